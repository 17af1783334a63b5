"""For each peak, its effective contour and the speed contour within it.

The effective contour is the outermost that passes the limits. The speed contour is the one with the
greatest mean slope, and so the greatest geostrophic speed.

The kernels share these arguments: `flood` has the pixels round the peak in order, and a contour
holds the first `pixel_count` of them; `axes` is the plane that touches the peak; `ring` receives
the vertices of the contour last traced; and `eddy` is the `EDDY_RECORD` that is being filled in.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.contour.flooding import FloodFill, flood_from, reset_flood
from evalkit.detectors.contour.tracing import (
    COLUMN,
    NEXT_COLUMN_KM,
    NEXT_ROW_KM,
    RING_FIELDS,
    ROW,
    X_KM,
    Y_KM,
    ContourSurface,
    mean_slope,
    tangent_axes,
    trace_contour,
)
from evalkit.geometry.circles import fitted_circle, shape_error
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import inlined, kernel, with_room

MAX_VERTICES = 100
"""A longer contour is thinned to this many when it is stored."""
# The first length of the arrays of vertices, which grow as needed.
_INITIAL_ROOM = 1024
_MEASURES = ("row", "column", "amplitude_m", "radius_km", "shape_error", "speed_radius_km")
EDDY_RECORD = np.dtype(
    [(name, "f8") for name in (*_MEASURES, "steepest_slope", "mean_square_slope")]
    + [("effective_vertices", "i8"), ("speed_vertices", "i8"), ("peak", "i8")]
)
"""One eddy's measures, the vertex counts of its two contours, and its peak's pixel number."""


class ContourLimits(NamedTuple):
    """The detector's settings, in a form that kernels can take."""

    base_m: float
    """Contours lie a whole number of steps from this level."""
    step_m: float
    min_amplitude_m: float
    min_pixels: int
    min_area_km2: float
    max_shape_error: float


@kernel
def find_eddies(
    surface: ContourSurface,
    peaks: Ints,
    max_area_km2: Floats,
    limits: ContourLimits,
    flood: FloodFill,
) -> tuple[Array, Floats]:
    """Find the eddy round each of the pixels `peaks` that has one.

    `max_area_km2` has a limit for each peak.

    Returns:
        An `EDDY_RECORD` for each eddy, and a flat array of vertices as row, column, row, column and
        so on. Each eddy's effective contour comes first there, and then its speed contour.
    """
    eddies = np.empty(len(peaks), EDDY_RECORD)
    vertices = np.empty(_INITIAL_ROOM)
    eddy_count = used = 0
    ring = np.empty((RING_FIELDS, _INITIAL_ROOM))
    for i, peak in enumerate(peaks):
        flooded, floor = flood_from(
            peak,
            surface.values,
            surface.area_km2,
            surface.periodic,
            max_area_km2[i],
            limits.min_amplitude_m,
            flood,
        )
        if flooded >= limits.min_pixels and flood.level[0] - floor >= limits.min_amplitude_m:
            longest = np.int64(flood.edge_count[:flooded].max())
            if longest > ring.shape[1]:
                ring = np.empty((RING_FIELDS, 2 * longest))
            eddy, axes = eddies[eddy_count], tangent_axes(surface, peak)
            level_index, pixel_count, vertex_count = _trace_effective_contour(
                surface, flood, flooded, floor, limits, axes, ring, eddy
            )
            if vertex_count > 0 and _covers_enough(surface, flood, pixel_count, limits, eddy):
                vertices = with_room(vertices, used + 4 * MAX_VERTICES)  # two contours, in pairs
                eddy["effective_vertices"] = store_vertices(ring, vertex_count, vertices[used:])
                used += 2 * eddy["effective_vertices"]
                vertex_count = _trace_speed_contour(
                    surface, flood, level_index, pixel_count, limits, axes, ring, eddy
                )
                eddy["speed_vertices"] = store_vertices(ring, vertex_count, vertices[used:])
                used += 2 * eddy["speed_vertices"]
                _place_centre(surface, flood, pixel_count, axes, ring, vertex_count, eddy)
                eddy["peak"] = peak
                eddy_count += 1
        reset_flood(flood, flooded)
    return eddies[:eddy_count], vertices[:used]


@inlined
def _pixels_above(flood: FloodFill, level: float, count: int) -> int:
    """Return how many of the first `count` flooded pixels a contour at `level` holds."""
    while count > 0 and flood.level[count - 1] <= level:
        count -= 1
    return count


@inlined
def _trace_effective_contour(
    surface: ContourSurface,
    flood: FloodFill,
    pixel_count: int,
    floor: float,
    limits: ContourLimits,
    axes: Floats,
    ring: Floats,
    eddy: Array,
) -> tuple[int, int, int]:
    """Trace the outermost contour above `floor` that has no hole and is round enough.

    It sets the eddy's amplitude, radius and shape error.

    Returns:
        The contour's level in steps from the base, its number of pixels, and its number of
        vertices, which is 0 if there is no such contour.
    """
    level_index = math.floor((floor - limits.base_m) / limits.step_m)
    while True:
        level_index += 1
        level = limits.base_m + level_index * limits.step_m
        pixel_count = _pixels_above(flood, level, pixel_count)
        if pixel_count < limits.min_pixels or flood.level[0] - level < limits.min_amplitude_m:
            return level_index, pixel_count, 0
        vertex_count = trace_contour(surface, flood, pixel_count, level, axes, ring)
        if vertex_count == flood.edge_count[pixel_count - 1]:  # or else a hole has the other edges
            x, y = ring[X_KM, :vertex_count], ring[Y_KM, :vertex_count]
            x0, y0, radius = fitted_circle(x, y)
            error = shape_error(x, y, x0, y0, radius)
            if error <= limits.max_shape_error:
                eddy["amplitude_m"] = flood.level[0] - level
                eddy["radius_km"], eddy["shape_error"] = radius, error
                return level_index, pixel_count, vertex_count


@inlined
def _covers_enough(
    surface: ContourSurface, flood: FloodFill, pixel_count: int, limits: ContourLimits, eddy: Array
) -> bool:
    """Return whether the contour's area is large enough. Also set the mean square slope."""
    area, slope = surface.area_km2.flat, surface.slope.flat
    covered_km2 = total = 0.0
    for pixel in flood.pixel[:pixel_count]:
        covered_km2 += area[pixel]
        total += area[pixel] * slope[pixel] ** 2
    eddy["mean_square_slope"] = total / covered_km2
    return covered_km2 >= limits.min_area_km2


@inlined
def _trace_speed_contour(
    surface: ContourSurface,
    flood: FloodFill,
    level_index: int,
    pixel_count: int,
    limits: ContourLimits,
    axes: Floats,
    ring: Floats,
    eddy: Array,
) -> int:
    """Trace the contour with the greatest mean slope, and return its number of vertices.

    The search goes inwards from the effective contour, at `level_index`. It sets the eddy's
    steepest slope.
    """
    level = limits.base_m + level_index * limits.step_m
    steepest, best_level, best_pixel_count = -1.0, level, pixel_count
    while pixel_count >= limits.min_pixels:
        slope = mean_slope(ring, trace_contour(surface, flood, pixel_count, level, axes, ring))
        if slope > steepest:
            steepest, best_level, best_pixel_count = slope, level, pixel_count
        level += limits.step_m
        pixel_count = _pixels_above(flood, level, pixel_count)
    eddy["steepest_slope"] = steepest
    return trace_contour(surface, flood, best_pixel_count, best_level, axes, ring)


@inlined
def _place_centre(
    surface: ContourSurface,
    flood: FloodFill,
    pixel_count: int,
    axes: Floats,
    ring: Floats,
    vertex_count: int,
    eddy: Array,
) -> None:
    """Set the eddy's centre and speed radius, from the circle fitted to the contour in `ring`.

    If a crescent puts the circle's centre outside the eddy, the peak is taken instead.
    """
    rows, columns = surface.values.shape
    x, y, eddy["speed_radius_km"] = fitted_circle(
        ring[X_KM, :vertex_count], ring[Y_KM, :vertex_count]
    )
    peak_row, peak_column = divmod(np.int64(flood.pixel[0]), columns)
    rows_up = y / axes[NEXT_ROW_KM, 1]
    row = peak_row + rows_up
    column = peak_column + (x - rows_up * axes[NEXT_ROW_KM, 0]) / axes[NEXT_COLUMN_KM, 0]
    on_map = 0 <= row <= rows - 1 and (surface.periodic or 0 <= column <= columns - 1)
    if not (on_map and flood.rank[round(row) * columns + round(column) % columns] < pixel_count):
        row, column = peak_row, peak_column
    eddy["row"], eddy["column"] = row, column


@kernel
def store_vertices(ring: Floats, vertex_count: int, vertices: Floats) -> int:
    """Copy the contour, thinned if need be, into `vertices`. Return how many were kept."""
    kept = min(vertex_count, MAX_VERTICES)
    for k in range(kept):
        vertices[2 * k] = ring[ROW, k * vertex_count // kept]
        vertices[2 * k + 1] = ring[COLUMN, k * vertex_count // kept]
    return kept
