"""The sea level that would balance a flow: its stream function, times f / g.

Its highs are then anticyclones in either hemisphere, and the detectors' limits in metres apply.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from evalkit.geometry.positions import offsets_km
from evalkit.maps.geostrophy import EARTH_ROTATION_PER_S, GRAVITY_M_S2
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Floats

_ANCHOR = 1e-10  # velocities leave each basin's mean level open


class StreamFunction:
    """For one coastline, whose equations are factorised once for all its maps."""

    def __init__(self, grid: Grid, sea: Bools, *, from_vorticity: bool) -> None:
        self.grid, self.sea = grid, sea
        number = np.where(sea, np.cumsum(sea).reshape(sea.shape) - 1, -1)
        right, above = np.roll(number, -1, axis=1), np.roll(number, -1, axis=0)
        above[-1] = -1
        if not grid.periodic:
            right[:, -1] = -1
        width, height, _ = grid.sizes_km
        here, there = np.append(number, number), np.append(right, above)
        inner = (here >= 0) & (there >= 0)
        self._here, self._there = here[inner], there[inner]
        self._weight = np.append(height / width, width / height)[inner]
        edges, size = np.arange(len(self._here)), int(sea.sum())
        self._difference = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(edges)),
                (np.tile(edges, 2), np.append(self._there, self._here)),
            ),
            shape=(len(edges), size),
        )
        laplacian = self._difference.T @ sparse.diags_array(self._weight) @ self._difference
        # Vorticity alone does not fix the flow along a coast, so the coast is held level.
        coast = 2 * (height / width + width / height)[sea] - laplacian.diagonal()
        held = np.maximum(coast, 0) * (np.abs(self._difference).sum(axis=0) < 4) * from_vorticity
        matrix = sparse.csc_array(laplacian + sparse.diags_array(held + _ANCHOR))
        self._solve: Callable[[Floats], Floats] = splu(matrix, "MMD_AT_PLUS_A").solve
        latitude = np.radians(grid.latitude[sea])
        self._f_over_g = 2 * EARTH_ROTATION_PER_S * np.sin(latitude) / GRAVITY_M_S2
        x, y = (axis[sea] for axis in grid.centres)
        self._edge_km = offsets_km(
            x[self._here], y[self._here], x[self._there], y[self._there], grid.sphere
        )

    def of_velocity(self, east_m_s: Floats, north_m_s: Floats) -> Floats:
        """By least squares, which leaves out the part of the flow that diverges."""
        slopes = (self._f_over_g * north_m_s[self.sea], -self._f_over_g * east_m_s[self.sea])
        rise = sum(
            1e3 * km * (slope[self._here] + slope[self._there]) / 2
            for slope, km in zip(slopes, self._edge_km, strict=True)
        )
        return self._as_map(self._difference.T @ (self._weight * rise))

    def of_vorticity(self, vorticity_per_s: Floats) -> Floats:
        circulation = 1e6 * (vorticity_per_s * self.grid.sizes_km[2])[self.sea]
        return self._as_map(-self._f_over_g * circulation)

    def _as_map(self, sources: Floats) -> Floats:
        height_m = np.full(self.grid.shape, np.nan)
        height_m[self.sea] = self._solve(sources)
        return height_m
