"""The world's coasts to about 3 km, from NOAA's GLOBE elevations (public domain)."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from evalkit.numerics.arrays import Array, Floats

FILE = Path(__file__).with_name("land.npz")
DEGREES_IN_A_UNIT = 0.01


class Coasts(NamedTuple):
    """Arrays of [vertex, longitude or latitude]."""

    land: list[Floats]
    """Closed rings. Those inside others are seas."""
    lines: list[Floats]


@cache
def _land() -> Array:
    with np.load(FILE) as stored:
        vertices = DEGREES_IN_A_UNIT * np.cumsum(stored["steps"], axis=1).T
        offsets = stored["ring_start"], stored["polygon_start"]
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, vertices, offsets)


def coasts_in(west: float, east: float, south: float, north: float, detail: int = 1500) -> Coasts:
    """With `detail` steps across the view. Longitudes may run on past 180° or 360°."""
    found, step = Coasts([], []), max(east - west, north - south) / detail
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        box, shift = (west - 360 * turn, south, east - 360 * turn, north), (360 * turn, 0)
        near = _land()[shapely.intersects(shapely.envelope(_land()), shapely.box(*box))]
        near = near[shapely.area(near) > step**2]
        land = shapely.get_parts(shapely.clip_by_rect(near, *box))
        rings = shapely.get_rings(shapely.orient_polygons(shapely.simplify(land, step)))
        found.land.extend(shapely.get_coordinates(ring) + shift for ring in rings)
        # The edge of the data at 180° is no coast.
        inner = max(box[0], -179.98), max(box[1], -89.9), min(box[2], 179.98), box[3]
        if inner[0] < inner[2] and inner[1] < inner[3]:
            lines = shapely.get_parts(shapely.clip_by_rect(shapely.boundary(near), *inner))
            found.lines.extend(
                shapely.get_coordinates(one) + shift for one in shapely.simplify(lines, step)
            )
    return found
