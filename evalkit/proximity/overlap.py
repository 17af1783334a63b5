"""Areas and overlaps of footprints, whatever their kind. Trackers ask here and nowhere else."""

from typing import NamedTuple, Protocol

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.proximity.discs import Discs
from evalkit.proximity.neighbours import Pairs, pairs_ahead, pairs_into
from evalkit.proximity.polygons import Polygons
from evalkit.proximity.runs import Runs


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
        return Polygons(detections, detections.footprints)
    if isinstance(detections.footprints, Pixels):
        return Runs(detections, detections.footprints)
    if detections.radius_km is None or not has_footprints(detections):
        raise InputError("footprints need a radius_km in every row.")
    return Discs(detections, detections.radius_km)


class OverlapSearch:
    """Measures the footprints once, for any number of searches."""

    def __init__(self, detections: Detections) -> None:
        self.detections, self.shapes = detections, shapes_of(detections)
        self.extent_km, self.area_km2 = self.shapes.extent_km().copy(), self.shapes.area_km2()

    def ahead(self, steps: int = 1, among: Bools | None = None) -> Overlaps:
        """Each row, or each `among` some, with the like ones that it meets `steps` later."""
        reach = self.extent_km if among is None else np.where(among, self.extent_km, -1.0)
        pairs = pairs_ahead(
            self.detections, reach, steps=steps, margin_km=self.extent_km, parameter="radius_km"
        )
        return self._measured(pairs)

    def into(self, frame: int, rows: Ints) -> Overlaps:
        """These rows, with the like ones that they meet in one frame."""
        return self._measured(
            pairs_into(self.detections, rows, frame, self.extent_km, self.extent_km)
        )

    def _measured(self, pairs: Pairs) -> Overlaps:
        shared = self.shapes.shared_km2(pairs)
        if not (meet := shared > 0).all():
            pairs, shared = pairs.where(meet), shared[meet]
        return Overlaps(*pairs, shared, self.area_km2[pairs.earlier], self.area_km2[pairs.later])


def overlaps_ahead(detections: Detections) -> Overlaps:
    return OverlapSearch(detections).ahead()
