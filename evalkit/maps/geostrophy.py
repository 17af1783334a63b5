"""The flow that a map of sea level implies."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel

GRAVITY_M_S2 = 9.81
EARTH_ROTATION_PER_S = 7.2921e-5
_NO_BALANCE_WITHIN_DEG = 5


class Flow(NamedTuple):
    """Along the grid's rows and columns. NaN beside land, and within 5° of the equator."""

    u_m_s: Floats
    v_m_s: Floats
    vorticity_per_s: Floats


def g_over_f(latitude: Floats) -> Floats:
    balanced = np.where(np.abs(latitude) < _NO_BALANCE_WITHIN_DEG, np.nan, latitude)
    return GRAVITY_M_S2 / (2 * EARTH_ROTATION_PER_S * np.sin(np.radians(balanced)))


@kernel
def derivatives_at(
    values: Floats, width: Floats, height: Floats, periodic: bool, row: int, column: int
) -> tuple[float, float, float, float, float]:
    """Centred differences by km: x, y, xx, yy and xy."""
    rows, columns = values.shape
    if not 0 < row < rows - 1 or not (periodic or 0 < column < columns - 1):
        return np.nan, np.nan, np.nan, np.nan, np.nan
    left, right = column - 1, column + 1 if column + 1 < columns else 0
    dx, dy, here = width[row, column], height[row, column], values[row, column]
    west, east = values[row, left], values[row, right]
    south, north = values[row - 1, column], values[row + 1, column]
    twist = values[row + 1, right] - values[row + 1, left]
    twist -= values[row - 1, right] - values[row - 1, left]
    return (
        (east - west) / (2 * dx),
        (north - south) / (2 * dy),
        (east - 2 * here + west) / dx**2,
        (north - 2 * here + south) / dy**2,
        twist / (4 * dx * dy),
    )


@kernel
def _derivatives(values: Floats, width: Floats, height: Floats, periodic: bool) -> Floats:
    result = np.empty((5, values.shape[0], values.shape[1]))
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            found = derivatives_at(values, width, height, periodic, row, column)
            for k in range(5):
                result[k, row, column] = found[k]
    return result


def derivatives(values: Floats, grid: Grid) -> Floats:
    """`derivatives_at` for every pixel."""
    return _derivatives(np.array(values, float, order="C"), *grid.sizes_km[:2], grid.periodic)


def steepness(values: Floats, grid: Grid) -> Floats:
    """The size of the gradient, by km, also beside land."""
    return _steepness(values, *grid.sizes_km[:2], grid.periodic)


@kernel
def _steepness(values: Floats, width: Floats, height: Floats, periodic: bool) -> Floats:
    rows, columns = values.shape
    padded, result = np.full((rows + 4, columns + 4), np.nan), np.empty((rows, columns))
    for row in range(rows):
        for column in range(-2 * periodic, columns + 2 * periodic):
            padded[row + 2, column + 2] = values[row, column - columns * (column >= columns)]
    for row in range(rows):
        for c in range(columns):
            line, here = padded[row + 2], values[row, c]
            x = _difference(line[c], line[c + 1], here, line[c + 3], line[c + 4]) / width[row, c]
            below, above = padded[row + 1, c + 2], padded[row + 3, c + 2]
            y = _difference(padded[row, c + 2], below, here, above, padded[row + 4, c + 2])
            result[row, c] = np.sqrt(x**2 + (y / height[row, c]) ** 2)
    return result


@kernel
def _difference(
    far_before: float, before: float, here: float, after: float, far_after: float
) -> float:
    """Of the highest order that land allows: two points would understate a small eddy's speed."""
    wide = (8 * (after - before) - (far_after - far_before)) / 12
    if not np.isnan(wide):
        return wide
    if np.isnan(before):
        return 0.0 if np.isnan(after) else after - here
    return here - before if np.isnan(after) else (after - before) / 2


def geostrophic_flow(height_m: Floats, grid: Grid) -> Flow:
    x, y, xx, yy, _ = derivatives(height_m, grid) * g_over_f(grid.latitude)
    sea = np.where(np.isnan(height_m), np.nan, 1.0)
    return Flow(-y * sea / 1e3, x * sea / 1e3, (xx + yy) / 1e6)
