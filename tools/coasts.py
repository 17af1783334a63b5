"""Remakes the coasts: `pip install global-land-mask && python -m tools.coasts`."""

import contourpy
import numpy as np
import shapely

from experiments.report.coasts import DEGREES_IN_A_UNIT, FILE

_PIXELS_IN_A_CELL, _TOLERANCE_DEG, _SMALLEST_DEG2 = 4, 0.025, 0.006

if __name__ == "__main__":
    from global_land_mask import globe

    rows, columns = (size // _PIXELS_IN_A_CELL for size in globe._mask.shape)
    cells = globe._mask.reshape(rows, _PIXELS_IN_A_CELL, columns, _PIXELS_IN_A_CELL)
    land_share = 1 - cells.mean(axis=(1, 3), dtype=np.float32)[::-1]
    lon = np.r_[-180, (np.arange(columns) + 0.5) * 360 / columns - 180, 180]
    lat = np.r_[-90, (np.arange(rows) + 0.5) * 180 / rows - 90, 90]
    tracer = contourpy.contour_generator(
        lon, lat, np.pad(land_share, 1, "edge"), fill_type="OuterOffset"
    )
    polygons = []
    for points, offsets in zip(*tracer.filled(0.47, 2), strict=True):
        rings = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        large = [ring for ring in rings if shapely.Polygon(ring).area > _SMALLEST_DEG2]
        if large:
            polygons.append(shapely.Polygon(large[0], large[1:]))
    simple = shapely.set_precision(shapely.simplify(polygons, _TOLERANCE_DEG), DEGREES_IN_A_UNIT)
    _, vertices, (ring_start, polygon_start) = shapely.to_ragged_array(shapely.get_parts(simple))
    steps = np.diff(np.rint(vertices.T / DEGREES_IN_A_UNIT).astype(np.int32), prepend=0).astype(
        np.int32
    )
    np.savez_compressed(FILE, steps=steps, ring_start=ring_start, polygon_start=polygon_start)
    print(f"Wrote {FILE}, with {len(vertices):,} vertices.")
