"""The global nearest neighbour filter of Yi et al. (2017), section 2.2."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import max_link_steps, require_footprints, scale_to_step
from trackers.gnnf import post_tracking
from trackers.gnnf.kalman import KalmanSettings, associate
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GAP_DAYS, Ranges, Span

_FILTER_MEMORY_FRAMES = 25
"""The filter is taken to have forgotten a track's past beyond this."""


class GlobalNearestNeighbourFilter(LifetimeFiltered):
    """Kalman filter and optimal assignment, then gaps, merges and splits (Yi et al. 2017)."""

    needs_footprints: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {
        "measurement_noise_km": Span(1.0, 100.0),
        "process_noise_km": Span(0.5, 150.0),
        "first_step_km": Span(3.0, 400.0),
        "gate_chi2": Span(5.0, 40.0),
        "max_gap_days": GAP_DAYS,
        "events": ("any_overlap", "loose_ends"),
        **LIFETIME,
    }

    measurement_noise_km: float = Field(
        default=14, gt=0, description="σm, the deviation of a measured centre."
    )
    process_noise_km: float = Field(
        default=14, ge=0, description="σp, the deviation of the change in a track's step."
    )
    first_step_km: float = Field(
        default=15, ge=0, description="The deviation of a new track's step, which starts at rest."
    )
    noise_per: Literal["week", "day"] = Field(
        default="week",
        description="With `week`, `process_noise_km` and `first_step_km` hold for steps of up to "
        "a week. With `day`, they hold for a day, as in the paper, and grow with the "
        "square root of a longer step.",
    )
    gate_chi2: float = Field(
        default=9.49,
        gt=0,
        description="γ, the gate on squared Mahalanobis distance: χ² at 95 % with 4 degrees.",
    )
    post_tracking: bool = Field(
        default=True,
        description="Cut links without overlap, bridge gaps, and record merges and splits. "
        "Only this needs footprints.",
    )
    max_gap_days: float = Field(
        default=3, ge=0, description="How long an eddy may be missing and still be bridged."
    )
    events: Literal["any_overlap", "loose_ends", "none"] = Field(
        default="any_overlap",
        description="Record a merge or split at `any_overlap` with several eddies, as the paper "
        "does; only at `loose_ends`, where a track stops or starts; or `none`.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which the pieces of a long series must overlap."""
        return _FILTER_MEMORY_FRAMES + 2 * max_link_steps(self.max_gap_days, sample)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link successive frames with the Kalman filter, and revise them if `post_tracking`."""
        if self.post_tracking:
            require_footprints(detections, "gnnf, unless post_tracking is false,")
        step_scale = scale_to_step(1.0, detections)
        if self.noise_per == "day":
            step_scale = max(detections.frames.step_days, 1.0) ** 0.5
        kalman = KalmanSettings(
            measurement_variance=float(self.measurement_noise_km) ** 2,
            process_variance=(step_scale * self.process_noise_km) ** 2,
            initial_speed_variance=(step_scale * self.first_step_km) ** 2,
            gate_chi2=float(self.gate_chi2),
        )
        successor, states = associate(detections, kalman)
        if not self.post_tracking:
            linked = np.flatnonzero(successor >= 0)
            return Tracks.from_rows(detections, linked, successor[linked])
        links = post_tracking.revise_links(
            detections, successor, states, kalman, self.max_gap_days, self.events
        )
        return Tracks.from_rows(detections, *links)
