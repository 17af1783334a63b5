"""For `threshold` and `hybrid`: the pixels within the outermost closed contour of each peak."""

import heapq
import math
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from evalkit.detectors.base import Detector, area_limit_km2
from evalkit.footprints.pixels import Pixels
from evalkit.geometry.positions import offset_km
from evalkit.maps.grid import Grid
from evalkit.maps.peaks import keep_labels, neighbour
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel

_ANGLES = np.arange(8) * np.pi / 8  # widths along eight directions give the diameter within 2 %
_EAST, _NORTH = np.cos(_ANGLES), np.sin(_ANGLES)
_TROPICS_DEG, _WIDER_AT_THE_EQUATOR = 25, 3


class Regions(NamedTuple):
    seed: Ints
    """For each region, its place among the seeds."""
    level: Floats
    amplitude_m: Floats
    radius_km: Floats
    pixels: Pixels


class RegionDetector(Detector):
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
        default=None, ge=0, description="Unset, that of 8 pixels of 1/4° at the eddy's latitude."
    )
    max_width_km: float = Field(
        default=400,
        gt=0,
        description="The greatest distance across an eddy; it triples from 25° to the equator.",
    )

    def regions(self, values: Floats, grid: Grid, seeds: Ints, *, one_seed_each: bool) -> Regions:
        """`seeds` are the pixels of peaks. A region goes to the highest that it holds."""
        top, latitude = values.ravel()[seeds], grid.latitude[np.divmod(seeds, grid.shape[1])]
        widest = np.interp(np.abs(latitude), (0, _TROPICS_DEG), (_WIDER_AT_THE_EQUATOR, 1))
        barred = np.zeros(values.size, dtype=bool)
        barred[seeds] = one_seed_each
        x, y = (np.array(axis).ravel() for axis in grid.centres)
        labels, level, area = _flood(
            values,
            x,
            y,
            grid.sizes_km[2].ravel(),
            grid.sphere,
            grid.periodic,
            seeds,
            np.argsort(-top, kind="stable"),
            barred,
            self.max_width_km * widest,
            float(self.step_m),
        )
        kept = (area > 0) & (top - level >= self.min_amplitude_m - 1e-9)
        kept &= area >= area_limit_km2(self.min_area_km2, 8, latitude)
        pixels = Pixels.from_labels(grid, keep_labels(labels, kept), int(kept.sum()))
        radius_km = np.sqrt(area[kept] / np.pi)
        return Regions(np.flatnonzero(kept), level[kept], (top - level)[kept], radius_km, pixels)


@kernel
def _level_below(value: float, step: float) -> float:
    """Contours lie at odd half steps: one at zero would follow a calm sea's faintest ripples.

    A value on a contour, as packed ones often are, is outside it whatever its rounding.
    """
    return (math.ceil(value / step - 0.5 - 1e-4) - 0.5) * step


@kernel
def _flood(
    values: Floats,
    x: Floats,
    y: Floats,
    area: Floats,
    sphere: bool,
    periodic: bool,
    seeds: Ints,
    order: Ints,
    barred: Bools,
    widest_km: Floats,
    step: float,
) -> tuple[Ints, Floats, Floats]:
    rows, columns = values.shape
    flat, labels = values.ravel(), np.full(values.size, -1, np.int32)
    seen, taken = np.full(values.size, -1, np.int32), np.empty(values.size, np.int64)
    levels, areas = np.full(len(seeds), np.inf), np.zeros(len(seeds))
    low, high = np.empty(len(_EAST)), np.empty(len(_EAST))
    for i in order:
        seed = seeds[i]
        rim, seen[seed] = [(-flat[seed], seed)], i
        level, size, closed_size, covered = _level_below(flat[seed], step), 0, 0, 0.0
        low[:], high[:] = 0.0, 0.0
        closed = True
        while closed:
            pixel = heapq.heappop(rim)[1]
            below = _level_below(flat[pixel], step)
            if below < level:  # all that stands above the present level is in
                levels[i], areas[i], closed_size, level = level, covered, size, below
            closed = flat[pixel] <= flat[seed] and labels[pixel] < 0
            closed &= pixel == seed or not barred[pixel]
            east, north = offset_km(x[seed], y[seed], x[pixel], y[pixel], sphere)
            for k in range(len(_EAST)):
                along = east * _EAST[k] + north * _NORTH[k]
                low[k], high[k] = min(low[k], along), max(high[k], along)
                closed &= high[k] - low[k] < widest_km[i]
            taken[size], covered = pixel, covered + area[pixel]
            size += 1
            for k in range(8):
                other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
                if other < 0 or np.isnan(flat[other]):
                    closed = False
                elif seen[other] != i:
                    seen[other] = i
                    heapq.heappush(rim, (-flat[other], other))
            closed &= len(rim) > 0
        for k in range(closed_size):
            labels[taken[k]] = i
    return labels.reshape(rows, columns), levels, areas
