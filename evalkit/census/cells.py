"""A grid on which to count events: of whole degrees, or of 100 km on a plane."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from evalkit.detections import Detections
from evalkit.geometry.longitudes import western_edge
from evalkit.geometry.positions import to_points
from evalkit.numerics.arrays import Floats
from evalkit.proximity.neighbours import within

BANDWIDTH_KM = 150.0
_REACH = 4
_PLANE_CELL_KM, _MOST_CELLS_ALONG_A_PLANE = 100, 400
_EVENTS_AT_A_TIME = 10_000


class Cells(NamedTuple):
    x_edges: Floats
    y_edges: Floats
    sphere: bool

    @classmethod
    def covering(cls, sets: Sequence[Detections]) -> "Cells":
        sphere = sets[0].sphere
        x, y = (np.concatenate([getattr(d, name) for d in sets]) for name in "xy")
        if len(x) == 0:
            x = y = np.zeros(1)
        if sphere:
            west = western_edge(np.floor(x))
            x, y, size = (x - west) % 360 + west, np.minimum(y, 89.5), 1
        else:
            widest = max(np.ptp(x), np.ptp(y)) / _MOST_CELLS_ALONG_A_PLANE
            size = _PLANE_CELL_KM * max(math.ceil(widest / _PLANE_CELL_KM), 1)
        x_edges, y_edges = (size * np.arange(v.min() // size, v.max() // size + 2) for v in (x, y))
        return cls(x_edges, y_edges, sphere)

    def inside(self, x: Floats) -> Floats:
        """Longitudes as the grid counts them, which may run on past the date line."""
        return (x - self.x_edges[0]) % 360 + self.x_edges[0] if self.sphere else x

    @property
    def bandwidth_km(self) -> float:
        return BANDWIDTH_KM * (
            1 if self.sphere else float(np.diff(self.x_edges)[0]) / _PLANE_CELL_KM
        )

    def table(self, x: Floats, y: Floats) -> pd.DataFrame:
        """Every cell, row by row, under the position of its centre."""
        counts = np.histogram2d(y, self.inside(x), (self.y_edges, self.x_edges))[0]
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))
        east, north = (values.ravel() for values in np.meshgrid(*middles))
        density = self._density(to_points(x, y, self.sphere), to_points(east, north, self.sphere))
        names = ("lon", "lat") if self.sphere else ("x_km", "y_km")
        return pd.DataFrame(
            dict(zip(names, (east, north), strict=True))
            | {"count": counts.ravel().astype(int), "density_per_million_km2": 1e6 * density}
        )

    def _density(self, events: Floats, centres: Floats) -> Floats:
        total, width = np.zeros(len(centres)), self.bandwidth_km
        for first in range(0, len(events), _EVENTS_AT_A_TIME):
            some = events[first : first + _EVENTS_AT_A_TIME]
            reach, margin = np.full(len(some), _REACH * width), np.zeros(len(centres))
            _, cell, distance = within(some, reach, centres, margin, self.sphere)
            total += np.bincount(cell, np.exp(-0.5 * (distance / width) ** 2), len(centres))
        return total / (2 * np.pi * width**2)
