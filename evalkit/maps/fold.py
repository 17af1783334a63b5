"""The fold of a tripolar grid, whose last row runs out along a line and back again."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Bools, Floats, Ints

# How far a map is continued beyond its fold, though never by fewer than `_MIN_CONTINUED_ROWS`.
_CONTINUED_KM = 800
_MIN_CONTINUED_ROWS = 3
# How many top rows are tested for being the last row's mirror image. A last row that lies more
# pixels than this from its own mirror image shows that there is no fold.
_MAX_REPEATED_ROWS = 3
# A place that is closer to the fold than this, in rows, lies on it.
_ON_THE_FOLD_ROWS = 1e-3


class Fold(NamedTuple):
    """The seam along the top of a tripolar grid, where the map meets its own mirror image.

    Maps are continued past it, so that an eddy on it is whole. That eddy is then seen twice.
    """

    row: float
    """The fractional row on which the fold lies."""
    mirror: int
    """Column `c` faces column `mirror − c`."""
    mirrored_rows: Ints
    """The rows whose mirror images continue the map, nearest to the fold first."""
    columns: int
    """The number of columns in the map."""

    def continued(self, values: Array) -> Array:
        """Return a (rows, columns) array with the rows beyond the fold appended."""
        facing = (self.mirror - np.arange(self.columns)) % self.columns
        return np.concatenate((values, values[self.mirrored_rows][:, facing]))

    def is_primary(self, row: Floats, column: Floats) -> Bools:
        """Return True for just one of the two copies that a continued map has of a place."""
        first_half = column % self.columns <= (self.mirror - column) % self.columns
        return np.where(np.abs(row - self.row) < _ON_THE_FOLD_ROWS, first_half, row < self.row)


def find_fold(grid: Grid) -> Fold | None:
    """Return the grid's fold, or None if it is not tripolar."""
    if not (grid.curved and grid.periodic):
        return None
    rows, columns = grid.shape
    points = grid.points.reshape(*grid.shape, 3)
    last_row = points[-1]
    pixel_km = float(np.median(grid.sizes_km[1][-1]))  # the height of the last row's pixels

    def apart_km(row: int, mirror: int) -> float:
        """Return the median distance from the last row to the mirror image of `row`."""
        facing = points[row, (mirror - np.arange(columns)) % columns]
        return float(np.median(np.linalg.norm(facing - last_row, axis=1)))

    mirror = min(range(columns), key=lambda mirror: apart_km(rows - 1, mirror))
    if apart_km(rows - 1, mirror) > _MAX_REPEATED_ROWS * pixel_km:
        return None
    # The last row may lie on the fold, or past it as a copy of an earlier one.
    top_rows = range(rows - 1, max(rows - 1 - _MAX_REPEATED_ROWS, 0), -1)
    # Two rows count as the same if they lie within a quarter of a pixel of each other.
    copied_row = next((row for row in top_rows if apart_km(row, mirror) < pixel_km / 4), rows)
    mirrored_rows = np.arange(copied_row - 1, -1, -1)[
        : max(int(_CONTINUED_KM / pixel_km), _MIN_CONTINUED_ROWS)
    ]
    return Fold((rows - 1 + copied_row) / 2, mirror, mirrored_rows, columns)
