"""Footprints that are contours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from evalkit.detections import Detections
from evalkit.footprints.contours import Contours
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, owners
from evalkit.proximity.neighbours import Pairs

_POLYGONS_AT_A_TIME = 20_000


class Polygons(NamedTuple):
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
