"""The part of a large map that it takes to find the eddies of a region."""

from typing import Any, NamedTuple

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Ints
from evalkit.selection import Selection

MARGIN_KM = 1200
"""The reach of the usual high-pass filter, and the width of a large eddy."""
_WORTH_CUTTING = 0.5


class Window(NamedTuple):
    grid: Grid
    rows: Ints
    columns: Ints


def window_of(grid: Grid, selection: Selection) -> Window | None:
    """None if it would be most of the map."""
    if selection.region is None:
        return None
    selection.check_region(grid.sphere)
    near = widened(selection.region, grid.sphere).in_region(*grid.centres, grid.sphere)
    if not near.any():
        raise InputError("the region lies outside the maps. Give it as west,east,south,north.")
    rows, columns = _span(np.any(near, axis=1), False), _span(np.any(near, axis=0), grid.periodic)
    if len(rows) * len(columns) > _WORTH_CUTTING * near.size or min(len(rows), len(columns)) < 3:
        return None
    if grid.curved:
        x, y = (axis[np.ix_(rows, columns)] for axis in (grid.x, grid.y))
    else:
        x, y = grid.x[columns] + 360 * (columns < columns[0]), grid.y[rows]
    return Window(Grid(x, y, grid.sphere, grid.west), rows, columns)


def widened(region: tuple[float, ...], sphere: bool) -> Selection:
    """By `MARGIN_KM` on every side."""
    west, east, south, north = region
    if not sphere:
        return Selection((west - MARGIN_KM, east + MARGIN_KM, south - MARGIN_KM, north + MARGIN_KM))
    up = MARGIN_KM / KM_PER_DEGREE
    across = up / max(np.cos(np.radians(max(abs(south), abs(north)))), 0.05)
    east = east if east - west >= 360 else west + (east - west) % 360
    return Selection((west - across, east + across, max(south - up, -90), min(north + up, 90)))


def _span(wanted: Any, periodic: bool) -> Ints:
    """The shortest run that holds all the wanted ones, which may go round the seam."""
    some = np.flatnonzero(wanted)
    if not periodic or wanted.all():
        return np.arange(some[0], some[-1] + 1)
    gaps = np.diff(some, prepend=some[-1] - len(wanted))
    return (some[gaps.argmax()] + np.arange(len(wanted) - gaps.max() + 1)) % len(wanted)
