"""The controls of where a truth comes from, if not from Gaussian eddies.

A *truth* is the true eddy tracks against which trackers are scored.
"""

from typing import Literal

from pydantic import Field

from evalkit.parameters import Parameters

_MAX_DAYS_TIMES_PACE = 0.0245
"""Days times `fluid_pace`. By then a difference in rounding has grown to a nanometre."""
_PACE_PER_SHEAR = 1e-4
"""What jets add to that pace, for each deformation radius that their water covers in a day."""


class SourceControls(Parameters):
    """The keys that choose the truth: Gaussian eddies, a fluid, or a user's files."""

    truth: str | None = Field(
        default=None,
        description="In place of synthetic eddies: a file of tracks; or daily maps, in a file or a "
        "pattern of files, whose extrema are followed.",
    )
    dynamics: Literal["gaussian", "fluid"] = Field(
        default="gaussian",
        description="`gaussian` eddies move by rule. A `fluid` is quasi-geostrophic, with daily "
        "maps whose extrema are followed.",
    )
    events_by: Literal["contours", "particles"] = Field(
        default="contours",
        description="What decides a fluid's true merges and splits: its closed `contours`, or "
        "`particles` that drift with its water.",
    )


class TruthMapControls(Parameters):
    """The keys that pick one field from a user's maps."""

    truth_variable: str | None = Field(
        default=None,
        description="The variable to read from the maps that `truth` names; by default sea level.",
    )
    truth_depth_m: float | None = Field(
        default=None,
        description="The depth to read, if those maps have several; by default the shallowest.",
    )


class FluidControls(Parameters):
    """The keys of the quasi-geostrophic fluid."""

    fluid_rms_m: float = Field(
        default=0.07,
        ge=0.01,
        le=0.15,
        description="The root mean square of a fluid's sea level, without that of any jets; from "
        "0.01 to 0.15.",
    )
    # The solver has 2.8 pixels to a deformation radius (`PIXELS_IN_A_RADIUS`); 1 / 2.8 is 5/14.
    deformation_radius_km: float = Field(
        default=28,
        ge=10,
        le=60,
        description="The fluid's deformation radius, from 10 to 60. It sets every length: a pixel "
        "is 5/14 of it.",
    )
    fluid_pixels: int = Field(
        default=128, ge=32, le=512, description="The side of the fluid's square, in pixels."
    )
    jet_km_day: float = Field(
        default=0,
        ge=0,
        le=30,
        description="The peak speed of steady jets, which run east and west in turn, about 10 "
        "deformation radii apart.",
    )

    @property
    def fluid_pace(self) -> float:
        """A number in proportion to how fast the fluid's eddies turn over, in m per km²."""
        return self.fluid_rms_m / self.deformation_radius_km**2

    @property
    def most_fluid_days(self) -> int:
        """The days for which the fluid is the same on every machine, although it is chaotic."""
        of_jets = _PACE_PER_SHEAR * self.jet_km_day / self.deformation_radius_km
        return int(_MAX_DAYS_TIMES_PACE / (self.fluid_pace + of_jets))
