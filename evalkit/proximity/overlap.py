"""Areas and overlaps of footprints, whatever their kind. Trackers ask here and nowhere else.

A *footprint* is the area that a detection covers: a disc, a contour or a set of pixels.

Two detections are of *like polarity* unless one is a cyclone and the other an anticyclone.
"""

from typing import NamedTuple, Protocol

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.proximity.discs import DiscShapes
from evalkit.proximity.neighbours import Pairs, pairs_ahead, pairs_into
from evalkit.proximity.polygons import Polygons
from evalkit.proximity.runs import PixelShapes


class Shapes(Protocol):
    """The measurements that every kind of footprint offers, for one set of detections."""

    def extent_km(self) -> Floats:
        """Return how far each footprint reaches from its centre, at most."""

    def area_km2(self) -> Floats:
        """Return the area of each footprint."""

    def shared_km2(self, pairs: Pairs) -> Floats:
        """Return the area that the two footprints of each pair have in common."""

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        """Return whether the footprint of each of the `rows` contains the position given for it."""


class Overlaps(NamedTuple):
    """Pairs of rows whose footprints overlap, sorted by the earlier row.

    Each has the distance between the centres, the area in common, and the area of each footprint.
    """

    earlier: Ints
    later: Ints
    distance_km: Floats
    shared_km2: Floats
    earlier_km2: Floats
    later_km2: Floats

    @property
    def over_union(self) -> Floats:
        """Each pair's intersection over union, from 0 to 1."""
        return self.shared_km2 / (self.earlier_km2 + self.later_km2 - self.shared_km2)


def has_footprints(detections: Detections) -> bool:
    """Return whether every detection has a contour, pixels or a radius."""
    radius = detections.radius_km
    return detections.footprints is not None or (radius is not None and not np.isnan(radius).any())


def shapes_of(detections: Detections) -> Shapes:
    """Return the measurer for these detections' kind of footprint: contours, pixels or discs."""
    if isinstance(detections.footprints, Contours):
        return Polygons(detections, detections.footprints)
    if isinstance(detections.footprints, Pixels):
        return PixelShapes(detections, detections.footprints)
    if detections.radius_km is None or not has_footprints(detections):
        raise InputError("footprints need a radius_km in every row.")
    return DiscShapes(detections, detections.radius_km)


class OverlapSearch:
    """Finds overlapping footprints of like polarity. It measures them once for all its searches."""

    def __init__(self, detections: Detections) -> None:
        self.detections, self.shapes = detections, shapes_of(detections)
        self.extent_km, self.area_km2 = self.shapes.extent_km().copy(), self.shapes.area_km2()

    def ahead(self, steps: int = 1, among: Bools | None = None) -> Overlaps:
        """Return the overlaps of each row, or of each in the mask `among`, `steps` frames later."""
        reach = self.extent_km if among is None else np.where(among, self.extent_km, -1.0)
        pairs = pairs_ahead(
            self.detections, reach, steps=steps, margin_km=self.extent_km, parameter="radius_km"
        )
        return self._overlaps_among(pairs)

    def rows_ahead(self) -> tuple[Ints, Ints]:
        """Return only the earlier and the later rows of `ahead()`, which takes less measuring."""
        pairs = pairs_ahead(
            self.detections, self.extent_km, margin_km=self.extent_km, parameter="radius_km"
        )
        if isinstance(self.shapes, DiscShapes):
            overlaps = self.shapes.overlap(pairs)
        else:
            overlaps = self.shapes.shared_km2(pairs) > 0
        earlier, later, _ = pairs if overlaps.all() else pairs.where(overlaps)
        return earlier, later

    def into(self, frame: int, rows: Ints) -> Overlaps:
        """Return the overlaps of these `rows` with the rows of one `frame`."""
        return self._overlaps_among(
            pairs_into(self.detections, rows, frame, self.extent_km, self.extent_km)
        )

    def _overlaps_among(self, pairs: Pairs) -> Overlaps:
        """Return the pairs that share some area, with their areas."""
        shared = self.shapes.shared_km2(pairs)
        if not (overlaps := shared > 0).all():
            pairs, shared = pairs.where(overlaps), shared[overlaps]
        return Overlaps(*pairs, shared, self.area_km2[pairs.earlier], self.area_km2[pairs.later])


def overlaps_ahead(detections: Detections) -> Overlaps:
    """Return the overlaps of each detection with those of like polarity one frame later."""
    return OverlapSearch(detections).ahead()
