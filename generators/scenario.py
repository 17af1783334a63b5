"""A scenario: every control of a scene, checked against each other."""

import math
from typing import Any, Self

from pydantic import Field, model_validator

from evalkit.errors import InputError
from generators.controls.observation import Altimetry, Degradation, Drawing, keys_without_effect
from generators.controls.population import Population

MOST_STATES = 20_000_000
SPACING_IN_RADII = 1.5
"""Eddies that keep apart stay this many times the sum of their radii from each other."""
_DENSEST_PACKING = 0.75


class Scenario(Altimetry, Drawing, Degradation, Population):
    """Every control of a scene, checked against each other, and frozen.

    Args:
        values: scenario keys; `evalkit list scenario` shows them. Each is also an attribute.

    Example:
        >>> Scenario(density_per_million_km2=10, width_km=1000).eddy_count
        20
    """

    truth: str | None = Field(
        default=None, description="A file of tracks to degrade, in place of synthetic eddies."
    )

    @property
    def has_maps(self) -> bool:
        """Whether it is observed as maps, in which a detector must find the eddies."""
        return self.observe != "points"

    @property
    def keeps_apart(self) -> bool:
        """Always true in maps, which would otherwise show merges that the truth lacks."""
        return self.keep_apart or self.has_maps

    @property
    def room_for_eddies(self) -> int:
        """How many eddies of these radii can keep apart in this area."""
        claimed_km2 = math.pi * SPACING_IN_RADII**2 * self.mean_squared_radius_km2
        return max(1, int(_DENSEST_PACKING * self.area_km2 / claimed_km2))

    @property
    def has_walls(self) -> bool:
        """Whether eddies stay within the region: always in maps."""
        return self.walls or self.has_maps

    @property
    def spin_up_steps(self) -> int:
        """The steps that an assimilation runs before the first frame."""
        return math.ceil(self.spin_up_days / self.step_days) if self.observe == "altimeter" else 0

    @property
    def steps_between_analyses(self) -> int:
        """`analysis_days`, in steps."""
        return max(round((self.analysis_days or 0) / self.step_days), 1)

    def settings(self) -> dict[str, Any]:
        """Returns every key that has an effect, as a spec would give it."""
        unused = set(Population.model_fields) if self.truth is not None else set()
        unused |= keys_without_effect(self.observe)
        if self.density_per_million_km2 is not None:
            unused.add("eddies")
        if self.region_deg is not None:
            unused |= {"width_km", "height_km"}
        chosen = self.model_dump(mode="json", exclude=unused, exclude_none=True)
        unlocalised = self.enoi_radius_km is None and "enoi_radius_km" not in unused
        return chosen | ({"enoi_radius_km": "none"} if unlocalised else {})

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if self.truth is not None and self.observe == "altimeter":
            raise InputError(
                "altimeter maps need a second run for their ensemble, which a truth file cannot "
                "give. `evalkit calibrate` fits a scenario to the file."
            )
        if self.truth is not None:
            for key in sorted(given.intersection(Population.model_fields)):
                raise InputError(f"{key} has no effect when the truth is a file. Remove it.")
        for key in sorted(given & keys_without_effect(self.observe)):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(
                    f"{key} has no effect when observe is {self.observe!r}. "
                    "Remove it, or change observe."
                )
        if self.keep_every_steps > 1 and self.has_maps:
            raise InputError("keep_every_steps thins points. For maps, raise step_days.")
        for key, rival in RIVAL_KEYS:
            if {key, rival} <= given:
                raise InputError(f"give {key} or {rival}, not both.")
        return self

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.truth is not None:
            return self
        states = (
            max(self.eddy_count, 1) * (self.steps + self.spin_up_steps) * (1 + self.clutter_rate)
        )
        if states > MOST_STATES:
            raise InputError(
                f"eddies × steps, with clutter, make {states:.3g} states; a scene holds at most "
                f"{MOST_STATES:,}. Use more replicates of a smaller scene."
            )
        if self.keeps_apart and self.eddy_count > (room := self.room_for_eddies):
            raise InputError(
                f"{self.eddy_count} eddies of these radii cannot keep apart in this area; "
                f"{room} can. Use fewer, a lower max_radius_km, or a larger area."
            )
        return self


RIVAL_KEYS = (
    ("eddies", "density_per_million_km2"),
    ("width_km", "region_deg"),
    ("height_km", "region_deg"),
)
