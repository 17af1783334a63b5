"""The fold of a tripolar grid, whose last row runs out along a line and back again."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Bools, Floats, Ints

_BEYOND_KM = 800
_MOST_REPEATED_ROWS = 3


class Fold(NamedTuple):
    """Maps are continued past it, so that an eddy on it is whole. It is then seen twice."""

    row: float
    mirror: int
    """Column `c` faces column `mirror − c`."""
    beyond: Ints
    """The rows that continue the map, each mirrored."""
    columns: int

    def continued(self, values: Array) -> Array:
        facing = (self.mirror - np.arange(self.columns)) % self.columns
        return np.concatenate((values, values[self.beyond][:, facing]))

    def is_own(self, row: Floats, column: Floats) -> Bools:
        """True for one of the two sightings of each place."""
        first_half = column % self.columns <= (self.mirror - column) % self.columns
        return np.where(np.abs(row - self.row) < 1e-3, first_half, row < self.row)


def fold_of(grid: Grid) -> Fold | None:
    if not (grid.curved and grid.periodic):
        return None
    (rows, columns), points = grid.shape, grid.points.reshape(*grid.shape, 3)
    last, pixel_km = points[-1], float(np.median(grid.sizes_km[1][-1]))

    def apart_km(row: int, mirror: int) -> float:
        facing = points[row, (mirror - np.arange(columns)) % columns]
        return float(np.median(np.linalg.norm(facing - last, axis=1)))

    mirror = min(range(columns), key=lambda mirror: apart_km(rows - 1, mirror))
    if apart_km(rows - 1, mirror) > _MOST_REPEATED_ROWS * pixel_km:
        return None
    # The last row may lie on the fold, or past it as a copy of an earlier one.
    near = range(rows - 1, max(rows - 1 - _MOST_REPEATED_ROWS, 0), -1)
    twin = next((row for row in near if apart_km(row, mirror) < pixel_km / 4), rows)
    beyond = np.arange(twin - 1, -1, -1)[: max(int(_BEYOND_KM / pixel_km), 3)]
    return Fold((rows - 1 + twin) / 2, mirror, beyond, columns)
