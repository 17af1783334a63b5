"""For each peak, its effective contour and the speed contour within it."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.contour.flooding import Flood, drain, flood_from
from evalkit.detectors.contour.tracing import (
    COLUMN,
    ROW,
    X_KM,
    Y_KM,
    Surface,
    mean_slope,
    tangent_axes,
    trace,
)
from evalkit.geometry.circles import fitted_circle, shape_error
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel, with_room

_MOST_VERTICES = 100
_MEASURES = ("row", "column", "amplitude_m", "radius_km", "shape_error", "speed_radius_km")
EDDY = np.dtype(
    [(name, "f8") for name in (*_MEASURES, "steepest_slope", "mean_square_slope")]
    + [("effective_vertices", "i8"), ("speed_vertices", "i8"), ("peak", "i8")]
)


class Limits(NamedTuple):
    base_m: float
    """Contours lie a whole number of steps from this."""
    step_m: float
    min_amplitude_m: float
    min_pixels: int
    min_area_km2: float
    max_shape_error: float


@kernel
def find_eddies(
    surface: Surface, peaks: Ints, max_area_km2: Floats, limits: Limits, flood: Flood
) -> tuple[Array, Floats]:
    """Returns the eddies, and the row and column of each one's two contours' vertices in turn."""
    eddies, vertices, found, used = np.empty(len(peaks), EDDY), np.empty(1024), 0, 0
    ring = np.empty((5, 1024))
    for i, peak in enumerate(peaks):
        taken, lowest = flood_from(
            peak,
            surface.values,
            surface.area_km2,
            surface.periodic,
            max_area_km2[i],
            limits.min_amplitude_m,
            flood,
        )
        if taken >= limits.min_pixels and flood.level[0] - lowest >= limits.min_amplitude_m:
            longest = np.int64(flood.edges[:taken].max())
            if longest > ring.shape[1]:
                ring = np.empty((5, 2 * longest))
            eddy, axes = eddies[found], tangent_axes(surface, peak)
            number, held, size = _effective(surface, flood, taken, lowest, limits, axes, ring, eddy)
            if size > 0 and _covers_enough(surface, flood, held, limits, eddy):
                vertices = with_room(vertices, used + 4 * _MOST_VERTICES)
                eddy["effective_vertices"] = _keep(ring, size, vertices[used:])
                used += 2 * eddy["effective_vertices"]
                size = _fastest(surface, flood, number, held, limits, axes, ring, eddy)
                eddy["speed_vertices"] = _keep(ring, size, vertices[used:])
                used += 2 * eddy["speed_vertices"]
                _place_centre(surface, flood, held, axes, ring, size, eddy)
                eddy["peak"] = peak
                found += 1
        drain(flood, taken)
    return eddies[:found], vertices[:used]


@kernel
def _held_by(flood: Flood, level: float, at_most: int) -> int:
    while at_most > 0 and flood.level[at_most - 1] <= level:
        at_most -= 1
    return at_most


@kernel
def _effective(
    surface: Surface,
    flood: Flood,
    held: int,
    lowest: float,
    limits: Limits,
    axes: Floats,
    ring: Floats,
    eddy: Array,
) -> tuple[int, int, int]:
    """Trace the outermost contour that has no hole and is round enough.

    Returns its number of steps from the base, its pixels, and its vertices: none if there is none.
    """
    number = math.floor((lowest - limits.base_m) / limits.step_m)
    while True:
        number += 1
        level = limits.base_m + number * limits.step_m
        held = _held_by(flood, level, held)
        if held < limits.min_pixels or flood.level[0] - level < limits.min_amplitude_m:
            return number, held, 0
        size = trace(surface, flood, held, level, axes, ring)
        if size == flood.edges[held - 1]:
            x, y = ring[X_KM, :size], ring[Y_KM, :size]
            x0, y0, radius = fitted_circle(x, y)
            error = shape_error(x, y, x0, y0, radius)
            if error <= limits.max_shape_error:
                eddy["amplitude_m"] = flood.level[0] - level
                eddy["radius_km"], eddy["shape_error"] = radius, error
                return number, held, size


@kernel
def _covers_enough(surface: Surface, flood: Flood, held: int, limits: Limits, eddy: Array) -> bool:
    area, slope, covered, total = surface.area_km2.ravel(), surface.slope.ravel(), 0.0, 0.0
    for pixel in flood.pixel[:held]:
        covered, total = covered + area[pixel], total + area[pixel] * slope[pixel] ** 2
    eddy["mean_square_slope"] = total / covered
    return covered >= limits.min_area_km2


@kernel
def _fastest(
    surface: Surface,
    flood: Flood,
    number: int,
    held: int,
    limits: Limits,
    axes: Floats,
    ring: Floats,
    eddy: Array,
) -> int:
    """Trace the contour with the greatest mean speed, from the effective one inwards."""
    level = limits.base_m + number * limits.step_m
    steepest, best_level, best_held = -1.0, level, held
    while held >= limits.min_pixels:
        slope = mean_slope(ring, trace(surface, flood, held, level, axes, ring))
        if slope > steepest:
            steepest, best_level, best_held = slope, level, held
        level += limits.step_m
        held = _held_by(flood, level, held)
    eddy["steepest_slope"] = steepest
    return trace(surface, flood, best_held, best_level, axes, ring)


@kernel
def _place_centre(
    surface: Surface, flood: Flood, held: int, axes: Floats, ring: Floats, size: int, eddy: Array
) -> None:
    """That of the speed contour's circle; or the peak, if a crescent puts that outside the eddy."""
    rows, columns = surface.values.shape
    x, y, eddy["speed_radius_km"] = fitted_circle(ring[X_KM, :size], ring[Y_KM, :size])
    peak_row, peak_column = divmod(np.int64(flood.pixel[0]), columns)
    up = y / axes[4, 1]
    row, column = peak_row + up, peak_column + (x - up * axes[4, 0]) / axes[3, 0]
    on_map = 0 <= row <= rows - 1 and (surface.periodic or 0 <= column <= columns - 1)
    if not (on_map and flood.place[round(row) * columns + round(column) % columns] < held):
        row, column = peak_row, peak_column
    eddy["row"], eddy["column"] = row, column


@kernel
def _keep(ring: Floats, size: int, vertices: Floats) -> int:
    kept = min(size, _MOST_VERTICES)
    for k in range(kept):
        vertices[2 * k] = ring[ROW, k * size // kept]
        vertices[2 * k + 1] = ring[COLUMN, k * size // kept]
    return kept
