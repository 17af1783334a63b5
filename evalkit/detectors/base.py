"""What all detectors share: filtering, both polarities, and the walk through a series."""

import json
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit.detections import Detections, join
from evalkit.detectors import doubts
from evalkit.detectors.measures import Highs, describe
from evalkit.errors import InputError, note
from evalkit.formats.maps.reader import MapSource, read_maps
from evalkit.frames import step_of_maps
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps import SEA_LEVELS, Maps, Quantity, filters
from evalkit.maps.fold import Fold
from evalkit.maps.grid import Grid
from evalkit.maps.land import Land
from evalkit.maps.packing import rounding_m, with_whole_tops
from evalkit.numerics.arrays import Floats
from evalkit.parameters import Parameters
from evalkit.selection import Selection

Mapper = Callable[[Callable[[Floats], Detections], Iterable[Floats]], Iterable[Detections]]


class Detector(Parameters):
    """A method of finding eddies in maps, with frozen settings.

    A new one declares its settings as fields, and implements `highs`.

    Args:
        values: the settings, by name.
    """

    name: ClassVar[str] = ""
    needs_sea_level: ClassVar[bool] = True
    prefers_topography: ClassVar[bool] = False
    """Whether to take it from a file that also has the anomaly."""
    limit_keys: ClassVar[tuple[str, ...]] = ()
    """The settings that can leave a map with no eddies."""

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
        self,
        maps: MapSource,
        variable: str | None = None,
        *,
        mapper: Mapper = map,
        depth_m: float | None = None,
    ) -> Detections:
        """Find eddies, one frame at a time.

        Args:
            maps: one or several NetCDF files or Zarr stores, an xarray object, or `scene.maps`.
            variable: by default the one that holds sea level.
            depth_m: for maps at several depths; by default the shallowest.
            mapper: works like `map`, and may share the frames among processes.

        Returns:
            The eddies of both polarities in every frame. A suspect result also gets a note.
        """
        series = self.read(maps, variable, depth_m)
        suited = made_ready(self, series)
        found = found_in(suited, series, mapper)
        note_doubts(suited, series, found)
        return found

    def read(
        self,
        maps: MapSource,
        variable: str | None,
        depth_m: float | None,
        selection: Selection | None = None,
    ) -> Maps:
        """Returns the `maps` of a `variable` at a `depth_m`, as this detector would take them.

        With a `selection`, they are those of its period, and may be cut to its surroundings.
        """
        return read_maps(
            maps,
            variable,
            depth_m=depth_m,
            prefer_topography=self.prefers_topography,
            as_sea_level=self.needs_sea_level,
            selection=selection or Selection(),
        )

    def _note_filter(self, maps: Maps) -> None:
        chosen = "high_pass" in self.model_fields_set and self.high_pass is not None
        if chosen or not self._high_passes(maps.quantity):
            return
        removed = f"scales above {self.high_pass_km:g} km. high_pass=false leaves them in."
        if maps.quantity == "topography" and (maps.inputs or self.high_pass is None):
            note(f"Took {maps.name} to be absolute topography, and removed {removed}")
        elif maps.inputs:
            note(f"Removed from {maps.name} the {removed}")

    def _suited_to_maps(self, maps: Maps) -> "Detector":
        return self.suited_to(maps.quantity)

    def _fixed_threshold(self) -> float:
        """How far from zero an eddy must reach; 0 if the method does not count from zero."""
        return 0.0

    def _high_passes(self, quantity: Quantity) -> bool:
        return quantity == "topography" if self.high_pass is None else self.high_pass

    def _filtered(self, values: Floats, grid: Grid, quantity: Quantity) -> Floats:
        if self.smooth:
            values = filters.five_point(values, grid)
        if self._high_passes(quantity):
            values = filters.high_passed(values, grid, self.high_pass_km)
        return values

    def _in_frame(
        self, values: Floats, grid: Grid, quantity: Quantity, fold: Fold | None
    ) -> Detections:
        parts = []
        for sign, signed, searched in both_ways_up(self, values, grid, quantity):
            highs = self.highs(searched, grid)
            part = describe(highs, signed, sign, grid, quantity)
            parts.append(part.take(fold.is_own(highs.row, highs.column)) if fold else part)
        return join(parts, np.arange(sum(map(len, parts))))

    def _provenance(self, maps: Maps) -> dict[str, str]:
        steps = {
            "five-point smoothing": self.smooth,
            f"Gaussian high-pass at {self.high_pass_km:g} km": self._high_passes(maps.quantity),
        }
        return {
            "input_files": json.dumps(maps.inputs, ensure_ascii=False),
            "input_variable": maps.name,
            "filter": ", ".join(name for name, done in steps.items() if done) or "none",
            "detector": self.name or type(self).__name__,
            "detector_settings": json.dumps(self.settings()),
        }

    def _doubts(self, maps: Maps, found: Detections, sizes: list[int]) -> Iterator[str]:
        yield from doubts.about_tides(maps)
        yield from doubts.about_polarity(found, len(sizes), self._high_passes(maps.quantity))
        richest = int(np.argmax(sizes))
        raw = np.array(maps.frame(richest), dtype=float, order="C")
        if np.isnan(raw).all():
            return
        if not self._high_passes(maps.quantity):
            yield from doubts.about_the_mean(raw, self._fixed_threshold(), maps.name)

        def count_with(changes: dict[str, float]) -> int:
            changed = self.model_copy(update=changes)
            return len(changed._in_frame(raw, maps.grid, maps.quantity, maps.fold))

        limits = {key: getattr(self, key) for key in self.limit_keys}
        yield from doubts.about_limits(raw, maps.grid.periodic, sizes[richest], limits, count_with)


def made_ready(detector: Detector, series: Maps) -> Detector:
    """Suited to these maps, with a note of any filter."""
    if detector.needs_sea_level and not series.is_sea_level:
        raise InputError(
            f"{series.name} is not sea level in m, cm or mm. "
            "Only the detector `extrema` takes other variables."
        )
    detector._note_filter(series)
    return detector._suited_to_maps(series)


def found_in(ready: Detector, series: Maps, mapper: Mapper = map) -> Detections:
    grid = series.grid
    work = partial(ready._in_frame, grid=grid, quantity=series.quantity, fold=series.fold)
    land = np.ones(grid.shape, dtype=bool)

    def noting_land() -> Iterator[Floats]:
        for values in series:
            np.logical_and(land, np.isnan(values), out=land)
            yield values

    frames = list(mapper(work, noting_land())) or [work(np.full(grid.shape, np.nan))]
    sizes = [len(frame) for frame in frames]
    return join(
        frames,
        np.arange(sum(sizes)),
        time=np.repeat(series.time, sizes[: len(series)]),
        calendar=series.calendar,
        step_days=step_of_maps(series.time),
        # A scene's eddies pass under its land, so only real land bars a link.
        land=Land(grid, land) if series.inputs and land.any() else None,
        provenance=ready._provenance(series),
    )


def note_doubts(
    ready: Detector, series: Maps, found: Detections, frames: int | None = None
) -> None:
    """`found` may be of only the first `frames`."""
    if series.inputs and len(series) and not (found.land and found.land.mask.all()):
        sizes = np.bincount(series.time.searchsorted(found.time), minlength=frames or len(series))
        for doubt in ready._doubts(series, found, sizes.tolist()):
            note(doubt)


def both_ways_up(
    detector: Detector, values: Floats, grid: Grid, quantity: Quantity
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each sign, the filtered map times that sign, and the same as it is searched for highs."""
    values = np.array(values, dtype=float, order="C")
    rounding = rounding_m(values) if quantity in SEA_LEVELS else 0
    values = detector._filtered(values, grid, quantity)
    for sign, signed in ((1, values), (-1, -values)):
        yield sign, signed, with_whole_tops(signed, grid, rounding) if rounding else signed


def area_limit_km2(given_km2: float | None, pixels: int, latitude: Floats) -> Floats | float:
    """The papers count pixels of 1/4°. As an area, their limit holds on any grid."""
    if given_km2 is not None:
        return given_km2
    return 0.999 * pixels * (KM_PER_DEGREE / 4) ** 2 * np.cos(np.radians(latitude))
