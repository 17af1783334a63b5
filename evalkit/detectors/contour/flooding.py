"""The pixels round a peak in the order in which a falling level takes them in.

Every closed contour round the peak then holds the first so many of them. That spares contouring
the whole map at a thousand levels.
"""

from typing import NamedTuple

import numpy as np

from evalkit.maps.peaks import neighbour
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.heap import drop_greatest, push
from evalkit.numerics.kernels import kernel


class FloodFill(NamedTuple):
    """Working arrays for flooding down from one peak at a time.

    The first four are in the order in which the pixels were flooded. A pixel's number is `row *
    columns + column`.
    """

    pixel: Ints
    """The numbers of the flooded pixels, beginning with the peak."""
    level: Floats
    """The lowest value so far. A contour below this holds the pixel."""
    edge_count: Ints
    """The edges between the pixels so far and all others. A contour has a vertex on each."""
    easternmost: Ints
    """The easternmost pixel so far. Its eastern edge is on the outer contour, not a hole's."""
    rank: Ints
    """By pixel number: its index in the order of flooding, `ON_RIM` or `OUTSIDE`."""
    rim_value: Floats
    rim_pixel: Ints
    """With `rim_value`, a heap of the pixels that border the flood, highest first."""


# Above every real rank, so that `rank < n` selects the first n flooded pixels.
ON_RIM = 2**31 - 2
OUTSIDE = 2**31 - 1


def allocate_flood(pixels: int) -> FloodFill:
    """Return empty working arrays for a map of so many pixels."""
    pixel, edge_count, easternmost, rim_pixel = np.empty((4, pixels), np.int32)
    level, rim_value = np.empty((2, pixels))
    rank = np.full(pixels, OUTSIDE, np.int32)
    return FloodFill(pixel, level, edge_count, easternmost, rank, rim_value, rim_pixel)


@kernel
def flood_from(
    peak: int,
    values: Floats,
    area_km2: Floats,
    periodic: bool,
    max_area_km2: float,
    min_amplitude_m: float,
    flood: FloodFill,
) -> tuple[int, float]:
    """Flood down from the pixel `peak`, and record the order in `flood`.

    Call `reset_flood` before the arrays are used for another peak.

    Returns:
        The number of pixels flooded, and the floor: the level below which no contour is an eddy's.
        That is where it would meet land or the map's edge, grow too large, or hold a second peak
        that stands `min_amplitude_m` above it.
    """
    rows, columns = values.shape
    flat = values.ravel()
    rank, rim_value, rim_pixel = flood.rank, flood.rim_value, flood.rim_pixel
    level = top = flat[peak]
    peak_column = peak % columns
    floor = -np.inf
    covered_km2 = 0.0
    count = edge_count = 0
    easternmost, max_shift = peak, 0  # a shift is in columns east of the peak
    rim_size = push(rim_value, rim_pixel, 0, top, peak)
    while rim_size > 0:
        value, pixel = rim_value[0], int(rim_pixel[0])
        level = min(level, value)
        if value > level:  # past a saddle, and climbing another peak
            floor = max(floor, level if value >= top else min(level, value - min_amplitude_m))
        if value == top and pixel < peak:  # a flat top belongs to its first pixel
            floor = top
        row = int(np.uint32(pixel) // np.uint32(columns))
        column = pixel - row * columns
        shift = column - peak_column
        if periodic and not -(columns // 2) <= shift < columns - columns // 2:
            shift -= columns * np.sign(shift)
        covered_km2 += area_km2[row, column]
        if covered_km2 > max_area_km2 or (periodic and abs(shift) >= columns // 2 - 1):
            floor = max(floor, level)
        if level <= floor:
            break
        rim_size = drop_greatest(rim_value, rim_pixel, rim_size)
        for k in range(8):
            other = neighbour(row, column, k, rows, columns, periodic)
            if other < 0 or np.isnan(flat[other]):
                floor = level if k < 4 else floor
                continue
            if k < 4:  # it shares an edge, not just a corner
                edge_count += -1 if rank[other] < ON_RIM else 1
            if rank[other] == OUTSIDE:
                rank[other] = ON_RIM
                rim_size = push(rim_value, rim_pixel, rim_size, flat[other], other)
        if shift > max_shift:
            max_shift, easternmost = shift, pixel
        flood.pixel[count], flood.level[count] = pixel, level
        rank[pixel] = count
        flood.edge_count[count], flood.easternmost[count] = edge_count, easternmost
        count += 1
    for k in range(rim_size):
        rank[rim_pixel[k]] = OUTSIDE
    return count, floor


@kernel
def reset_flood(flood: FloodFill, count: int) -> None:
    """Mark the `count` flooded pixels as outside again, ready for the next peak."""
    for k in range(count):
        flood.rank[flood.pixel[k]] = OUTSIDE
