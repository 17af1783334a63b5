"""Areas and overlaps of footprints that are discs."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs

_PLAIN_DEPTH = 1e-3
"""Two discs plainly overlap if they do so by this share of their radii."""


class DiscShapes(NamedTuple):
    """Measures discs of `radius_km` round the detections, as `overlap.Shapes` describes.

    Discs are taken as flat, which is 0.05 % off in area at a radius of 500 km.
    """

    detections: Detections
    radius_km: Floats

    def extent_km(self) -> Floats:
        """Return how far each disc reaches from its centre."""
        return self.radius_km

    def area_km2(self) -> Floats:
        return np.pi * self.radius_km**2

    def shared_km2(self, pairs: Pairs) -> Floats:
        """Return the area that the two discs of each pair have in common."""
        return lens_areas_km2(self.radius_km, *pairs)

    def overlap(self, pairs: Pairs) -> Bools:
        """Return whether `shared_km2` is above 0, measuring it only where rounding may decide."""
        overlaps = _plainly_overlap(self.radius_km, *pairs)
        if len(doubtful := np.flatnonzero(~overlaps)):
            overlaps[doubtful] = self.shared_km2(Pairs._make(ends[doubtful] for ends in pairs)) > 0
        return overlaps

    def covers(self, rows: Ints, x: Floats, y: Floats) -> Bools:
        """Return whether the disc of each of the `rows` contains the position given for it."""
        centres = self.detections
        distance_km = distances_km(centres.x[rows], centres.y[rows], x, y, centres.sphere)
        return distance_km <= self.radius_km[rows]


@kernel
def _plainly_overlap(radius: Floats, earlier: Ints, later: Ints, distance: Floats) -> Bools:
    """Return whether each pair of discs overlaps by far more than rounding."""
    plain = np.empty(len(distance), np.bool_)
    for k in range(len(distance)):
        a, b = radius[earlier[k]], radius[later[k]]
        plain[k] = min(a + b - distance[k], a, b) > _PLAIN_DEPTH * (a + b)
    return plain


@kernel
def lens_areas_km2(radius: Floats, earlier: Ints, later: Ints, distance: Floats) -> Floats:
    """Return the area that each pair of discs shares, given their rows and their distance in km."""
    shared = np.zeros(len(distance))
    for k in range(len(distance)):
        a, b, apart = radius[earlier[k]], radius[later[k]], distance[k]
        if apart <= abs(a - b):
            shared[k] = math.pi * min(a, b) ** 2
        elif apart < a + b:
            for near, far in ((a, b), (b, a)):  # the lens is one circular segment of each disc
                cosine = min(max((apart**2 + near**2 - far**2) / (2 * apart * near), -1.0), 1.0)
                shared[k] += near**2 * (math.acos(cosine) - cosine * math.sqrt(1 - cosine**2))
    return shared
