"""What all detectors share: filtering, both polarities, and the walk through a series."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detections import Detections, join
from evalkit.detectors.measures import Highs, describe
from evalkit.errors import InputError, note
from evalkit.formats.maps.reader import MapSource, read_maps
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps import Quantity, filters
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from evalkit.parameters import Parameters
from evalkit.times import Frames

Mapper = Callable[[Callable[[Floats], Detections], Iterable[Floats]], Iterable[Detections]]


class Detector(Parameters):
    """A method of finding eddies in maps, with frozen settings.

    A new one declares its settings as fields, and implements `highs`.

    Args:
        values: the settings, by name.
    """

    needs_sea_level: ClassVar[bool] = True

    high_pass: bool | None = Field(
        default=None,
        description="Remove the large scales first. Unset, it is done for absolute topography.",
    )
    high_pass_km: float = Field(
        default=800, gt=0, description="The wavelength that the Gaussian high-pass filter halves."
    )
    smooth: bool = Field(default=False, description="Apply five-point quadratic smoothing.")

    @abstractmethod
    def highs(self, values: Floats, grid: Grid) -> Highs:
        """Find the eddies that stand up from one map. Lows are found by turning it over.

        Args:
            values: the map, with NaN on land.
            grid: where its pixels lie.

        Returns:
            Each eddy's fractional row and column, amplitude and radius, and their footprints.
        """

    def suited_to(self, quantity: Quantity) -> "Detector":
        """Returns this detector with the defaults that depend on the maps' `quantity`."""
        return self

    def detect(
        self, maps: MapSource, variable: str | None = None, *, mapper: Mapper = map
    ) -> Detections:
        """Find eddies, one frame at a time.

        Args:
            maps: one or several NetCDF files, an xarray object, or `scene.maps`.
            variable: by default the one that holds sea level.
            mapper: works like `map`, and may share the frames among processes.

        Returns:
            The eddies of both polarities in every frame.
        """
        series = read_maps(maps, variable)
        if self.needs_sea_level and not series.is_sea_level:
            raise InputError(
                f"{series.name} is not sea level in m, cm or mm. "
                "Only the detector `extrema` takes other variables."
            )
        if self.high_pass is None and series.quantity == "topography":
            note(
                f"Took {series.name} to be absolute topography, and removed scales above "
                f"{self.high_pass_km:g} km. high_pass=false leaves them in."
            )
        work = partial(
            self.suited_to(series.quantity)._in_frame, grid=series.grid, quantity=series.quantity
        )
        frames = list(mapper(work, series)) or [work(np.full(series.grid.shape, np.nan))]
        sizes = [len(frame) for frame in frames]
        return join(
            frames,
            np.arange(sum(sizes)),
            time=np.repeat(series.time, sizes[: len(series)]),
            calendar=series.calendar,
            step_days=Frames.of(series.time, None).step_days,
        )

    def _in_frame(self, values: Floats, grid: Grid, quantity: Quantity) -> Detections:
        values = np.array(values, dtype=float, order="C")
        if self.smooth:
            values = filters.five_point(values, grid)
        if self.high_pass or (self.high_pass is None and quantity == "topography"):
            values = filters.high_passed(values, grid, self.high_pass_km)
        parts = [
            describe(self.highs(signed, grid), signed, sign, grid, quantity)
            for sign, signed in ((1, values), (-1, -values))
        ]
        return join(parts, np.arange(sum(map(len, parts))))


def least_area_km2(given_km2: float | None, pixels: int, latitude: Floats) -> Floats | float:
    """The papers count pixels of 1/4°. As an area, their limit holds on any grid."""
    if given_km2 is not None:
        return given_km2
    return 0.999 * pixels * (KM_PER_DEGREE / 4) ** 2 * np.cos(np.radians(latitude))
