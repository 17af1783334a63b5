"""Areas and overlaps of footprints, whatever their kind. Trackers ask here and nowhere else."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
import shapely

from evalkit.arrays import Array, Bools, Floats, Ints, owners
from evalkit.contours import Contours
from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.geometry import distances_km
from evalkit.neighbours import Pairs, pairs_ahead

_POLYGONS_AT_A_TIME = 20_000


class Shapes(Protocol):
    """The footprints of one set of detections."""

    def extent_km(self) -> Floats:
        """How far each footprint reaches from its centre, at most."""

    def area_km2(self) -> Floats: ...

    def shared_km2(self, pairs: Pairs) -> Floats: ...

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        """Whether the footprint of each row holds the position given for it."""


class Overlaps(NamedTuple):
    """Rows whose footprints meet, sorted by the earlier row."""

    earlier: Ints
    later: Ints
    distance_km: Floats
    shared_km2: Floats
    earlier_km2: Floats
    later_km2: Floats

    @property
    def over_union(self) -> Floats:
        return self.shared_km2 / (self.earlier_km2 + self.later_km2 - self.shared_km2)


def has_footprints(detections: Detections) -> bool:
    radius = detections.radius_km
    return detections.footprints is not None or (radius is not None and not np.isnan(radius).any())


def shapes_of(detections: Detections) -> Shapes:
    if isinstance(detections.footprints, Contours):
        return _Polygons(detections, detections.footprints)
    if detections.radius_km is None or not has_footprints(detections):
        raise InputError("footprints need a radius_km in every row.")
    return _Discs(detections, detections.radius_km)


def overlaps_ahead(detections: Detections, steps: int = 1) -> Overlaps:
    """Each detection with those of its polarity, `steps` later, whose footprints meet its own."""
    shapes = shapes_of(detections)
    extent, area = shapes.extent_km(), shapes.area_km2()
    pairs = pairs_ahead(detections, extent, steps=steps, margin_km=extent, parameter="radius_km")
    shared = shapes.shared_km2(pairs)
    meet = shared > 0
    earlier, later, distance = pairs.where(meet)
    return Overlaps(earlier, later, distance, shared[meet], area[earlier], area[later])


class _Discs(NamedTuple):
    """Discs are taken as flat, which is 0.05 % off in area at a radius of 500 km."""

    detections: Detections
    radius_km: Floats

    def extent_km(self) -> Floats:
        return self.radius_km

    def area_km2(self) -> Floats:
        return np.pi * self.radius_km**2

    def shared_km2(self, pairs: Pairs) -> Floats:
        a, b, apart = self.radius_km[pairs.earlier], self.radius_km[pairs.later], pairs.distance_km
        shared = np.where(apart <= np.abs(a - b), np.pi * np.minimum(a, b) ** 2, 0.0)
        crossing = (apart > np.abs(a - b)) & (apart < a + b)
        a, b, apart = a[crossing], b[crossing], apart[crossing]
        for near, far in ((a, b), (b, a)):  # the lens is one circular segment of each disc
            angle = np.arccos(np.clip((apart**2 + near**2 - far**2) / (2 * apart * near), -1, 1))
            shared[crossing] += near**2 * (angle - np.sin(2 * angle) / 2)
        return shared

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        d = self.detections
        return distances_km(d.x[rows], d.y[rows], x, y, d.sphere) <= self.radius_km[rows]


class _Polygons(NamedTuple):
    """Each comparison is made on the plane that touches the sphere there, so no seam matters."""

    detections: Detections
    contours: Contours

    def _flat(self, rows: Ints, x: Floats, y: Floats) -> Array:
        chosen = self.contours.take(rows)
        vertices = np.column_stack(chosen.seen_from(x, y, self.detections.sphere))
        polygons = shapely.polygons(shapely.linearrings(vertices, indices=owners(chosen.start)))
        tangled = ~shapely.is_valid(polygons)  # resampled contours sometimes cross themselves
        polygons[tangled] = shapely.make_valid(
            polygons[tangled], method="structure", keep_collapsed=False
        )
        return polygons

    def extent_km(self) -> Floats:
        d = self.detections
        reach = np.hypot(*self.contours.seen_from(d.x, d.y, d.sphere))
        return np.maximum.reduceat(reach, self.contours.start[:-1])

    def area_km2(self) -> Floats:
        d, area = self.detections, np.empty(len(self.detections))
        for rows in _batches(len(d)):
            area[rows] = shapely.area(self._flat(rows, d.x[rows], d.y[rows]))
        return area

    def shared_km2(self, pairs: Pairs) -> Floats:
        shared = np.empty(len(pairs.earlier))
        for batch in _batches(len(shared)):
            earlier, later = pairs.earlier[batch], pairs.later[batch]
            origin = self.detections.x[earlier], self.detections.y[earlier]
            common = shapely.intersection(self._flat(earlier, *origin), self._flat(later, *origin))
            shared[batch] = shapely.area(common)
        return shared

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        inside = np.empty(len(rows), dtype=bool)
        for batch in _batches(len(rows)):
            inside[batch] = shapely.intersects_xy(self._flat(rows[batch], x[batch], y[batch]), 0, 0)
        return inside


def _batches(count: int) -> Iterator[Ints]:
    for first in range(0, count, _POLYGONS_AT_A_TIME):
        yield np.arange(first, min(first + _POLYGONS_AT_A_TIME, count))
