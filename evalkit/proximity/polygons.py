"""Areas and overlaps of footprints that are contours."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.geometry.positions import project
from evalkit.geometry.rings import crosses_itself, shared_area, signed_area, winds_round_origin
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, run_of_each_item
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

_POLYGONS_AT_A_TIME = 20_000
_ROUNDING = 1e-9  # a smaller share of a footprint's area is no overlap
_POLAR_LATITUDE = 75
"""Below it, a short edge is as good as straight in longitude and latitude."""


class _ContourArrays(NamedTuple):
    """Contours and their centres, in a form that kernels take.

    Contour `i` has the vertices `start[i]` up to `start[i + 1]` of `x` and `y`.
    """

    centre_x: Floats
    centre_y: Floats
    start: Ints
    x: Floats
    y: Floats
    sphere: bool


class Polygons:
    """Measures footprints that are contours, as `overlap.Shapes` describes.

    Each comparison is made on the plane that touches the sphere there, so no seam matters.

    Resampled contours sometimes cross themselves. Those go to shapely, which is slower.
    """

    def __init__(self, detections: Detections, contours: Contours) -> None:
        self.detections, self.contours = detections, contours

    @property
    def _rings(self) -> _ContourArrays:
        detections, contours = self.detections, self.contours
        return _ContourArrays(
            detections.x, detections.y, contours.start, contours.x, contours.y, detections.sphere
        )

    @cached_property
    def _measures(self) -> tuple[Floats, Floats, Bools]:
        """Each contour's extent in km, its area in km², and whether it crosses itself."""
        return _measure(self._rings)

    def _shapely_polygons(self, rows: Ints, x: Floats, y: Floats) -> Array:
        """Return the contours of `rows` as valid polygons, in km east and north of `x` and `y`."""
        chosen = self.contours.take(rows)
        return valid_polygons(chosen.start, *chosen.seen_from(x, y, self.detections.sphere))

    def extent_km(self) -> Floats:
        """Return the distance from each detection's centre to its contour's farthest vertex."""
        return self._measures[0]

    def area_km2(self) -> Floats:
        detections = self.detections
        _, area, self_crossing = self._measures
        area = area.copy()
        for rows in _batches(self_crossing):
            area[rows] = shapely.area(
                self._shapely_polygons(rows, detections.x[rows], detections.y[rows])
            )
        return area

    def shared_km2(self, pairs: Pairs) -> Floats:
        """Return the area that the two contours of each pair have in common."""
        detections = self.detections
        _, area, self_crossing = self._measures
        shared = _shared_areas_km2(self._rings, pairs.earlier, pairs.later)
        shared[shared < _ROUNDING * area[pairs.earlier]] = 0
        for batch in _batches(self_crossing[pairs.earlier] | self_crossing[pairs.later]):
            earlier, later = pairs.earlier[batch], pairs.later[batch]
            origin = detections.x[earlier], detections.y[earlier]
            common = shapely.intersection(
                self._shapely_polygons(earlier, *origin), self._shapely_polygons(later, *origin)
            )
            shared[batch] = shapely.area(common)
        return shared

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        """Return whether the contour of each of the `rows` encloses the position given for it."""
        return _covers(self._rings, np.array(rows), np.array(x), np.array(y))


def valid_polygons(start: Ints, x: Floats, y: Floats) -> Array:
    """Return outlines, given as in `Contours`, as shapely polygons with any crossings mended."""
    rings = shapely.linearrings(np.column_stack((x, y)), indices=run_of_each_item(start))
    polygons = shapely.polygons(rings)
    self_crossing = ~shapely.is_valid(polygons)
    polygons[self_crossing] = shapely.make_valid(
        polygons[self_crossing], method="structure", keep_collapsed=False
    )
    return polygons


def _batches(mask: Bools) -> Iterator[Ints]:
    """Yield the indices at which `mask` is true, a limited number at a time."""
    places = np.flatnonzero(mask)
    for first in range(0, len(places), _POLYGONS_AT_A_TIME):
        yield places[first : first + _POLYGONS_AT_A_TIME]


@kernel
def _seen_from(rings: _ContourArrays, row: int, x0: float, y0: float) -> tuple[Floats, Floats]:
    """Return the vertices of one contour in km east and north of (x0, y0)."""
    first, end = rings.start[row], rings.start[row + 1]
    east, north = np.empty(end - first), np.empty(end - first)
    project(x0, y0, rings.x[first:end], rings.y[first:end], rings.sphere, east, north)
    return east, north


@kernel
def _measure(rings: _ContourArrays) -> tuple[Floats, Floats, Bools]:
    """Return each contour's extent in km, its area in km², and whether it crosses itself."""
    count = len(rings.centre_x)
    extent, area, self_crossing = np.zeros(count), np.empty(count), np.empty(count, np.bool_)
    for row in range(count):
        x, y = _seen_from(rings, row, rings.centre_x[row], rings.centre_y[row])
        area[row], self_crossing[row] = abs(signed_area(x, y)), crosses_itself(x, y)
        for i in range(len(x)):
            extent[row] = max(extent[row], x[i] ** 2 + y[i] ** 2)
    return np.sqrt(extent), area, self_crossing


@kernel
def _covers(rings: _ContourArrays, rows: Ints, x: Floats, y: Floats) -> Bools:
    """Return whether the contour of each of the `rows` encloses the position given for it."""
    inside = np.empty(len(rows), np.bool_)
    longest = 0
    for row in rows:
        longest = max(longest, rings.start[row + 1] - rings.start[row])
    east, north = np.empty(longest), np.empty(longest)
    for k, row in enumerate(rows):
        first, end = rings.start[row], rings.start[row + 1]
        ring_x, ring_y, x0, y0 = rings.x[first:end], rings.y[first:end], x[k], y[k]
        count, may_wrap = len(ring_x), False
        for i in range(count):
            east[i], north[i] = ring_x[i] - x0, ring_y[i] - y0
            may_wrap |= abs(east[i]) >= 90
        if rings.sphere and abs(y0) > _POLAR_LATITUDE:
            project(x0, y0, ring_x, ring_y, True, east, north)
        elif rings.sphere and may_wrap:
            for i in range(count - 1, -1, -1):  # each vertex on the same turn as the first
                east[i] -= 360 * (np.rint((east[i] - east[0]) / 360) + np.rint(east[0] / 360))
        inside[k] = winds_round_origin(east[:count], north[:count])
    return inside


@kernel
def _shared_areas_km2(rings: _ContourArrays, earlier: Ints, later: Ints) -> Floats:
    """Return the area common to each pair of contours. It is wrong for one that crosses itself."""
    shared = np.empty(len(earlier))
    east: Floats = np.empty(0)
    north: Floats = np.empty(0)
    for k, one in enumerate(earlier):
        x0, y0 = rings.centre_x[one], rings.centre_y[one]
        if k == 0 or one != earlier[k - 1]:
            east, north = _seen_from(rings, one, x0, y0)
        other_east, other_north = _seen_from(rings, later[k], x0, y0)
        shared[k] = shared_area(east, north, other_east, other_north)
    return shared
