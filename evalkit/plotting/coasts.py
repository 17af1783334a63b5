"""The world's coasts to about 3 km, from NOAA's GLOBE elevations (public domain).

`tools/coasts.py` makes the file that holds them.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from evalkit.numerics.arrays import Array, Floats

LAND_FILE = Path(__file__).with_name("land.npz")
RESOLUTION_DEG = 0.01
"""The file holds each vertex as a whole number of these steps from the vertex before it."""
# Polygons are cut at 180° and at the south pole. Those cuts are no coast, so lines stop short.
_MAX_COAST_LONGITUDE_DEG = 179.98
_MIN_COAST_LATITUDE_DEG = -89.9


class Coasts(NamedTuple):
    """The land and the coastlines in a region, as arrays of [vertex, longitude or latitude]."""

    land: list[Floats]
    """Closed rings, for filling. Those inside others are seas."""
    lines: list[Floats]
    """The coastlines alone, without the edges along which the region cuts the land."""


@cache
def _load_land_polygons() -> Array:
    """Return the world's land as an array of shapely polygons, in degrees."""
    with np.load(LAND_FILE) as stored:
        vertices = RESOLUTION_DEG * np.cumsum(stored["steps"], axis=1).T
        offsets = stored["ring_start"], stored["polygon_start"]
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, vertices, offsets)


def coasts_in(west: float, east: float, south: float, north: float, detail: int = 1500) -> Coasts:
    """Return the coasts in a region, whose longitudes may run on past 180° or 360°.

    Features smaller than 1/`detail` of the region's longer side are smoothed away or left out.
    """
    coasts = Coasts([], [])
    tolerance_deg = max(east - west, north - south) / detail
    world = _load_land_polygons()
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        shift = (360 * turn, 0)
        box = (west - 360 * turn, south, east - 360 * turn, north)
        nearby = world[shapely.intersects(shapely.envelope(world), shapely.box(*box))]
        nearby = nearby[shapely.area(nearby) > tolerance_deg**2]
        land = shapely.get_parts(shapely.clip_by_rect(nearby, *box))
        rings = shapely.get_rings(shapely.orient_polygons(shapely.simplify(land, tolerance_deg)))
        coasts.land.extend(shapely.get_coordinates(ring) + shift for ring in rings)
        inner = (
            max(box[0], -_MAX_COAST_LONGITUDE_DEG),
            max(south, _MIN_COAST_LATITUDE_DEG),
            min(box[2], _MAX_COAST_LONGITUDE_DEG),
            north,
        )
        if inner[0] < inner[2] and inner[1] < inner[3]:
            lines = shapely.get_parts(shapely.clip_by_rect(shapely.boundary(nearby), *inner))
            simplified = shapely.simplify(lines, tolerance_deg)
            coasts.lines.extend(shapely.get_coordinates(line) + shift for line in simplified)
    return coasts
