"""Drawing Gaussians on a grid, each on a window of its own."""

import math

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM, KM_PER_DEGREE
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel
from generators.gaussian.shapes import Gaussians

_REACH_IN_RADII = 4.0  # beyond which a Gaussian is below a ten-millionth of its peak


def draw(gaussians: Gaussians, grid: Grid) -> Floats:
    """Return the sum of the Gaussians as a map of sea level in metres, whatever their times."""
    return _sum_gaussians(np.array(gaussians[1:]), grid.x, grid.y, grid.sphere, grid.periodic)


@kernel
def _columns_in_reach(
    x: float, reach: float, xs: Floats, sphere: bool, periodic: bool
) -> tuple[int, int]:
    """Return the first and the end of the columns within `reach` of `x`, in the units of `xs`.

    On a periodic grid they may lie outside it, and are meant modulo its width.
    """
    if sphere:
        middle = (xs[0] + xs[-1]) / 2
        x = middle + (x - middle + 180) % 360 - 180
    first = math.ceil((x - reach - xs[0]) / (xs[1] - xs[0]))
    end = math.floor((x + reach - xs[0]) / (xs[1] - xs[0])) + 1
    if periodic:
        return first, min(end, first + len(xs))
    return max(first, 0), min(end, len(xs))


@kernel
def _sum_gaussians(
    gaussians: Floats, xs: Floats, ys: Floats, sphere: bool, periodic: bool
) -> Floats:
    """Sum Gaussians on the grid whose axes are `xs` and `ys`.

    `gaussians` has a column for each, with the fields of `Gaussians` after `time` as its rows.
    """
    values = np.zeros((len(ys), len(xs)))
    sines, cosines = np.empty(len(xs)), np.empty(len(xs))
    for k in range(gaussians.shape[1]):
        x, y, amplitude, radius, aspect, angle = gaussians[:, k]
        if not radius > 0:
            continue
        reach_x = reach_y = (
            _REACH_IN_RADII * radius * math.sqrt(aspect) / (KM_PER_DEGREE if sphere else 1)
        )
        if sphere:
            polar = abs(y) + reach_y >= 90
            spread = math.sin(math.radians(reach_y)) / math.cos(math.radians(y))
            reach_x = 360.0 if polar else math.degrees(math.asin(spread))
        first, end = _columns_in_reach(x, reach_x, xs, sphere, periodic)
        for unwrapped_column in range(first, end):
            longitude_offset = math.radians(xs[unwrapped_column % len(xs)] - x)
            sines[unwrapped_column - first] = math.sin(longitude_offset)
            cosines[unwrapped_column - first] = math.cos(longitude_offset)
        sin_centre, cos_centre = math.sin(math.radians(y)), math.cos(math.radians(y))
        long_east, long_north = math.cos(angle) / radius, math.sin(angle) / radius
        for row in range(np.searchsorted(ys, y - reach_y), np.searchsorted(ys, y + reach_y)):
            sin_row, cos_row = math.sin(math.radians(ys[row])), math.cos(math.radians(ys[row]))
            for unwrapped_column in range(first, end):
                column = unwrapped_column % len(xs)
                east, north = xs[column] - x, ys[row] - y
                if sphere:  # `offset_km`, with its sines taken once for each row and column
                    east = cos_row * sines[unwrapped_column - first]
                    north = (
                        cos_centre * sin_row
                        - sin_centre * cos_row * cosines[unwrapped_column - first]
                    )
                    chord = max(math.sqrt(east * east + north * north), 1e-12)
                    arc = math.atan2(
                        chord,
                        sin_centre * sin_row
                        + cos_centre * cos_row * cosines[unwrapped_column - first],
                    )
                    east = east / chord * arc * EARTH_RADIUS_KM
                    north = north / chord * arc * EARTH_RADIUS_KM
                # In radii, along the ellipse's long axis and across it.
                along = east * long_east + north * long_north
                aside = north * long_east - east * long_north
                squared = along * along / aspect + aside * aside * aspect
                if squared < _REACH_IN_RADII**2:
                    values[row, column] += amplitude * math.exp(-squared)
    return values
