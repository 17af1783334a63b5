"""One closed contour round flooded pixels, with its vertices between the pixels' centres."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.contour.flooding import FloodFill
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import inlined, kernel

ROW, COLUMN, X_KM, Y_KM, SLOPE = range(5)
"""The rows of a `ring`: an array that has a column for each vertex of a traced contour.

The km are on the plane that touches the map at the peak.
"""
RING_FIELDS = 5
ORIGIN, X_AXIS, Y_AXIS, NEXT_COLUMN_KM, NEXT_ROW_KM = range(5)
"""The rows of the array that `tangent_axes` returns."""


class ContourSurface(NamedTuple):
    """One map, with the parts of its grid that the kernels need to measure contours."""

    values: Floats
    slope: Floats
    """A map of the size of the gradient, in metres per km."""
    area_km2: Floats
    points: Floats
    """The pixels' centres in space, in km: (pixels, 3)."""
    periodic: bool
    """Whether the last column neighbours the first."""


@kernel
def tangent_axes(surface: ContourSurface, peak: int) -> Floats:
    """Return the plane that touches the map at the pixel `peak`, as an array of (5, 3).

    `ORIGIN` is the peak's point in space. `X_AXIS` and `Y_AXIS` are perpendicular unit vectors, of
    which the first runs along the row. `NEXT_COLUMN_KM` and `NEXT_ROW_KM` hold the x and y, on
    those axes, of a step to the next column and to the next row.
    """
    columns, points = surface.values.shape[1], surface.points
    axes = np.zeros((5, 3))
    row_start, column = peak - peak % columns, peak % columns
    right, left = row_start + (column + 1) % columns, row_start + (column - 1) % columns
    along_row = along_column = skew = 0.0
    for k in range(3):
        axes[ORIGIN, k] = points[peak, k]
        axes[X_AXIS, k] = (points[right, k] - points[left, k]) / 2
        axes[Y_AXIS, k] = (points[peak + columns, k] - points[peak - columns, k]) / 2
        along_row += axes[X_AXIS, k] ** 2
    for k in range(3):
        axes[X_AXIS, k] /= math.sqrt(along_row)
        skew += axes[X_AXIS, k] * axes[Y_AXIS, k]
    for k in range(3):
        axes[Y_AXIS, k] -= skew * axes[X_AXIS, k]
        along_column += axes[Y_AXIS, k] ** 2
    for k in range(3):
        axes[Y_AXIS, k] /= math.sqrt(along_column)
    axes[NEXT_COLUMN_KM, 0] = math.sqrt(along_row)
    axes[NEXT_ROW_KM, 0], axes[NEXT_ROW_KM, 1] = skew, math.sqrt(along_column)
    return axes


@inlined
def trace_contour(
    surface: ContourSurface,
    flood: FloodFill,
    pixel_count: int,
    level: float,
    axes: Floats,
    ring: Floats,
) -> int:
    """Fill `ring` with the outer contour at `level`, and return its number of vertices.

    The contour holds the first `pixel_count` pixels of the flood, and `axes` is from
    `tangent_axes`. The walk goes from edge to edge with those pixels on its left. Pixels that touch
    at a corner count as joined.
    """
    columns = surface.values.shape[1]
    flat, slope, points = surface.values.flat, surface.slope.flat, surface.points
    start_pixel, rank = np.int64(flood.easternmost[pixel_count - 1]), flood.rank
    row, column = start_pixel // columns, start_pixel % columns
    up, right = 0, 1  # the step across the present edge, from inside to outside
    vertex_count = 0
    while vertex_count == 0 or row * columns + column != start_pixel or right != 1:
        inner = row * columns + column
        outer = (row + up) * columns + _wrapped(column + right, columns)
        share = (flat[inner] - level) / (flat[inner] - flat[outer])
        x = y = 0.0
        for k in range(3):
            vertex = points[inner, k] + share * (points[outer, k] - points[inner, k])
            offset = vertex - axes[ORIGIN, k]
            x, y = x + offset * axes[X_AXIS, k], y + offset * axes[Y_AXIS, k]
        ring[ROW, vertex_count] = row + share * up
        ring[COLUMN, vertex_count] = column + share * right
        ring[X_KM, vertex_count], ring[Y_KM, vertex_count] = x, y
        ring[SLOPE, vertex_count] = slope[inner] + share * (slope[outer] - slope[inner])
        vertex_count += 1
        ahead, corner = _wrapped(column - up, columns), _wrapped(column - up + right, columns)
        if rank[(row + right + up) * columns + corner] < pixel_count:
            row, column = row + right + up, corner
            up, right = -right, up  # turn right
        elif rank[(row + right) * columns + ahead] < pixel_count:
            row, column = row + right, ahead  # go straight on
        else:
            up, right = right, -up  # turn left
    return vertex_count


@inlined
def _wrapped(column: int, columns: int) -> int:
    """Return the column brought back onto the map, from at most one turn outside it."""
    return column + columns if column < 0 else column - columns if column >= columns else column


@inlined
def mean_slope(ring: Floats, vertex_count: int) -> float:
    """Return the mean slope along a traced contour, weighted by length."""
    total = length = 0.0
    before = vertex_count - 1
    for k in range(vertex_count):
        dx, dy = ring[X_KM, k] - ring[X_KM, before], ring[Y_KM, k] - ring[Y_KM, before]
        edge = math.sqrt(dx * dx + dy * dy)
        total += edge * (ring[SLOPE, k] + ring[SLOPE, before]) / 2
        length += edge
        before = k
    return total / length
