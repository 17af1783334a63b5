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


class Flood(NamedTuple):
    """Room for one peak at a time. The first four arrays are in the order of taking."""

    pixel: Ints
    level: Floats
    """A contour below this holds the pixel."""
    edges: Ints
    """Between the pixels so far and those outside: one vertex of the contour lies on each."""
    easternmost: Ints
    """Of the pixels so far. Its eastern edge is on the outer contour, never on a hole's."""
    place: Ints
    """By pixel: its place in the order, `ON_RIM` or `OUTSIDE`."""
    rim_value: Floats
    rim_pixel: Ints


ON_RIM, OUTSIDE = 2**31 - 2, 2**31 - 1


def room_for(pixels: int) -> Flood:
    pixel, edges, easternmost, rim_pixel = np.empty((4, pixels), np.int32)
    level, rim_value = np.empty((2, pixels))
    place = np.full(pixels, OUTSIDE, np.int32)
    return Flood(pixel, level, edges, easternmost, place, rim_value, rim_pixel)


@kernel
def flood_from(
    peak: int,
    values: Floats,
    area_km2: Floats,
    periodic: bool,
    max_area_km2: float,
    min_amplitude_m: float,
    flood: Flood,
) -> tuple[int, float]:
    """Returns the number of pixels taken, and the level below which no contour is an eddy's.

    That is where it would meet land or the map's edge, grow too large, or hold a second peak
    that stands `min_amplitude_m` above it.
    """
    rows, columns = values.shape
    flat, place, rim_value, rim_pixel = (
        values.ravel(),
        flood.place,
        flood.rim_value,
        flood.rim_pixel,
    )
    level = top = flat[peak]
    peak_column = peak % columns
    lowest, covered, taken, edges, east, easternmost = -np.inf, 0.0, 0, 0, 0, peak
    rim = push(rim_value, rim_pixel, 0, top, peak)
    while rim > 0:
        value, pixel = rim_value[0], int(rim_pixel[0])
        level = min(level, value)
        if value > level:  # past a saddle, and climbing another peak
            lowest = max(lowest, level if value >= top else min(level, value - min_amplitude_m))
        if value == top and pixel < peak:  # a flat top belongs to its first pixel
            lowest = top
        row = int(np.uint32(pixel) // np.uint32(columns))
        column = pixel - row * columns
        shift = column - peak_column
        if periodic and not -(columns // 2) <= shift < columns - columns // 2:
            shift -= columns * np.sign(shift)
        covered += area_km2[row, column]
        if covered > max_area_km2 or (periodic and abs(shift) >= columns // 2 - 1):
            lowest = max(lowest, level)
        if level <= lowest:
            break
        rim = drop_greatest(rim_value, rim_pixel, rim)
        for k in range(8):
            other = neighbour(row, column, k, rows, columns, periodic)
            if other < 0 or np.isnan(flat[other]):
                lowest = level if k < 4 else lowest
                continue
            if k < 4:
                edges += -1 if place[other] < ON_RIM else 1
            if place[other] == OUTSIDE:
                place[other] = ON_RIM
                rim = push(rim_value, rim_pixel, rim, flat[other], other)
        if shift > east:
            east, easternmost = shift, pixel
        flood.pixel[taken], flood.level[taken], place[pixel] = pixel, level, taken
        flood.edges[taken], flood.easternmost[taken] = edges, easternmost
        taken += 1
    for k in range(rim):
        place[rim_pixel[k]] = OUTSIDE
    return taken, lowest


@kernel
def drain(flood: Flood, taken: int) -> None:
    for k in range(taken):
        flood.place[flood.pixel[k]] = OUTSIDE
