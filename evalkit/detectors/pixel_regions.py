"""For `threshold` and `hybrid`: the pixels within the outermost closed contour of each peak.

`threshold` and `hybrid` are two detectors. A *seed* is a peak from which a region is grown, and a
pixel's number is `row * columns + column`. The default limits, of 8 pixels of 1/4° and 400 km
across, leave out regions that are too small and stop those that grow too wide.
"""

import heapq
import math
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from evalkit.detectors.base import AMPLITUDE_TOLERANCE_M, Detector, area_limit_km2
from evalkit.footprints.pixels import Pixels
from evalkit.geometry.positions import offset_km
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import keep_labels, neighbour
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel

_ANGLES = np.arange(8) * np.pi / 8  # widths along eight directions give the diameter within 2 %
_EAST, _NORTH = np.cos(_ANGLES), np.sin(_ANGLES)
# The limit of width is `max_width_km` poleward of this latitude. From there it grows linearly, to
# `_WIDTH_FACTOR_AT_EQUATOR` times as much at the equator.
_TROPICS_DEG = 25
_WIDTH_FACTOR_AT_EQUATOR = 3
# The default least area of an eddy, in pixels of 1/4° at its latitude.
_MIN_QUARTER_DEGREE_PIXELS = 8
# A value no more than this share of a step above a contour counts as lying on it.
_ON_A_CONTOUR_STEPS = 1e-4


class PeakRegions(NamedTuple):
    """The regions within closed contours round peaks. Each array has an item for each."""

    seed_index: Ints
    """The index, among the seeds, of the region's highest peak."""
    level_m: Floats
    """The level of the contour that bounds it."""
    amplitude_m: Floats
    radius_km: Floats
    """The radius of the disc with the same area."""
    pixels: Pixels


class RegionDetector(Detector):
    """The base of detectors whose eddy is the pixels within a peak's outermost closed contour."""

    limit_keys: ClassVar[tuple[str, ...]] = (
        "min_amplitude_m",
        "min_area_km2",
        "max_width_km",
        "step_m",
    )

    step_m: float = Field(default=0.01, ge=1e-5, description="The interval between contours.")
    min_amplitude_m: float = Field(
        default=0.01, ge=0, description="The least height of the extremum above the boundary."
    )
    min_area_km2: float | None = Field(
        default=None,
        ge=0,
        description="The least area. Unset, that of 8 pixels of 1/4° at the eddy's latitude.",
    )
    max_width_km: float = Field(
        default=400,
        gt=0,
        description="The greatest distance across an eddy; it triples from 25° to the equator.",
    )

    def find_regions(
        self, values: Floats, grid: Grid, seeds: Ints, *, one_seed_each: bool
    ) -> PeakRegions:
        """Grow a region round each seed, and return those that are high and large enough.

        Args:
            seeds: the pixel numbers of peaks. A region goes to the highest that it holds.
            one_seed_each: whether a region must stop before it takes in a second seed.
        """
        top, latitude = values.ravel()[seeds], grid.latitude[np.divmod(seeds, grid.shape[1])]
        width_factor = np.interp(np.abs(latitude), (0, _TROPICS_DEG), (_WIDTH_FACTOR_AT_EQUATOR, 1))
        barred = np.zeros(values.size, dtype=bool)
        barred[seeds] = one_seed_each
        x, y = (np.array(axis).ravel() for axis in grid.centres)
        labels, level, area_km2 = _grow_regions(
            values,
            x,
            y,
            grid.sizes_km[2].ravel(),  # the pixels' areas, in km²
            grid.sphere,
            grid.periodic,
            seeds,
            np.argsort(-top, kind="stable"),
            barred,
            self.max_width_km * width_factor,
            float(self.step_m),
        )
        kept = (area_km2 > 0) & (top - level >= self.min_amplitude_m - AMPLITUDE_TOLERANCE_M)
        kept &= area_km2 >= area_limit_km2(self.min_area_km2, _MIN_QUARTER_DEGREE_PIXELS, latitude)
        pixels = Pixels.from_labels(grid, keep_labels(labels, kept), int(kept.sum()))
        radius_km = np.sqrt(area_km2[kept] / np.pi)
        return PeakRegions(
            np.flatnonzero(kept), level[kept], (top - level)[kept], radius_km, pixels
        )


@kernel
def _level_below(value: float, step: float) -> float:
    """Return the level of the highest contour below `value`.

    Contours lie at odd half steps: one at zero would follow a calm sea's faintest ripples. A value
    on a contour, as packed ones often are, is outside it whatever its rounding.
    """
    return (math.ceil(value / step - 0.5 - _ON_A_CONTOUR_STEPS) - 0.5) * step


@kernel
def _grow_regions(
    values: Floats,
    x: Floats,
    y: Floats,
    area_km2: Floats,
    sphere: bool,
    periodic: bool,
    seeds: Ints,
    highest_first: Ints,
    barred: Bools,
    max_width_km: Floats,
    step: float,
) -> tuple[Ints, Floats, Floats]:
    """Flood down from each seed, and keep the last contour that was still closed.

    A flood stops at land, the map's edge, a higher pixel, another region, a `barred` pixel other
    than its seed, or its seed's `max_width_km`. `x`, `y`, `area_km2` and `barred` are by pixel
    number, and `highest_first` orders the seeds.

    Returns:
        A map of each pixel's seed index, or −1; and for each seed its contour's level and area. The
        area is 0 if no contour closed.
    """
    rows, columns = values.shape
    flat, labels = values.ravel(), np.full(values.size, -1, np.int32)
    seen_from, flooded = np.full(values.size, -1, np.int32), np.empty(values.size, np.int64)
    levels, areas = np.full(len(seeds), np.inf), np.zeros(len(seeds))
    low, high = np.empty(len(_EAST)), np.empty(len(_EAST))  # the extent in each direction
    for i in highest_first:
        seed = seeds[i]
        rim = [(-flat[seed], seed)]  # a heap of the bordering pixels, highest first
        seen_from[seed] = i
        level = _level_below(flat[seed], step)
        size = closed_size = 0
        covered_km2 = 0.0
        low[:], high[:] = 0.0, 0.0
        closed = True
        while closed:
            pixel = heapq.heappop(rim)[1]
            below = _level_below(flat[pixel], step)
            if below < level:  # all that stands above the present level is in
                levels[i], areas[i] = level, covered_km2
                closed_size = size
                level = below
            closed = flat[pixel] <= flat[seed] and labels[pixel] < 0
            closed &= pixel == seed or not barred[pixel]
            east, north = offset_km(x[seed], y[seed], x[pixel], y[pixel], sphere)
            for k in range(len(_EAST)):
                along = east * _EAST[k] + north * _NORTH[k]
                low[k], high[k] = min(low[k], along), max(high[k], along)
                closed &= high[k] - low[k] < max_width_km[i]
            flooded[size] = pixel
            covered_km2 += area_km2[pixel]
            size += 1
            for k in range(8):
                other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
                if other < 0 or np.isnan(flat[other]):
                    closed = False
                elif seen_from[other] != i:
                    seen_from[other] = i
                    heapq.heappush(rim, (-flat[other], other))
            closed &= len(rim) > 0
        for k in range(closed_size):
            labels[flooded[k]] = i
    return labels.reshape(rows, columns), levels, areas
