"""Finite differences on maps, and the geostrophic flow that a map of sea level implies."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import inlined, kernel

GRAVITY_M_S2 = 9.81
EARTH_ROTATION_PER_S = 7.2921e-5
NO_BALANCE_WITHIN_DEG = 5


class GeostrophicFlow(NamedTuple):
    """Maps of the velocity along the grid's rows (u) and columns (v), and of its vorticity.

    They are NaN beside land and the map's edge, and within 5° of the equator.
    """

    u_m_s: Floats
    v_m_s: Floats
    vorticity_per_s: Floats


def coriolis_per_s(latitude: Floats) -> Floats:
    """Return the Coriolis parameter, f."""
    return 2 * EARTH_ROTATION_PER_S * np.sin(np.radians(latitude))


def g_over_f(latitude: Floats) -> Floats:
    """Return gravity over the Coriolis parameter, in m/s; NaN within 5° of the equator."""
    balanced = np.where(np.abs(latitude) < NO_BALANCE_WITHIN_DEG, np.nan, latitude)
    return GRAVITY_M_S2 / coriolis_per_s(balanced)


@kernel
def derivatives_at(
    values: Floats, width_km: Floats, height_km: Floats, periodic: bool, row: int, column: int
) -> tuple[float, float, float, float, float]:
    """Return the derivatives x, y, xx, yy and xy at one pixel, by centred differences in km.

    x runs along the row, and y along the column. They are NaN on the map's edge, and where the
    differences touch land. `width_km` and `height_km` are maps of the pixels' sizes, and `periodic`
    says that the last column neighbours the first.
    """
    rows, columns = values.shape
    if not 0 < row < rows - 1 or not (periodic or 0 < column < columns - 1):
        return np.nan, np.nan, np.nan, np.nan, np.nan
    left, right = column - 1, column + 1 if column + 1 < columns else 0
    dx, dy, here = width_km[row, column], height_km[row, column], values[row, column]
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
def _derivatives(values: Floats, width_km: Floats, height_km: Floats, periodic: bool) -> Floats:
    """Compute `derivatives`, from the maps of the pixels' sizes."""
    result = np.empty((5, values.shape[0], values.shape[1]))
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            found = derivatives_at(values, width_km, height_km, periodic, row, column)
            for k in range(5):
                result[k, row, column] = found[k]
    return result


def derivatives(values: Floats, grid: Grid) -> Floats:
    """Return `derivatives_at` for every pixel, as an array of (5, rows, columns)."""
    return _derivatives(np.array(values, float, order="C"), *grid.sizes_km[:2], grid.periodic)


def steepness(values: Floats, grid: Grid) -> Floats:
    """Return a map of the size of the gradient, per km. It is NaN on land, but not beside it."""
    return _steepness(_padded(values, grid), *grid.sizes_km[:2])


def slopes(values: Floats, grid: Grid) -> Floats:
    """Return the change per km along the rows and the columns, as (2, rows, columns).

    It has values beside land too.
    """
    return np.divide(_differences(_padded(values, grid)), grid.sizes_km[:2])


def _padded(values: Floats, grid: Grid) -> Floats:
    """Return the map with a border of two pixels: NaN, or wrapped round."""
    padded = np.pad(np.asarray(values, float, order="C"), 2, constant_values=np.nan)
    if grid.periodic:
        padded[:, :2], padded[:, -2:] = padded[:, -4:-2], padded[:, 2:4]
    return padded


@kernel
def _steepness(padded: Floats, width_km: Floats, height_km: Floats) -> Floats:
    """Compute `steepness`, from the `_padded` map."""
    rows, columns = width_km.shape
    result = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            result[row, column] = np.nan
            if not np.isnan(padded[row + 2, column + 2]):
                x, y = _differences_at(padded, row, column)
                x, y = x / width_km[row, column], y / height_km[row, column]
                result[row, column] = np.sqrt(x * x + y * y)
    return result


@kernel
def _differences(padded: Floats) -> Floats:
    """Return `_differences_at` for every pixel, as (2, rows, columns)."""
    result = np.empty((2, padded.shape[0] - 4, padded.shape[1] - 4))
    for row in range(result.shape[1]):
        for column in range(result.shape[2]):
            result[0, row, column], result[1, row, column] = _differences_at(padded, row, column)
    return result


@inlined
def _differences_at(padded: Floats, row: int, column: int) -> tuple[float, float]:
    """Return the change per pixel along a row and along a column, given the `_padded` map."""
    r, c = row + 2, column + 2
    here = padded[r, c]
    return (
        _difference(padded[r, c - 2], padded[r, c - 1], here, padded[r, c + 1], padded[r, c + 2]),
        _difference(padded[r - 2, c], padded[r - 1, c], here, padded[r + 1, c], padded[r + 2, c]),
    )


@inlined
def _difference(
    far_before: float, before: float, here: float, after: float, far_after: float
) -> float:
    """Return the change per pixel at the middle of five values, of which any may be NaN (land).

    It is of the highest order that land allows: two points would understate a small eddy's speed.
    """
    fourth_order = (8 * (after - before) - (far_after - far_before)) / 12
    if not np.isnan(fourth_order):
        return fourth_order
    if np.isnan(before):
        return 0.0 if np.isnan(after) else after - here
    return here - before if np.isnan(after) else (after - before) / 2


def geostrophic_flow(height_m: Floats, grid: Grid) -> GeostrophicFlow:
    """Return the flow that is in geostrophic balance with one map of sea level."""
    x, y, xx, yy, _ = derivatives(height_m, grid) * g_over_f(grid.latitude)
    sea = np.where(np.isnan(height_m), np.nan, 1.0)
    return GeostrophicFlow(-y * sea / 1e3, x * sea / 1e3, (xx + yy) / 1e6)
