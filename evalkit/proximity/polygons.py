"""Footprints that are contours."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.geometry.positions import offsets_km, project
from evalkit.geometry.rings import crosses_itself, shared_area, signed_area, winds_round
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, owners
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

_POLYGONS_AT_A_TIME = 20_000
_ROUNDING = 1e-9


class Polygons:
    """Each comparison is made on the plane that touches the sphere there, so no seam matters.

    Resampled contours sometimes cross themselves. Those go to shapely, which is slower.
    """

    def __init__(self, detections: Detections, contours: Contours) -> None:
        self.detections, self.contours = detections, contours

    @cached_property
    def _own_planes(self) -> tuple[Floats, Floats]:
        d, c = self.detections, self.contours
        return _about_centres(d.x, d.y, c.start, c.x, c.y, d.sphere)

    @cached_property
    def _areas_and_tangles(self) -> tuple[Floats, Bools]:
        return _measure(self.contours.start, *self._own_planes)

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
        return _extents(self.contours.start, *self._own_planes)

    def area_km2(self) -> Floats:
        d, (area, tangled) = self.detections, self._areas_and_tangles
        area = area.copy()
        for rows in _batches(tangled):
            area[rows] = shapely.area(self._flat(rows, d.x[rows], d.y[rows]))
        return area

    def shared_km2(self, pairs: Pairs) -> Floats:
        d, c, (area, tangled) = self.detections, self.contours, self._areas_and_tangles
        shared = _shared(
            pairs.earlier, pairs.later, d.x, d.y, c.start, c.x, c.y, *self._own_planes, d.sphere
        )
        shared[shared < _ROUNDING * area[pairs.earlier]] = 0
        for batch in _batches(tangled[pairs.earlier] | tangled[pairs.later]):
            earlier, later = pairs.earlier[batch], pairs.later[batch]
            origin = d.x[earlier], d.y[earlier]
            common = shapely.intersection(self._flat(earlier, *origin), self._flat(later, *origin))
            shared[batch] = shapely.area(common)
        return shared

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        d = self.detections
        place = offsets_km(d.x[rows], d.y[rows], x, y, d.sphere)
        return _covers(np.array(rows), *place, self.contours.start, *self._own_planes)


def _batches(wanted: Bools) -> Iterator[Ints]:
    places = np.flatnonzero(wanted)
    for first in range(0, len(places), _POLYGONS_AT_A_TIME):
        yield places[first : first + _POLYGONS_AT_A_TIME]


@kernel
def _about_centres(
    centre_x: Floats, centre_y: Floats, start: Ints, x: Floats, y: Floats, sphere: bool
) -> tuple[Floats, Floats]:
    east, north = np.empty(len(x)), np.empty(len(x))
    for row in range(len(centre_x)):
        own = slice(start[row], start[row + 1])
        project(centre_x[row], centre_y[row], x[own], y[own], sphere, east[own], north[own])
    return east, north


@kernel
def _extents(start: Ints, east: Floats, north: Floats) -> Floats:
    extent = np.zeros(len(start) - 1)
    for row in range(len(extent)):
        for i in range(start[row], start[row + 1]):
            extent[row] = max(extent[row], east[i] ** 2 + north[i] ** 2)
    return np.sqrt(extent)


@kernel
def _covers(rows: Ints, x: Floats, y: Floats, start: Ints, east: Floats, north: Floats) -> Bools:
    inside = np.empty(len(rows), np.bool_)
    for k, row in enumerate(rows):
        own = slice(start[row], start[row + 1])
        inside[k] = winds_round(east[own], north[own], x[k], y[k])
    return inside


@kernel
def _measure(start: Ints, east: Floats, north: Floats) -> tuple[Floats, Bools]:
    area, tangled = np.empty(len(start) - 1), np.empty(len(start) - 1, np.bool_)
    for row in range(len(area)):
        x, y = east[start[row] : start[row + 1]], north[start[row] : start[row + 1]]
        area[row], tangled[row] = abs(signed_area(x, y)), crosses_itself(x, y)
    return area, tangled


@kernel
def _shared(
    earlier: Ints,
    later: Ints,
    centre_x: Floats,
    centre_y: Floats,
    start: Ints,
    x: Floats,
    y: Floats,
    own_east: Floats,
    own_north: Floats,
    sphere: bool,
) -> Floats:
    shared = np.empty(len(earlier))
    for k in range(len(shared)):
        one, first, end = earlier[k], start[later[k]], start[later[k] + 1]
        east, north = np.empty(end - first), np.empty(end - first)
        project(centre_x[one], centre_y[one], x[first:end], y[first:end], sphere, east, north)
        own = slice(start[one], start[one + 1])
        shared[k] = shared_area(own_east[own], own_north[own], east, north)
    return shared
