"""The settings of scoring."""

from pydantic import Field

from evalkit.parameters import Parameters


class Scoring(Parameters):
    """The settings that say how a result is compared with the truth: a spec's `[scoring]`."""

    event_tolerance_frames: int = Field(
        default=2, ge=0, description="How many frames early or late a merge or split may be."
    )
    long_lived_days: float = Field(
        default=28, ge=0, description="The age from which a track counts as long-lived."
    )
    match_radius_km: float | None = Field(
        default=None,
        gt=0,
        description="How near a match by position must be; by default the true radius.",
    )
    max_absence_days: float | None = Field(
        default=None,
        ge=0,
        description="A link across a longer absence is neither due nor wrong. Unset, 4 for a truth "
        "with unscored links, such as one by continuity, and otherwise no limit.",
    )
    partial_truth: bool = Field(
        default=False,
        description="The truth holds only some of the true links, so a link that it lacks is "
        "wrong only if it contradicts it.",
    )
