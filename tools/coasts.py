"""Remaking the coasts that maps are drawn with. It needs `pip install global-land-mask`."""

import contourpy
import numpy as np
import shapely

from evalkit.numerics.arrays import Bools
from evalkit.plotting.coasts import LAND_FILE, RESOLUTION_DEG

_PIXELS_ACROSS_A_CELL = 4
"""The mask is averaged over square cells of this many pixels a side."""
_LAND_SHARE_AT_THE_COAST = 0.47
"""The coast is the contour at which this share of a cell is land."""
_TOLERANCE_DEG = 0.025
"""How far simplifying may move a coast."""
_MIN_AREA_DEG2 = 0.006
"""Islands and lakes no larger than this are left out."""


def remake() -> None:
    """Trace the coasts in the GLOBE land mask, simplify them, and overwrite `LAND_FILE`."""
    from global_land_mask import globe

    simplified = shapely.simplify(_trace_land(globe._mask), _TOLERANCE_DEG)
    rounded = shapely.set_precision(simplified, RESOLUTION_DEG)
    _, vertices, (ring_start, polygon_start) = shapely.to_ragged_array(shapely.get_parts(rounded))
    # Steps between vertices are small numbers, which compress well.
    positions = np.rint(vertices.T / RESOLUTION_DEG).astype(np.int32)
    steps = np.diff(positions, prepend=0).astype(np.int32)
    np.savez_compressed(LAND_FILE, steps=steps, ring_start=ring_start, polygon_start=polygon_start)
    print(f"Wrote {LAND_FILE}, with {len(vertices):,} vertices.")


def _trace_land(is_sea: Bools) -> list[shapely.Polygon]:
    """Return the land in a global mask of [row from 90° N, column from 180° W], as polygons.

    The mask is first averaged over coarser cells. The smallest islands and lakes are left out.
    """
    rows, columns = (size // _PIXELS_ACROSS_A_CELL for size in is_sea.shape)
    cells = is_sea.reshape(rows, _PIXELS_ACROSS_A_CELL, columns, _PIXELS_ACROSS_A_CELL)
    land_share = 1 - cells.mean(axis=(1, 3), dtype=np.float32)[::-1]
    lon = np.r_[-180, (np.arange(columns) + 0.5) * 360 / columns - 180, 180]
    lat = np.r_[-90, (np.arange(rows) + 0.5) * 180 / rows - 90, 90]
    tracer = contourpy.contour_generator(
        lon, lat, np.pad(land_share, 1, "edge"), fill_type="OuterOffset"
    )
    polygons = []
    for points, offsets in zip(*tracer.filled(_LAND_SHARE_AT_THE_COAST, 2), strict=True):
        rings = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        large = [ring for ring in rings if shapely.Polygon(ring).area > _MIN_AREA_DEG2]
        if large:
            polygons.append(shapely.Polygon(large[0], large[1:]))
    return polygons
