"""Footprints that are contours."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.geometry.positions import project
from evalkit.geometry.rings import crosses_itself, shared_area, signed_area, winds_round_origin
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, owners
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

_POLYGONS_AT_A_TIME = 20_000
_ROUNDING = 1e-9
_POLAR_LATITUDE = 75
"""Below it, a short edge is as good as straight in longitude and latitude."""


class Rings(NamedTuple):
    centre_x: Floats
    centre_y: Floats
    start: Ints
    x: Floats
    y: Floats
    sphere: bool


class Polygons:
    """Each comparison is made on the plane that touches the sphere there, so no seam matters.

    Resampled contours sometimes cross themselves. Those go to shapely, which is slower.
    """

    def __init__(self, detections: Detections, contours: Contours) -> None:
        self.detections, self.contours = detections, contours

    @property
    def _rings(self) -> Rings:
        d, c = self.detections, self.contours
        return Rings(d.x, d.y, c.start, c.x, c.y, d.sphere)

    @cached_property
    def _measures(self) -> tuple[Floats, Floats, Bools]:
        """Extents, areas, and which cross themselves."""
        return _measure(self._rings)

    def _flat(self, rows: Ints, x: Floats, y: Floats) -> Array:
        chosen = self.contours.take(rows)
        vertices = np.column_stack(chosen.seen_from(x, y, self.detections.sphere))
        polygons = shapely.polygons(shapely.linearrings(vertices, indices=owners(chosen.start)))
        tangled = ~shapely.is_valid(polygons)
        polygons[tangled] = shapely.make_valid(
            polygons[tangled], method="structure", keep_collapsed=False
        )
        return polygons

    def extent_km(self) -> Floats:
        return self._measures[0]

    def area_km2(self) -> Floats:
        d, (_, area, tangled) = self.detections, self._measures
        area = area.copy()
        for rows in _batches(tangled):
            area[rows] = shapely.area(self._flat(rows, d.x[rows], d.y[rows]))
        return area

    def shared_km2(self, pairs: Pairs) -> Floats:
        d, (_, area, tangled) = self.detections, self._measures
        shared = _shared(self._rings, pairs.earlier, pairs.later)
        shared[shared < _ROUNDING * area[pairs.earlier]] = 0
        for batch in _batches(tangled[pairs.earlier] | tangled[pairs.later]):
            earlier, later = pairs.earlier[batch], pairs.later[batch]
            origin = d.x[earlier], d.y[earlier]
            common = shapely.intersection(self._flat(earlier, *origin), self._flat(later, *origin))
            shared[batch] = shapely.area(common)
        return shared

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        return _covers(self._rings, np.array(rows), np.array(x), np.array(y))


def _batches(wanted: Bools) -> Iterator[Ints]:
    places = np.flatnonzero(wanted)
    for first in range(0, len(places), _POLYGONS_AT_A_TIME):
        yield places[first : first + _POLYGONS_AT_A_TIME]


@kernel
def _seen_from(rings: Rings, row: int, x0: float, y0: float) -> tuple[Floats, Floats]:
    first, end = rings.start[row], rings.start[row + 1]
    east, north = np.empty(end - first), np.empty(end - first)
    project(x0, y0, rings.x[first:end], rings.y[first:end], rings.sphere, east, north)
    return east, north


@kernel
def _measure(rings: Rings) -> tuple[Floats, Floats, Bools]:
    count = len(rings.centre_x)
    extent, area, tangled = np.zeros(count), np.empty(count), np.empty(count, np.bool_)
    for row in range(count):
        x, y = _seen_from(rings, row, rings.centre_x[row], rings.centre_y[row])
        area[row], tangled[row] = abs(signed_area(x, y)), crosses_itself(x, y)
        for i in range(len(x)):
            extent[row] = max(extent[row], x[i] ** 2 + y[i] ** 2)
    return np.sqrt(extent), area, tangled


@kernel
def _covers(rings: Rings, rows: Ints, x: Floats, y: Floats) -> Bools:
    inside = np.empty(len(rows), np.bool_)
    for k, row in enumerate(rows):
        first, end = rings.start[row], rings.start[row + 1]
        east, north = rings.x[first:end] - x[k], rings.y[first:end] - y[k]
        if rings.sphere and abs(y[k]) > _POLAR_LATITUDE:
            project(x[k], y[k], rings.x[first:end], rings.y[first:end], True, east, north)
        elif rings.sphere:
            for i in range(len(east) - 1, -1, -1):  # each vertex on the same turn as the first
                east[i] -= 360 * (np.rint((east[i] - east[0]) / 360) + np.rint(east[0] / 360))
        inside[k] = winds_round_origin(east, north)
    return inside


@kernel
def _shared(rings: Rings, earlier: Ints, later: Ints) -> Floats:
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
