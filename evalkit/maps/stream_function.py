"""The sea level that would balance a flow: its stream function, times f / g.

Its highs are then anticyclones in either hemisphere, and the detectors' limits in metres apply.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from evalkit.geometry.positions import offsets_km
from evalkit.maps.geostrophy import GRAVITY_M_S2, coriolis_per_s
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Floats

_ANCHOR = 1e-10
"""Added to the diagonal, since velocities leave each basin's mean level open."""


class StreamFunction:
    """Solves for the sea level that balances a flow, within one coastline.

    The unknowns are the sea's pixels, and an edge joins each two that are neighbours. The resulting
    Poisson equation is factorised once, for all the maps that have this coastline.

    Args:
        sea: (rows, columns), True at sea.
        from_vorticity: whether it will be given vorticity, and not velocities.
    """

    def __init__(self, grid: Grid, sea: Bools, *, from_vorticity: bool) -> None:
        self.grid, self.sea = grid, sea
        sea_number = np.where(sea, np.cumsum(sea).reshape(sea.shape) - 1, -1)
        right, above = np.roll(sea_number, -1, axis=1), np.roll(sea_number, -1, axis=0)
        above[-1] = -1
        if not grid.periodic:
            right[:, -1] = -1
        width, height, _ = grid.sizes_km
        edge_start, edge_end = np.append(sea_number, sea_number), np.append(right, above)
        at_sea = (edge_start >= 0) & (edge_end >= 0)
        self._edge_start, self._edge_end = edge_start[at_sea], edge_end[at_sea]
        self._weight = np.append(height / width, width / height)[at_sea]
        edges, sea_pixels = np.arange(len(self._edge_start)), int(sea.sum())
        self._difference = sparse.csr_array(
            (
                np.repeat([1.0, -1.0], len(edges)),
                (np.tile(edges, 2), np.append(self._edge_end, self._edge_start)),
            ),
            shape=(len(edges), sea_pixels),
        )
        laplacian = self._difference.T @ sparse.diags_array(self._weight) @ self._difference
        # Vorticity alone does not fix the flow along a coast, so the coast is held level.
        missing_weight = 2 * (height / width + width / height)[sea] - laplacian.diagonal()
        on_coast = np.abs(self._difference).sum(axis=0) < 4  # it lacks one of its four edges
        coast_weight = np.maximum(missing_weight, 0) * on_coast * from_vorticity
        matrix = sparse.csc_array(laplacian + sparse.diags_array(coast_weight + _ANCHOR))
        self._solve: Callable[[Floats], Floats] = splu(matrix, "MMD_AT_PLUS_A").solve
        self._f_over_g = coriolis_per_s(grid.latitude[sea]) / GRAVITY_M_S2
        x, y = (axis[sea] for axis in grid.centres)
        self._edge_km = offsets_km(
            x[self._edge_start],
            y[self._edge_start],
            x[self._edge_end],
            y[self._edge_end],
            grid.sphere,
        )

    def sea_level_from_velocity(self, east_m_s: Floats, north_m_s: Floats) -> Floats:
        """Return the map in metres, by least squares, which leaves out the divergent flow."""
        slopes = (self._f_over_g * north_m_s[self.sea], -self._f_over_g * east_m_s[self.sea])
        rise = sum(
            1e3 * km * (slope[self._edge_start] + slope[self._edge_end]) / 2
            for slope, km in zip(slopes, self._edge_km, strict=True)
        )
        return self._solve_as_map(self._difference.T @ (self._weight * rise))

    def sea_level_from_vorticity(self, vorticity_per_s: Floats) -> Floats:
        """Return the map in metres whose geostrophic flow has this relative vorticity."""
        # Vorticity times the pixel's area, which is turned from km² into m².
        circulation = 1e6 * (vorticity_per_s * self.grid.sizes_km[2])[self.sea]
        return self._solve_as_map(-self._f_over_g * circulation)

    def _solve_as_map(self, sources: Floats) -> Floats:
        """Solve for a right-hand side given by sea pixel. Return a map with NaN on land."""
        height_m = np.full(self.grid.shape, np.nan)
        height_m[self.sea] = self._solve(sources)
        return height_m
