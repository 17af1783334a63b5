"""Following peaks uphill from one map to the next, through maps interpolated between them."""

import math

import numpy as np

from evalkit.maps.peaks import neighbour
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel

# The interpolated steps between two maps: so many for each day, up to the limit.
_STEPS_A_DAY = 8
_MAX_STEPS = 32


def interpolation_weights(time: Floats, first: int) -> Floats:
    """Return weights that interpolate in short steps from map `first` to the next one.

    The result is by step and map, and includes both ends. It follows the polynomial through the
    maps at each `time`, of which there are four unless the series is shorter.
    """
    steps = math.ceil(_STEPS_A_DAY * (time[first + 1] - time[first]) - 1e-6)
    between = np.linspace(time[first], time[first + 1], min(max(steps, 1), _MAX_STEPS) + 1)
    weights = np.ones((len(between), len(time)))
    for k, map_time in enumerate(time):
        for other_time in np.delete(time, k):
            weights[:, k] *= (between - other_time) / (map_time - other_time)
    return weights


@kernel
def climb_to_peaks(pixels: Ints, maps: Floats, weights: Floats, periodic: bool) -> Ints:
    """Return the peak that each pixel reaches by going uphill at each step; −1 on land.

    `maps` is by map, row and column, and each row of `weights` blends them into one step's map.
    Pixels are indices into a flattened map.
    """
    reached = pixels.copy()
    for step in weights:
        for k in range(len(reached)):
            if reached[k] >= 0:
                reached[k] = _peak_above(reached[k], maps, step, periodic)
    return reached


@kernel
def _height(pixel: int, maps: Floats, weights: Floats) -> float:
    """Return the value at one pixel of the weighted sum of `maps`."""
    row, column = divmod(pixel, maps.shape[2])
    total = 0.0
    for k in range(len(weights)):
        if weights[k] != 0:
            total += weights[k] * maps[k, row, column]
    return total


@kernel
def _peak_above(pixel: int, maps: Floats, weights: Floats, periodic: bool) -> int:
    """Return the peak that steepest ascent reaches from `pixel` in a weighted sum of `maps`.

    It is −1 on land. Of level pixels the first counts as the higher, as in `peak_pixels`.
    """
    rows, columns = maps.shape[1:]
    height = _height(pixel, maps, weights)
    if np.isnan(height):
        return -1
    while True:
        best = pixel
        for k in range(8):
            other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
            other_height = _height(other, maps, weights) if other >= 0 else np.nan
            if other_height > height or (other_height == height and other < best):
                best, height = other, other_height
        if best == pixel:
            return pixel
        pixel = best
