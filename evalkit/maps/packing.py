"""Maps whose values were rounded for storage. On a fine grid, each smooth top becomes terraces.

A filter then tilts those, and makes several peaks of one.
"""

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.maps.peaks import neighbour, peak_pixels
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.heap import drop_greatest, push
from evalkit.numerics.kernels import kernel

_FINEST_M, _COARSEST_M = 1e-5, 0.011
_SAMPLE, _FEWEST_LEVELS = 20_000, 8
_TERRACED_SHARE = 0.05


def rounding_m(values: Floats) -> float:
    """The step between a map's values, or 0 if it is too fine to make terraces."""
    flat, stride = values.ravel(), 1 + values.size // _SAMPLE | 1
    here, beside = flat[:-1:stride], flat[1::stride]
    levels = np.unique(here[np.isfinite(here)])
    if len(levels) < _FEWEST_LEVELS:
        return 0.0
    gaps = np.diff(levels)
    step = float(gaps.min())
    if not _FINEST_M <= step <= _COARSEST_M:
        return 0.0
    near = gaps[gaps < 5 * step] / step
    is_packed = np.abs(near - np.rint(near)).max() < 0.05
    level_pairs = np.count_nonzero(here == beside) / np.count_nonzero(np.isfinite(here))
    return step if is_packed and level_pairs > _TERRACED_SHARE else 0.0


def with_whole_tops(values: Floats, grid: Grid, rounding: float) -> Floats:
    """Each top made flat down to the rounding, and peaks no more prominent than that removed."""
    levelled = values.copy()
    _level_tops(values, peak_pixels(values, grid.periodic), rounding, grid.periodic, levelled)
    return levelled


@kernel
def _level_tops(
    values: Floats, peaks: Ints, rounding: float, periodic: bool, levelled: Floats
) -> None:
    rows, columns = values.shape
    flat, result, seen = values.ravel(), levelled.ravel(), np.full(values.size, -1, np.int32)
    rim_value, rim_pixel = np.empty(values.size), np.empty(values.size, np.int32)
    taken, settled = np.empty(values.size, np.int32), np.zeros(values.size, np.bool_)
    for peak in peaks:
        if settled[peak]:
            continue
        top = saddle = flat[peak]
        rim, size, seen[peak] = push(rim_value, rim_pixel, 0, top, peak), 0, peak
        while rim > 0 and top - rounding < rim_value[0] <= top:
            pixel, saddle = np.int64(rim_pixel[0]), min(saddle, rim_value[0])
            rim, taken[size], size = drop_greatest(rim_value, rim_pixel, rim), pixel, size + 1
            for k in range(8):
                other = neighbour(pixel // columns, pixel % columns, k, rows, columns, periodic)
                if other >= 0 and seen[other] != peak and not np.isnan(flat[other]):
                    rim, seen[other] = push(rim_value, rim_pixel, rim, flat[other], other), peak
        is_top = rim == 0 or rim_value[0] <= top
        for pixel in taken[:size]:
            if is_top:
                result[pixel], settled[pixel] = top, True
            elif not settled[pixel]:
                result[pixel] = min(result[pixel], saddle)
