"""Mending maps whose values were rounded (packed) for storage.

On a fine grid, rounding turns each smooth top into terraces. A filter then tilts those, and makes
several peaks of one.
"""

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.maps.peaks import neighbour, peak_pixels
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.heap import drop_greatest, push
from evalkit.numerics.kernels import kernel

# Only a step of rounding between these two is mended.
_MIN_ROUNDING_M = 1e-5
_MAX_ROUNDING_M = 0.011
# The step is sought in about this many pixels, which must have `_MIN_LEVELS` distinct values.
_SAMPLE_PIXELS = 20_000
_MIN_LEVELS = 8
# In a rounded map, each gap between distinct values that is under this many steps is a whole number
# of steps, to `_WHOLE_STEPS_WITHIN` of a step.
_MAX_TESTED_GAP_STEPS = 5
_WHOLE_STEPS_WITHIN = 0.05
_MIN_TERRACED_SHARE = 0.05
"""The share of pixels that equal their neighbour, above which a map counts as terraced."""


def rounding_m(values: Floats) -> float:
    """Return the step to which a map was rounded, or 0 if none is found that makes terraces."""
    flat = values.ravel()
    stride = (1 + values.size // _SAMPLE_PIXELS) | 1  # made odd
    here, beside = flat[:-1:stride], flat[1::stride]
    levels = np.unique(here[np.isfinite(here)])
    if len(levels) < _MIN_LEVELS:
        return 0.0
    gaps = np.diff(levels)
    step = float(gaps.min())
    if not _MIN_ROUNDING_M <= step <= _MAX_ROUNDING_M:
        return 0.0
    gap_steps = gaps[gaps < _MAX_TESTED_GAP_STEPS * step] / step
    is_packed = np.abs(gap_steps - np.rint(gap_steps)).max() < _WHOLE_STEPS_WITHIN
    terraced_share = np.count_nonzero(here == beside) / np.count_nonzero(np.isfinite(here))
    return step if is_packed and terraced_share > _MIN_TERRACED_SHARE else 0.0


def with_levelled_tops(values: Floats, grid: Grid, step_m: float) -> Floats:
    """Return a copy of the map in which all within `step_m` below each top is raised to that top.

    Peaks that are no more prominent than `step_m` are cut down to their saddle.
    """
    levelled = values.copy()
    _level_tops(values, peak_pixels(values, grid.periodic), step_m, grid.periodic, levelled)
    return levelled


@kernel
def _level_tops(
    values: Floats, peaks: Ints, step_m: float, periodic: bool, levelled: Floats
) -> None:
    """Flood down from each peak by `step_m`, and level those pixels in `levelled`, in place.

    The rim is a heap of the pixels that border the flood, with the highest first.
    """
    rows, columns = values.shape
    flat, result = values.ravel(), levelled.ravel()
    seen_from = np.full(values.size, -1, np.int32)
    rim_value, rim_pixel = np.empty(values.size), np.empty(values.size, np.int32)
    flooded = np.empty(values.size, np.int32)
    on_a_top = np.zeros(values.size, np.bool_)
    for peak in peaks:
        if on_a_top[peak]:
            continue
        top = saddle = flat[peak]
        rim_size = push(rim_value, rim_pixel, 0, top, peak)
        seen_from[peak] = peak
        count = 0
        while rim_size > 0 and top - step_m < rim_value[0] <= top:
            pixel = np.int64(rim_pixel[0])
            saddle = min(saddle, rim_value[0])
            rim_size = drop_greatest(rim_value, rim_pixel, rim_size)
            flooded[count] = pixel
            count += 1
            for k in range(8):
                other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
                if other >= 0 and seen_from[other] != peak and not np.isnan(flat[other]):
                    rim_size = push(rim_value, rim_pixel, rim_size, flat[other], other)
                    seen_from[other] = peak
        is_top = rim_size == 0 or rim_value[0] <= top  # else the flood met higher ground
        for pixel in flooded[:count]:
            if is_top:
                result[pixel] = top
                on_a_top[pixel] = True
            elif not on_a_top[pixel]:
                result[pixel] = min(result[pixel], saddle)
