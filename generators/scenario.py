"""A scenario: every control of a scene, checked against each other.

A *scene* is true eddy tracks, the *truth*, and what is observed of them. It is drawn at random from
a scenario, whose controls are also called *keys*. A *state* is one true eddy in one frame.
"""

import math
from typing import Any, Self

from pydantic import model_validator

from evalkit.errors import InputError
from generators.controls.observation import (
    AltimetryControls,
    AssimilationControls,
    DegradationControls,
    DrawingControls,
    MapControls,
    PointControls,
    TwoSidedControls,
    keys_of,
    keys_without_effect,
)
from generators.controls.population import PopulationControls
from generators.controls.source import FluidControls, SourceControls, TruthMapControls
from generators.truth_files import names_maps

MAX_STATES = 20_000_000
TWO_SIDED_MARGIN_DAYS = 14
"""How long satellites watch a synthetic sea before its first two-sided map, and after its last."""
RIVAL_KEYS = (
    ("eddies", "density_per_million_km2"),
    ("width_km", "region_deg"),
    ("height_km", "region_deg"),
)
"""Pairs of keys that say the same thing in two ways, so that only one may be given."""
_DENSEST_PACKING = 0.75
"""The largest share of the area that eddies which keep apart may claim."""
KEYS_THAT_DEGRADE_STATES = {
    "deletion_burst_steps",
    "position_noise_km",
    "radius_noise_km",
    "amplitude_noise_m",
    "clutter_rate",
    "clutter_days",
}
"""They act on true states, so they cannot change maps that are not drawn from states."""


class Scenario(
    FluidControls,
    TruthMapControls,
    SourceControls,
    TwoSidedControls,
    AssimilationControls,
    AltimetryControls,
    DrawingControls,
    MapControls,
    PointControls,
    DegradationControls,
    PopulationControls,
):
    """Every control of a scene, checked against each other, and frozen.

    Args:
        values: scenario keys; `evalkit list scenario` shows them. Each is also an attribute.

    Example:
        >>> Scenario(density_per_million_km2=10, width_km=1000).eddy_count
        20
    """

    @property
    def has_maps(self) -> bool:
        """Whether it is observed as maps, in which a detector must find the eddies."""
        return self.observe != "points"

    @property
    def is_followed(self) -> bool:
        """Whether its truth is found by following extrema: in a fluid, or a user's maps."""
        return _is_followed(self.dynamics, self.truth)

    @property
    def is_assimilated(self) -> bool:
        """Whether its maps are made by ensemble optimal interpolation."""
        return self.observe == "altimeter" and self.interpolation == "enoi"

    @property
    def is_two_sided(self) -> bool:
        """Whether its maps are interpolated from the tracks before and after them."""
        return self.observe == "altimeter" and self.interpolation == "two_sided"

    @property
    def keeps_apart(self) -> bool:
        """Whether eddies push each other aside.

        They always do in maps, which would otherwise show merges that the truth lacks.
        """
        return self.keep_apart or self.has_maps

    @property
    def room_for_eddies(self) -> int:
        """How many eddies of these radii can keep apart in this area."""
        claimed_km2 = math.pi * self.spacing_radii**2 * self.mean_squared_radius_km2
        return max(1, int(_DENSEST_PACKING * self.area_km2 / claimed_km2))

    @property
    def has_walls(self) -> bool:
        """Whether eddies stay within the region: in maps, unless it has open edges."""
        return self.walls or (self.has_maps and not self.open_edges)

    @property
    def spin_up_steps(self) -> int:
        """The steps that satellites watch before the first frame."""
        if self.is_assimilated:
            return math.ceil(self.spin_up_days / self.step_days)
        return self.run_out_steps

    @property
    def run_out_steps(self) -> int:
        """The steps that satellites watch after the last frame."""
        synthetic = self.is_two_sided and self.truth is None
        return math.ceil(TWO_SIDED_MARGIN_DAYS / self.step_days) if synthetic else 0

    @property
    def steps_simulated(self) -> int:
        """The number of steps in all: `steps`, the spin-up and the run-out."""
        return self.spin_up_steps + self.steps + self.run_out_steps

    @property
    def steps_between_analyses(self) -> int:
        """The number of steps in `analysis_days`, and at least 1."""
        return max(round((self.analysis_days or 0) / self.step_days), 1)

    def settings(self) -> dict[str, Any]:
        """Returns every key that has an effect, as a spec would give it."""
        unused = set(self._reasons_for_no_effect())
        if self.density_per_million_km2 is not None:
            unused.add("eddies")
        if self.region_deg is not None:
            unused |= {"width_km", "height_km"}
        chosen = self.model_dump(mode="json", exclude=unused, exclude_none=True)
        unlocalised = self.enoi_radius_km is None and "enoi_radius_km" not in unused
        return chosen | ({"enoi_radius_km": "none"} if unlocalised else {})

    def _reasons_for_no_effect(self) -> dict[str, str]:
        """Map each key that has no effect here to the end of an error: why, and the mend."""
        fluid, followed = self.dynamics == "fluid", self.is_followed
        rules = (
            (
                True,
                keys_of(TwoSidedControls if self.interpolation == "enoi" else AssimilationControls),
                f"when interpolation is {self.interpolation!r}. Remove it, or change that.",
            ),
            (
                not fluid,
                keys_of(FluidControls) | {"events_by"},
                'unless dynamics is "fluid". Remove it.',
            ),
            (
                fluid,
                keys_of(PopulationControls) - {"steps"},
                "in a fluid. Remove it; keep_every_steps makes longer steps.",
            ),
            (
                self.truth is not None,
                keys_of(PopulationControls),
                "when the truth is a file. Remove it.",
            ),
            (
                fluid or not followed,
                keys_of(TruthMapControls),
                "unless the truth is maps. Remove it.",
            ),
            (
                followed,
                keys_of(DrawingControls),
                "on maps that are not drawn from Gaussians. Remove it.",
            ),
            (
                followed and self.has_maps,
                KEYS_THAT_DEGRADE_STATES,
                'on maps that are not drawn from Gaussians. Remove it, or set observe = "points".',
            ),
            (
                True,
                keys_without_effect(self.observe),
                f"when observe is {self.observe!r}. Remove it, or change observe.",
            ),
            (
                not followed,
                keys_of(PointControls),
                "unless the truth is a fluid or maps. Remove it.",
            ),
        )
        return {key: when for applies, keys, when in rules if applies for key in keys}

    @model_validator(mode="before")
    @classmethod
    def _add_defaults_for_maps(cls, given: object) -> object:
        """Add the defaults of a truth that begins as maps: a fluid, or a user's maps."""
        if not isinstance(given, dict) or not _is_followed(
            given.get("dynamics"), given.get("truth")
        ):
            return given
        observe = given.get("observe", "altimeter" if "satellites" in given else "field")
        defaults = {"detector": "contour", "interpolation": "two_sided"}
        unused = keys_without_effect(observe)
        return {k: v for k, v in defaults.items() if k not in unused} | given | {"observe": observe}

    @model_validator(mode="after")
    def _refuse_ignored_keys(self) -> Self:
        """Refuse keys that contradict each other, or that would have no effect."""
        given = {name for name in self.model_fields_set if getattr(self, name) is not None}
        if self.truth is not None and self.dynamics == "fluid":
            raise InputError("give a truth file or a fluid, not both.")
        if self.is_assimilated and (self.truth is not None or self.is_followed):
            raise InputError(
                "EnOI needs a second run of Gaussian eddies for its ensemble, which a truth file "
                'or a fluid cannot give. Set interpolation = "two_sided".'
            )
        unused = self._reasons_for_no_effect()
        for key in sorted(given & unused.keys()):
            is_set_by_the_file = self.truth is not None and key in PopulationControls.model_fields
            if is_set_by_the_file or getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} has no effect {unused[key]}")
        for key, rival in RIVAL_KEYS:
            if {key, rival} <= given:
                raise InputError(f"give {key} or {rival}, not both.")
        return self

    @model_validator(mode="after")
    def _refuse_oversized_scenes(self) -> Self:
        """Refuse a scene that is too long, too large or too crowded to be made."""
        max_steps = max(self.most_fluid_days - 2 * TWO_SIDED_MARGIN_DAYS, 0)
        if self.dynamics == "fluid" and self.steps > max_steps:
            raise InputError(
                f"this fluid can run for {max_steps} steps, beyond which rounding would give each "
                "machine other eddies. Use fewer steps and more replicates, a lower fluid_rms_m, "
                "or a larger deformation_radius_km."
            )
        if self.truth is not None or self.dynamics == "fluid":
            return self
        states = max(self.eddy_count, 1) * self.steps_simulated * (1 + self.clutter_rate)
        if states > MAX_STATES:
            raise InputError(
                f"eddies × steps, with clutter, make {states:.3g} states; a scene holds at most "
                f"{MAX_STATES:,}. Use more replicates of a smaller scene."
            )
        if self.keeps_apart and self.eddy_count > (room := self.room_for_eddies):
            raise InputError(
                f"{self.eddy_count} eddies of these radii cannot keep apart in this area; "
                f"{room} can. Use fewer, a lower max_radius_km, or a larger area."
            )
        return self


def _is_followed(dynamics: object, truth: object) -> bool:
    """Return whether these values of the keys name a fluid, or a user's maps."""
    return dynamics == "fluid" or (isinstance(truth, str) and names_maps(truth))
