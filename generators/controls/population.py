"""The controls of a synthetic truth. Their defaults are the scene of Yi et al. (2017)."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from evalkit.errors import InputError
from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.parameters import Parameters

MAX_EVENT_RATE = 0.2
"""The limit of `merge_rate + split_rate`."""
SPACING_IN_RADII = 1.5
"""Two eddies are clear of each other at this many times the sum of their radii."""
Z_95 = 1.6449
"""The 95th percentile of a standard normal variable."""


class PopulationControls(Parameters):
    """The keys of simulated Gaussian eddies: their domain, motion, sizes, lives and events."""

    eddies: int | None = Field(
        default=12, ge=0, description="The number of eddies alive at a time."
    )
    density_per_million_km2: float | None = Field(
        default=None, ge=0, description="In place of `eddies`: their number in each million km²."
    )
    steps: int = Field(default=49, ge=1, description="The number of frames.")
    step_days: float = Field(default=1, gt=0, description="The time between frames.")
    width_km: float = Field(
        default=2000, gt=0, description="The width of the plane where eddies are born."
    )
    height_km: float = Field(default=2000, gt=0, description="The height of that plane.")
    region_deg: tuple[float, float, float, float] | None = Field(
        default=None, description="[west, east, south, north] on the sphere, in place of a plane."
    )
    walls: bool = Field(
        default=False,
        description="Eddies bounce off the edges, as they do in maps without `open_edges`.",
    )
    open_edges: bool = Field(
        default=False,
        description="An eddy that leaves the region fades away, and another is born inside. Maps "
        "end at those edges.",
    )
    keep_apart: bool = Field(
        default=False,
        description="Eddies push each other aside, unless they merge or split. In maps they always "
        "do.",
    )
    spacing_radii: float = Field(
        default=SPACING_IN_RADII,
        ge=1,
        le=SPACING_IN_RADII,
        description="Eddies that keep apart stay this many times the sum of their radii from each "
        "other, from 1 to 1.5.",
    )
    polarity: Literal["anticyclonic", "cyclonic", "both"] = Field(
        default="anticyclonic", description="`anticyclonic`, `cyclonic`, or `both` in equal shares."
    )
    base_speed_km_day: float = Field(
        default=10,
        ge=0,
        description="Each eddy has a steady velocity of its own, drawn uniformly within ± this "
        "along each axis.",
    )
    drift_east_km_day: float = Field(
        default=0,
        description="An eastward speed that is added to each eddy's own velocity; negative is "
        "westward.",
    )
    drift_by_latitude: tuple[tuple[float, float], ...] = Field(
        default=(),
        description="A further drift, as pairs of [degrees from the equator, km a day eastward]. "
        "It needs `region_deg`.",
    )
    current_km_day: float = Field(
        default=0,
        ge=0,
        description="The root-mean-square speed of a steady, swirling current that carries all "
        "eddies, so that neighbours move alike.",
    )
    current_scale_km: float = Field(
        default=1500, gt=0, description="The typical wavelength of that current."
    )
    velocity_spread_km_day: float = Field(
        default=15,
        ge=0,
        description="The standard deviation of a random velocity that is added at each step, along "
        "each axis.",
    )
    velocity_memory_days: float = Field(
        default=0,
        ge=0,
        description="The e-folding time of that random velocity. At 0, each step's is independent.",
    )
    min_radius_km: float = Field(
        default=35,
        gt=0,
        description="The least base radius. Each eddy draws its base radius at birth.",
    )
    max_radius_km: float = Field(default=250, gt=0, description="The greatest base radius.")
    radius_spread_km: float = Field(
        default=20,
        ge=0,
        description="The standard deviation of a random change to the radius in each frame. It "
        "takes no radius below 10 km.",
    )
    min_amplitude_m: float = Field(
        default=0.15,
        gt=0,
        description="The least base amplitude. Each eddy draws its base amplitude at birth.",
    )
    max_amplitude_m: float = Field(default=0.15, gt=0, description="The greatest base amplitude.")
    amplitude_spread_share: float = Field(
        default=0,
        ge=0,
        le=2,
        description="The standard deviation of a random change to the log of the amplitude in each "
        "frame.",
    )
    size_distribution: Literal["uniform", "lognormal"] = Field(
        default="uniform",
        description="Base radii and amplitudes are `uniform` between their limits, or `lognormal` "
        "with the limits as the 5th and 95th percentiles.",
    )
    size_correlation: float = Field(
        default=0,
        ge=-1,
        le=1,
        description="The correlation of the logs of base radius and amplitude. It needs "
        "`lognormal` sizes.",
    )
    size_wander: float = Field(
        default=0,
        ge=0,
        le=1,
        description="The standard deviation of a slow random walk of the log radius, which the "
        "amplitude follows. An eddy that keeps apart grows only where it has room.",
    )
    size_memory_days: float = Field(default=7, gt=0, description="That walk's e-folding time.")
    size_jumpiness: float = Field(
        default=0,
        ge=0,
        le=2,
        description="The standard deviation of the log of that walk's strides. Above 0, most "
        "strides are short and a few are jumps.",
    )
    lifetime_days: float | None = Field(
        default=None,
        gt=0,
        description="The mean lifetime; a birth follows each death. Unset, eddies do not age.",
    )
    min_lifetime_days: float = Field(
        default=0,
        ge=0,
        description="The shortest lifetime. The time that an eddy lives beyond it is exponentially "
        "distributed.",
    )
    growth_share: float = Field(
        default=0.4,
        ge=0,
        lt=1,
        description="Radius and amplitude follow a parabola through the life, and are this share "
        "below their peak at birth and at death.",
    )
    fade_days: float = Field(
        default=0,
        ge=0,
        description="The time in which the amplitude rises from nothing at birth, and falls to "
        "nothing before death.",
    )
    merge_rate: float = Field(default=0, ge=0, le=1, description="Merges per eddy and step.")
    split_rate: float = Field(default=0, ge=0, le=1, description="Splits per eddy and step.")
    coordinated_share: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The share of merges and splits that are between near equals. In the rest, one "
        "eddy has over twice the other's area, and keeps its track.",
    )
    event_speed_km_day: float = Field(
        default=12, gt=0, description="How fast merging eddies close in, and splitting ones part."
    )

    @property
    def area_km2(self) -> float:
        """The area of the plane, or of the region of the sphere."""
        if self.region_deg is None:
            return self.width_km * self.height_km
        west, east, south, north = map(math.radians, self.region_deg)
        return EARTH_RADIUS_KM**2 * (east - west) * (math.sin(north) - math.sin(south))

    @property
    def eddy_count(self) -> int:
        """The number of eddies alive at a time: `eddies`, or as many as the density gives."""
        if self.density_per_million_km2 is None:
            return self.eddies or 0
        return round(self.density_per_million_km2 * self.area_km2 / 1e6)

    @property
    def mean_squared_radius_km2(self) -> float:
        """The mean of the base radius squared."""
        low, high = self.min_radius_km, self.max_radius_km
        if self.size_distribution == "uniform":
            return (low**2 + low * high + high**2) / 3
        return low * high * math.exp(2 * (math.log(high / low) / (2 * Z_95)) ** 2)

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        """Refuse limits that are out of order, and keys that cannot go together."""
        for low, high in (
            ("min_radius_km", "max_radius_km"),
            ("min_amplitude_m", "max_amplitude_m"),
            ("min_lifetime_days", "lifetime_days"),
        ):
            if getattr(self, low) > (getattr(self, high) or math.inf):
                raise InputError(
                    f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g})."
                )
        if self.merge_rate + self.split_rate > MAX_EVENT_RATE:
            raise InputError(
                f"merge_rate + split_rate should be at most {MAX_EVENT_RATE}: "
                "an event occupies its eddies for several steps."
            )
        if self.walls and self.open_edges:
            raise InputError("give walls or open_edges, not both.")
        if self.size_correlation and self.size_distribution != "lognormal":
            raise InputError('size_correlation needs size_distribution = "lognormal".')
        latitudes = [latitude for latitude, _ in self.drift_by_latitude]
        if latitudes and (self.region_deg is None or latitudes != sorted(set(latitudes))):
            raise InputError("drift_by_latitude needs region_deg, and latitudes that rise.")
        if self.region_deg is not None:
            west, east, south, north = self.region_deg
            if not (west < east <= west + 360 and -90 <= south < north <= 90):
                raise InputError(
                    "region_deg should be [west, east, south, north], each pair rising. "
                    "Across the date line, go on counting: [170, 190, -10, 10]."
                )
        return self
