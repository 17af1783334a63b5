"""One closed contour round flooded pixels, with its vertices between the pixels' centres."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.contour.flooding import Flood
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel

ROW, COLUMN, X_KM, Y_KM, SLOPE = range(5)
"""What a traced contour has for each vertex. The km are on the plane that touches the peak."""


class Surface(NamedTuple):
    """A map, with what is needed to measure on it."""

    values: Floats
    slope: Floats
    """In metres a km."""
    area_km2: Floats
    points: Floats
    periodic: bool


@kernel
def tangent_axes(surface: Surface, peak: int) -> Floats:
    """Rows: the peak's point; two axes of its plane; and the km on them of a step along a row
    and of a step along a column."""
    columns, points, axes = surface.values.shape[1], surface.points, np.zeros((5, 3))
    first, column = peak - peak % columns, peak % columns
    right, left = first + (column + 1) % columns, first + (column - 1) % columns
    along_row = along_column = skew = 0.0
    for k in range(3):
        axes[0, k] = points[peak, k]
        axes[1, k] = (points[right, k] - points[left, k]) / 2
        axes[2, k] = (points[peak + columns, k] - points[peak - columns, k]) / 2
        along_row += axes[1, k] ** 2
    for k in range(3):
        axes[1, k] /= math.sqrt(along_row)
        skew += axes[1, k] * axes[2, k]
    for k in range(3):
        axes[2, k] -= skew * axes[1, k]
        along_column += axes[2, k] ** 2
    for k in range(3):
        axes[2, k] /= math.sqrt(along_column)
    axes[3, 0], axes[4, 0], axes[4, 1] = math.sqrt(along_row), skew, math.sqrt(along_column)
    return axes


@kernel
def trace(
    surface: Surface, flood: Flood, held: int, level: float, axes: Floats, ring: Floats
) -> int:
    """Fill `ring` with the outer contour round the first `held` pixels. Returns its length.

    It walks from edge to edge with the pixels on its left. Those that touch at a corner are one.
    """
    columns = surface.values.shape[1]
    flat, slope, points = surface.values.ravel(), surface.slope.ravel(), surface.points
    origin, place = np.int64(flood.easternmost[held - 1]), flood.place
    row, column, up, right, size = origin // columns, origin % columns, 0, 1, 0
    while size == 0 or row * columns + column != origin or right != 1:
        inner = row * columns + column
        outer = (row + up) * columns + _wrapped(column + right, columns)
        share = (flat[inner] - level) / (flat[inner] - flat[outer])
        x = y = 0.0
        for k in range(3):
            offset = points[inner, k] + share * (points[outer, k] - points[inner, k]) - axes[0, k]
            x, y = x + offset * axes[1, k], y + offset * axes[2, k]
        ring[ROW, size], ring[COLUMN, size] = row + share * up, column + share * right
        ring[X_KM, size], ring[Y_KM, size] = x, y
        ring[SLOPE, size] = slope[inner] + share * (slope[outer] - slope[inner])
        size += 1
        ahead, corner = _wrapped(column - up, columns), _wrapped(column - up + right, columns)
        if place[(row + right + up) * columns + corner] < held:
            row, column, up, right = row + right + up, corner, -right, up
        elif place[(row + right) * columns + ahead] < held:
            row, column = row + right, ahead
        else:
            up, right = right, -up
    return size


@kernel
def _wrapped(column: int, columns: int) -> int:
    return column + columns if column < 0 else column - columns if column >= columns else column


@kernel
def mean_slope(ring: Floats, size: int) -> float:
    total = length = 0.0
    before = size - 1
    for k in range(size):
        dx, dy = ring[X_KM, k] - ring[X_KM, before], ring[Y_KM, k] - ring[Y_KM, before]
        edge = math.sqrt(dx * dx + dy * dy)
        total, length = total + edge * (ring[SLOPE, k] + ring[SLOPE, before]) / 2, length + edge
        before = k
    return total / length
