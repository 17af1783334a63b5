"""Areas and overlaps of footprints that are pixels.

A *run* is a stretch of pixels in one row of the grid. Footprint `i` has the runs `start[i]` up to
`start[i + 1]`, and run `r` has the pixels numbered `first[r]` up to `end[r]`.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.footprints.pixels import Pixels, runs_contain
from evalkit.geometry.positions import arc_km
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

# To find a footprint's extent, each run is measured at its ends and at this interval.
_PIXELS_BETWEEN_SAMPLES = 8
_MARGIN_DIAGONALS = 0.6  # a pixel's corner lies half a diagonal beyond its centre


class PixelShapes(NamedTuple):
    """Measures footprints that are sets of pixels, as `overlap.Shapes` describes."""

    detections: Detections
    pixels: Pixels

    @property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        return self.pixels.start, self.pixels.first, self.pixels.end

    def extent_km(self) -> Floats:
        """Return how far each footprint reaches from its detection's centre, at most."""
        grid = self.pixels.grid
        width_km, height_km, _ = (size.ravel() for size in grid.sizes_km)
        return _extents_km(
            *self._runs, self.detections.points, grid.points, width_km, height_km, grid.sphere
        )

    def area_km2(self) -> Floats:
        rows = np.arange(len(self.pixels))
        return _shared_areas_km2(*self._runs, self.pixels.grid.area_before_km2, rows, rows)

    def shared_km2(self, pairs: Pairs) -> Floats:
        """Return the area that the two footprints of each pair have in common."""
        return _shared_areas_km2(
            *self._runs, self.pixels.grid.area_before_km2, pairs.earlier, pairs.later
        )

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        """Return whether the footprint of each of the `rows` holds the position given for it."""
        return _covers(*self._runs, rows, self.pixels.grid.pixel_at(x, y))


@kernel
def _extents_km(
    start: Ints,
    first: Ints,
    end: Ints,
    centres: Floats,
    points: Floats,
    width_km: Floats,
    height_km: Floats,
    sphere: bool,
) -> Floats:
    """Return how far each footprint reaches from its centre, to the far corner of a pixel.

    `centres` are the detections' positions and `points` the pixels', both as x, y, z in km.
    """
    extent = np.empty(len(centres))
    for i in range(len(centres)):
        max_squared, farthest_pixel = -1.0, 0
        for run in range(start[i], start[i + 1]):
            # A short run is farthest at an end. A long one may curve.
            stride = _PIXELS_BETWEEN_SAMPLES
            for sample in range(first[run], end[run] + stride - 1, stride):
                pixel, squared = min(sample, end[run] - 1), 0.0
                for axis in range(3):
                    squared += (points[pixel, axis] - centres[i, axis]) ** 2
                if squared > max_squared:
                    max_squared, farthest_pixel = squared, pixel
        margin_km = _MARGIN_DIAGONALS * math.hypot(
            width_km[farthest_pixel], height_km[farthest_pixel]
        )
        extent[i] = arc_km(math.sqrt(max_squared), sphere) + margin_km
    return extent


@kernel
def _shared_areas_km2(
    start: Ints, first: Ints, end: Ints, area_before_km2: Floats, one: Ints, other: Ints
) -> Floats:
    """Return the area common to the footprints `one[k]` and `other[k]`, for each `k`.

    `area_before_km2[p]` is the total area of the pixels with a number below `p`.
    """
    shared = np.zeros(len(one))
    for k in range(len(one)):
        a, b = start[one[k]], start[other[k]]
        while a < start[one[k] + 1] and b < start[other[k] + 1]:
            low, high = max(first[a], first[b]), min(end[a], end[b])
            if low < high:
                shared[k] += area_before_km2[high] - area_before_km2[low]
            if end[a] < end[b]:
                a += 1
            else:
                b += 1
    return shared


@kernel
def _covers(start: Ints, first: Ints, end: Ints, rows: Ints, pixels: Ints) -> Bools:
    """Return whether the footprint of each of the `rows` has the pixel given for it."""
    inside = np.empty(len(rows), np.bool_)
    for k in range(len(rows)):
        inside[k] = runs_contain(first, end, start[rows[k]], start[rows[k] + 1], pixels[k])
    return inside
