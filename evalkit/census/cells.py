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
from evalkit.proximity.neighbours import find_neighbours

BANDWIDTH_KM = 150.0
"""The standard deviation of the Gaussian kernel that smooths events into a density."""
# An event adds nothing to the density beyond this many standard deviations.
_KERNEL_REACH_BANDWIDTHS = 4
_PLANE_CELL_KM = 100
_MAX_CELLS_ALONG_A_PLANE = 400
_TOP_CELL_LATITUDE = 89.5  # so that an eddy at the pole adds no cell beyond it
_EVENTS_AT_A_TIME = 10_000


class CensusGrid(NamedTuple):
    """A regular grid of cells, given by their edges: degrees on the sphere, km on a plane."""

    x_edges: Floats
    y_edges: Floats
    sphere: bool

    @classmethod
    def covering(cls, sets: Sequence[Detections]) -> "CensusGrid":
        """Return the grid that covers all these sets of detections.

        A very wide plane gets cells of a multiple of 100 km, to keep their number down.
        """
        sphere = sets[0].sphere
        x, y = (np.concatenate([getattr(d, name) for d in sets]) for name in "xy")
        if len(x) == 0:
            x = y = np.zeros(1)
        if sphere:
            west = western_edge(np.floor(x))
            x = (x - west) % 360 + west
            y = np.minimum(y, _TOP_CELL_LATITUDE)
            size = 1
        else:
            min_cell_km = max(np.ptp(x), np.ptp(y)) / _MAX_CELLS_ALONG_A_PLANE
            size = _PLANE_CELL_KM * max(math.ceil(min_cell_km / _PLANE_CELL_KM), 1)
        x_edges, y_edges = (size * np.arange(v.min() // size, v.max() // size + 2) for v in (x, y))
        return cls(x_edges, y_edges, sphere)

    def wrap_x(self, x: Floats) -> Floats:
        """Return longitudes as the grid counts them, maybe past the date line. Km are unchanged."""
        return (x - self.x_edges[0]) % 360 + self.x_edges[0] if self.sphere else x

    @property
    def bandwidth_km(self) -> float:
        """The width of the smoothing kernel. On a plane it grows with the cells."""
        if self.sphere:
            return BANDWIDTH_KM
        return BANDWIDTH_KM * (float(np.diff(self.x_edges)[0]) / _PLANE_CELL_KM)

    def table(self, x: Floats, y: Floats) -> pd.DataFrame:
        """Return each cell's centre, and its count and density of the events at `x` and `y`.

        The cells come row by row, from the south-west.
        """
        counts = np.histogram2d(y, self.wrap_x(x), (self.y_edges, self.x_edges))[0]
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))
        centre_x, centre_y = (values.ravel() for values in np.meshgrid(*middles))
        density = self._density_per_km2(
            to_points(x, y, self.sphere), to_points(centre_x, centre_y, self.sphere)
        )
        names = ("lon", "lat") if self.sphere else ("x_km", "y_km")
        return pd.DataFrame(
            dict(zip(names, (centre_x, centre_y), strict=True))
            | {"count": counts.ravel().astype(int), "density_per_million_km2": 1e6 * density}
        )

    def _density_per_km2(self, events: Floats, centres: Floats) -> Floats:
        """Return the kernel density of `events` at the `centres`. Both are x, y, z in km."""
        total, bandwidth_km = np.zeros(len(centres)), self.bandwidth_km
        for first in range(0, len(events), _EVENTS_AT_A_TIME):
            batch = events[first : first + _EVENTS_AT_A_TIME]
            reach, margin = (
                np.full(len(batch), _KERNEL_REACH_BANDWIDTHS * bandwidth_km),
                np.zeros(len(centres)),
            )
            _, cell, distance = find_neighbours(batch, reach, centres, margin, self.sphere)
            total += np.bincount(cell, np.exp(-0.5 * (distance / bandwidth_km) ** 2), len(centres))
        return total / (2 * np.pi * bandwidth_km**2)
