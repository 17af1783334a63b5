"""The controls of how a truth is observed.

A *scenario* is the settings, or *keys*, from which a *scene* is drawn at random: true eddy tracks,
the *truth*, and what is observed of them. A *state* is one true eddy in one frame, and *clutter* is
false detections.
"""

from typing import Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from evalkit import detectors
from evalkit.errors import InputError, unknown
from evalkit.parameters import Parameters


class DegradationControls(Parameters):
    """The keys that spoil a truth by misses, noise and clutter, and say how it is observed."""

    deletion_probability: float = Field(
        default=0, ge=0, le=1, description="The chance that a state goes undetected."
    )
    deletion_burst_steps: float | None = Field(
        default=None,
        ge=1,
        description="The mean length of a run of undetected states. Unset, each is independent.",
    )
    keep_every_steps: int = Field(
        default=1, ge=1, description="Keep one frame in so many, starting from a random one."
    )
    position_noise_km: float = Field(
        default=0,
        ge=0,
        description="The standard deviation of the error in a detected centre, along each axis.",
    )
    radius_noise_km: float = Field(
        default=0, ge=0, description="The standard deviation of the error in a detected radius."
    )
    amplitude_noise_m: float = Field(
        default=0, ge=0, description="The standard deviation of the error in a detected amplitude."
    )
    clutter_rate: float = Field(default=0, ge=0, description="False detections per true state.")
    clutter_days: float | None = Field(
        default=None,
        gt=0,
        description="The mean life of a false detection, through which it moves and changes like a "
        "true eddy. Unset, each lasts one frame.",
    )
    observe: Literal["points", "field", "altimeter"] = Field(
        default="points",
        description="`points`: detections are made from the true states. `field`: the states are "
        "drawn as maps of sea level, in which a detector finds eddies. `altimeter`: those maps "
        "are sampled by satellites and interpolated first.",
    )

    @model_validator(mode="after")
    def _refuse_short_bursts(self) -> Self:
        """Refuse bursts too short to delete so much, since a detected state follows each."""
        probability, burst_steps = self.deletion_probability, self.deletion_burst_steps
        if burst_steps is not None and burst_steps / (burst_steps + 1) < probability < 1:
            raise InputError(
                f"bursts of {burst_steps:g} steps cannot delete {probability:g} of the states. "
                f"Raise deletion_burst_steps to {probability / (1 - probability):.3g} or more."
            )
        return self


class PointControls(Parameters):
    """The keys of a fluid or a user's maps whose true eddies are given to trackers."""

    outlines: bool = Field(
        default=True,
        description="Whether the points of a fluid or of a user's maps keep their outlines. "
        "Without, each has only a centre, a radius, an amplitude and a polarity.",
    )


class MapControls(Parameters):
    """The keys of every scene that has maps: their noise, and their detector."""

    detector: str | None = Field(
        default=None,
        description="The detector that finds eddies in the maps. Unset, it is `contour` for a "
        "fluid or a user's maps, and otherwise `watershed`.",
    )
    field_noise_m: float = Field(
        default=0,
        ge=0,
        le=10,
        description="The standard deviation of the noise in each pixel of a map.",
    )
    field_noise_scale_km: float = Field(
        default=50,
        ge=0,
        le=2000,
        description="The distance at which that noise's correlation is 1/e; 0 is white. "
        "Each frame's noise is independent.",
    )

    @field_validator("detector")
    @classmethod
    def _is_a_detector(cls, name: str | None) -> str | None:
        """Refuse a name that is no built-in detector's."""
        if name is not None and name not in detectors.names():
            raise unknown("detector", name, detectors.names())
        return name


class DrawingControls(Parameters):
    """The keys of maps that are drawn from Gaussian eddies: the grid, land and background."""

    pixel_km: float = Field(default=25, gt=0, description="The size of a map's pixels on a plane.")
    pixel_deg: float = Field(
        default=0.25, gt=0, description="The size of a map's pixels on the sphere."
    )
    background_m: float = Field(
        default=0,
        ge=0,
        le=10,
        description="The standard deviation of a steady large-scale topography. With it, the maps "
        "are `adt` in place of `sla`.",
    )
    mesoscale_m: float = Field(
        default=0,
        ge=0,
        le=10,
        description="The standard deviation of a slowly changing random sea level between the "
        "eddies. It bends their outlines, and its own bumps make false detections that last.",
    )
    mesoscale_km: float = Field(
        default=120,
        gt=0,
        le=2000,
        description="The distance at which that sea level's correlation is 1/e.",
    )
    mesoscale_days: float = Field(
        default=15, gt=0, description="The time in which that sea level's correlation falls to 1/e."
    )
    land_share: float = Field(
        default=0, ge=0, le=0.9, description="The share of the map that is land. It hides eddies."
    )
    max_aspect_ratio: float = Field(
        default=1,
        ge=1,
        le=4,
        description="Eddies are slowly turning ellipses, with axis ratios from 1 to this.",
    )


SatelliteName = Literal["jason", "envisat", "gfo", "sentinel3", "swot"]
_NADIR_ALTIMETERS = 4


class AltimetryControls(Parameters):
    """The keys of the satellites: which fly, their noise, and how their tracks become maps."""

    satellites: int | tuple[SatelliteName, ...] = Field(
        default=2,
        description="A number from 1 to 4, for the first of `jason`, `envisat`, `gfo` and "
        "`sentinel3`; or a list of names, which may include the wide swath `swot`.",
    )
    interpolation: Literal["enoi", "two_sided"] = Field(
        default="enoi",
        description="`enoi` assimilates forward in time. `two_sided` interpolates the tracks "
        "before and after each map, like the products that users download. A fluid or a user's "
        "maps have `two_sided` by default.",
    )
    altimeter_noise_m: float = Field(
        default=0.02,
        ge=0,
        le=10,
        description="The standard deviation of a measurement's white noise.",
    )
    altimeter_correlated_noise_m: float = Field(
        default=0.01,
        ge=0,
        le=10,
        description="The standard deviation of a measurement's correlated noise.",
    )
    altimeter_noise_scale_km: float = Field(
        default=50,
        gt=0,
        le=2000,
        description="The distance at which that noise's correlation is 1/e.",
    )

    @field_validator("satellites", mode="before")
    @classmethod
    def _check_satellites(cls, given: object) -> object:
        """Refuse an unknown satellite or a count out of range, and make one name a list."""
        if isinstance(given, int | float) and not 1 <= given <= _NADIR_ALTIMETERS:
            raise InputError(f"should be 1 to {_NADIR_ALTIMETERS}, or a list of names.")
        names = [given] if isinstance(given, str) else given
        if isinstance(names, list | tuple):
            for name in names or [""]:
                if name not in get_args(SatelliteName):
                    raise unknown("satellite", name, get_args(SatelliteName))
        return names

    @property
    def satellite_names(self) -> tuple[str, ...]:
        """The names of the satellites, even if `satellites` is a count."""
        count = self.satellites
        return get_args(SatelliteName)[:count] if isinstance(count, int) else count


class AssimilationControls(Parameters):
    """The keys of ensemble optimal interpolation (EnOI), and of its forecast model."""

    assimilate: Literal["tracks", "maps"] = Field(
        default="tracks",
        description="What EnOI assimilates: the satellites' `tracks`, or gridded `maps` as in its "
        "paper.",
    )
    ensemble_size: int = Field(
        default=122,
        ge=2,
        description="The number of members in EnOI's ensemble, which are weekly states of another "
        "run.",
    )
    enoi_alpha: float = Field(
        default=0.09, ge=0, description="α, the factor on the ensemble's variance."
    )
    enoi_radius_km: float | None = Field(
        default=200,
        gt=0,
        description='The radius of localisation in deep water. With `"none"` there is no '
        "localisation.",
    )
    analysis_days: float | None = Field(
        default=None, gt=0, description="The time between analyses. Unset, every frame has one."
    )
    forecast_drift_km_day: float = Field(
        default=-2, description="The forecast model's eastward drift."
    )
    forecast_decay_days: float = Field(
        default=90, gt=0, description="The e-folding time in which the forecast fades."
    )
    spin_up_days: float = Field(
        default=28, ge=0, le=3650, description="How long EnOI runs before the first frame."
    )


class TwoSidedControls(Parameters):
    """The keys of the interpolation that uses the tracks before and after each map."""

    mapping_km: float = Field(
        default=50,
        gt=0,
        description="The distance at which the two-sided maps' Gaussian covariance is 1/e.",
    )
    mapping_days: float = Field(
        default=14, gt=0, description="The time in which that covariance falls to 1/e."
    )


def keys_without_effect(observe: object) -> set[str]:
    """Return the scenario keys that this value of `observe` leaves without effect."""
    if observe == "points":
        return keys_of(
            MapControls, DrawingControls, AltimetryControls, AssimilationControls, TwoSidedControls
        )
    if observe == "field":
        return keys_of(PointControls, AltimetryControls, AssimilationControls, TwoSidedControls)
    return keys_of(PointControls) if observe == "altimeter" else set()


def keys_of(*models: type[Parameters]) -> set[str]:
    """Return the names of all the fields of these groups of controls."""
    return {key for model in models for key in model.model_fields}
