"""Footprints of any kind (discs, contours or pixels) as closed outlines."""

from typing import Protocol

import numpy as np

from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Floats, run_of_each_item


class FootprintColumns(Protocol):
    """The columns of `Detections` that say which area each eddy covers."""

    x: Floats
    y: Floats
    radius_km: Floats | None
    footprints: Contours | Pixels | None
    sphere: bool


def outlines_of(eddies: FootprintColumns, vertices: int = 64) -> Contours:
    """Return the outline of each eddy's footprint, with longitudes within 180° of its centre.

    A disc gets this many `vertices`, and shrinks to a point if its radius is unknown.
    """
    if (shapes := eddies.footprints) is None:
        radius = np.zeros(len(eddies.x)) if eddies.radius_km is None else eddies.radius_km
        return _circles(eddies.x, eddies.y, np.nan_to_num(radius), eddies.sphere, vertices)
    rings = shapes.outlines() if isinstance(shapes, Pixels) else shapes
    if not eddies.sphere:
        return rings
    turns = np.rint((rings.x - eddies.x[run_of_each_item(rings.start)]) / 360)
    return Contours(rings.start, rings.x - 360 * turns, rings.y)


def _circles(x: Floats, y: Floats, radius_km: Floats, sphere: bool, vertices: int) -> Contours:
    """Return a regular polygon of `radius_km` round each position."""
    angle, radius = np.linspace(0, 2 * np.pi, vertices, endpoint=False), radius_km[:, None]
    east, north = radius * np.cos(angle), radius * np.sin(angle)
    ring_x, ring_y = displaced(x[:, None], y[:, None], east, north, sphere)
    return Contours(np.arange(len(x) + 1) * vertices, ring_x.ravel(), ring_y.ravel())
