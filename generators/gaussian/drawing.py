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
    return _draw(np.array(gaussians[1:]), grid.x, grid.y, grid.sphere, grid.periodic)


@kernel
def _columns(x: float, reach: float, xs: Floats, sphere: bool, periodic: bool) -> tuple[int, int]:
    if sphere:
        middle = (xs[0] + xs[-1]) / 2
        x = middle + (x - middle + 180) % 360 - 180
    first = math.ceil((x - reach - xs[0]) / (xs[1] - xs[0]))
    end = math.floor((x + reach - xs[0]) / (xs[1] - xs[0])) + 1
    if periodic:
        return first, min(end, first + len(xs))
    return max(first, 0), min(end, len(xs))


@kernel
def _draw(gaussians: Floats, xs: Floats, ys: Floats, sphere: bool, periodic: bool) -> Floats:
    values = np.zeros((len(ys), len(xs)))
    sines, cosines = np.empty(len(xs)), np.empty(len(xs))
    for k in range(gaussians.shape[1]):
        x, y, amplitude, radius, aspect, angle = gaussians[:, k]
        if not radius > 0:
            continue
        across = up = (
            _REACH_IN_RADII * radius * math.sqrt(aspect) / (KM_PER_DEGREE if sphere else 1)
        )
        if sphere:
            polar = abs(y) + up >= 90
            spread = math.sin(math.radians(up)) / math.cos(math.radians(y))
            across = 360.0 if polar else math.degrees(math.asin(spread))
        first, end = _columns(x, across, xs, sphere, periodic)
        for at in range(first, end):
            turn = math.radians(xs[at % len(xs)] - x)
            sines[at - first], cosines[at - first] = math.sin(turn), math.cos(turn)
        sin0, cos0 = math.sin(math.radians(y)), math.cos(math.radians(y))
        long_east, long_north = math.cos(angle) / radius, math.sin(angle) / radius
        for row in range(np.searchsorted(ys, y - up), np.searchsorted(ys, y + up)):
            sin, cos = math.sin(math.radians(ys[row])), math.cos(math.radians(ys[row]))
            for at in range(first, end):
                column = at % len(xs)
                east, north = xs[column] - x, ys[row] - y
                if sphere:  # `offset_km`, with its sines taken once for each row and column
                    east = cos * sines[at - first]
                    north = cos0 * sin - sin0 * cos * cosines[at - first]
                    chord = max(math.sqrt(east * east + north * north), 1e-12)
                    arc = math.atan2(chord, sin0 * sin + cos0 * cos * cosines[at - first])
                    east, north = (
                        east / chord * arc * EARTH_RADIUS_KM,
                        north / chord * arc * EARTH_RADIUS_KM,
                    )
                along, aside = (
                    east * long_east + north * long_north,
                    north * long_east - east * long_north,
                )
                squared = along * along / aspect + aside * aside * aspect
                if squared < _REACH_IN_RADII**2:
                    values[row, column] += amplitude * math.exp(-squared)
    return values
