"""Footprints that are pixels."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.footprints.pixels import Pixels, holds
from evalkit.geometry.positions import arc_km
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

_PIXELS_BETWEEN_SAMPLES = 8


class Runs(NamedTuple):
    detections: Detections
    pixels: Pixels

    @property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        return self.pixels.start, self.pixels.first, self.pixels.end

    def extent_km(self) -> Floats:
        grid = self.pixels.grid
        width, height, _ = (size.ravel() for size in grid.sizes_km)
        return _extents(
            *self._runs, self.detections.points, grid.points, width, height, grid.sphere
        )

    def area_km2(self) -> Floats:
        rows = np.arange(len(self.pixels))
        return _shared(*self._runs, self.pixels.grid.area_before_km2, rows, rows)

    def shared_km2(self, pairs: Pairs) -> Floats:
        return _shared(*self._runs, self.pixels.grid.area_before_km2, pairs.earlier, pairs.later)

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        return _covers(*self._runs, rows, self.pixels.grid.pixel_at(x, y))


@kernel
def _extents(
    start: Ints,
    first: Ints,
    end: Ints,
    centres: Floats,
    points: Floats,
    width: Floats,
    height: Floats,
    sphere: bool,
) -> Floats:
    extent = np.empty(len(centres))
    for i in range(len(centres)):
        farthest, at = -1.0, 0
        for run in range(start[i], start[i + 1]):
            # A short run is farthest at an end. A long one may curve.
            stride = _PIXELS_BETWEEN_SAMPLES
            for sample in range(first[run], end[run] + stride - 1, stride):
                pixel, squared = min(sample, end[run] - 1), 0.0
                for axis in range(3):
                    squared += (points[pixel, axis] - centres[i, axis]) ** 2
                if squared > farthest:
                    farthest, at = squared, pixel
        extent[i] = arc_km(math.sqrt(farthest), sphere) + 0.6 * math.hypot(width[at], height[at])
    return extent


@kernel
def _shared(
    start: Ints, first: Ints, end: Ints, area_before: Floats, one: Ints, other: Ints
) -> Floats:
    shared = np.zeros(len(one))
    for k in range(len(one)):
        a, b = start[one[k]], start[other[k]]
        while a < start[one[k] + 1] and b < start[other[k] + 1]:
            low, high = max(first[a], first[b]), min(end[a], end[b])
            if low < high:
                shared[k] += area_before[high] - area_before[low]
            if end[a] < end[b]:
                a += 1
            else:
                b += 1
    return shared


@kernel
def _covers(start: Ints, first: Ints, end: Ints, rows: Ints, pixels: Ints) -> Bools:
    inside = np.empty(len(rows), np.bool_)
    for k in range(len(rows)):
        inside[k] = holds(first, end, start[rows[k]], start[rows[k] + 1], pixels[k])
    return inside
