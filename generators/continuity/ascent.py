"""Following peaks uphill from one map to the next, through maps interpolated between them."""

import math

import numpy as np

from evalkit.maps.peaks import neighbour
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel

_STEPS_A_DAY, _MOST_STEPS = 8, 32


def weights_between(time: Floats, first: int) -> Floats:
    """Of the maps at each `time`, for every short step from map `first` to the next, with both.

    They interpolate by the polynomial through those maps, which are four but at a series' ends.
    """
    steps = math.ceil(_STEPS_A_DAY * (time[first + 1] - time[first]) - 1e-6)
    between = np.linspace(time[first], time[first + 1], min(max(steps, 1), _MOST_STEPS) + 1)
    weights = np.ones((len(between), len(time)))
    for k, own in enumerate(time):
        for other in np.delete(time, k):
            weights[:, k] *= (between - other) / (own - other)
    return weights


@kernel
def climbed(pixels: Ints, maps: Floats, weights: Floats, periodic: bool) -> Ints:
    """The peak that each pixel reaches by going uphill at every step; −1 if land covers it."""
    reached = pixels.copy()
    for step in weights:
        for k in range(len(reached)):
            if reached[k] >= 0:
                reached[k] = _top_above(reached[k], maps, step, periodic)
    return reached


@kernel
def _height(pixel: int, maps: Floats, weights: Floats) -> float:
    row, column = divmod(pixel, maps.shape[2])
    total = 0.0
    for k in range(len(weights)):
        if weights[k] != 0:
            total += weights[k] * maps[k, row, column]
    return total


@kernel
def _top_above(pixel: int, maps: Floats, weights: Floats, periodic: bool) -> int:
    """Of level pixels the first counts as the higher, as in `peak_pixels`."""
    rows, columns = maps.shape[1:]
    height = _height(pixel, maps, weights)
    if np.isnan(height):
        return -1
    while True:
        best = pixel
        for k in range(8):
            other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
            there = _height(other, maps, weights) if other >= 0 else np.nan
            if there > height or (there == height and other < best):
                best, height = other, there
        if best == pixel:
            return pixel
        pixel = best
