"""The part of a large map that it takes to find the eddies of a region."""

from typing import NamedTuple

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps.grid import MIN_PIXELS_ACROSS, Grid
from evalkit.numerics.arrays import Bools, Ints
from evalkit.selection import Selection

MARGIN_KM = 1200
"""What is read round a region: the usual high-pass filter's reach, and a large eddy's width."""
_MAX_WINDOW_SHARE = 0.5
"""A window with more of the map's pixels than this is not worth cutting."""
# Keeps the margin in longitude finite near a pole.
_MIN_COS_LATITUDE = 0.05


class MapWindow(NamedTuple):
    """A part of a map: its own grid, and the indices of its rows and columns in the whole."""

    grid: Grid
    rows: Ints
    columns: Ints


def find_window(grid: Grid, selection: Selection) -> MapWindow | None:
    """Return the window that holds the selection's region and its margin.

    It is None if there is no region, or if the window would be most of the map or too thin.
    """
    if selection.region is None:
        return None
    selection.check_region(grid.sphere)
    near = region_with_margin(selection.region, grid.sphere).in_region(*grid.centres, grid.sphere)
    if not near.any():
        raise InputError("the region lies outside the maps. Give it as west,east,south,north.")
    rows = _shortest_run(np.asarray(near.any(axis=1)), periodic=False)
    columns = _shortest_run(np.asarray(near.any(axis=0)), grid.periodic)
    too_large = len(rows) * len(columns) > _MAX_WINDOW_SHARE * near.size
    if too_large or min(len(rows), len(columns)) < MIN_PIXELS_ACROSS:
        return None
    if grid.curved:
        x, y = (axis[np.ix_(rows, columns)] for axis in (grid.x, grid.y))
    else:
        x, y = grid.x[columns] + 360 * (columns < columns[0]), grid.y[rows]
    return MapWindow(grid.with_centres(x, y), rows, columns)


def region_with_margin(region: tuple[float, ...], sphere: bool) -> Selection:
    """Return a selection of (west, east, south, north) widened by `MARGIN_KM` on every side."""
    west, east, south, north = region
    if not sphere:
        return Selection((west - MARGIN_KM, east + MARGIN_KM, south - MARGIN_KM, north + MARGIN_KM))
    margin_lat = MARGIN_KM / KM_PER_DEGREE
    margin_lon = margin_lat / max(
        np.cos(np.radians(max(abs(south), abs(north)))), _MIN_COS_LATITUDE
    )
    east = east if east - west >= 360 else west + (east - west) % 360
    return Selection(
        (
            west - margin_lon,
            east + margin_lon,
            max(south - margin_lat, -90),
            min(north + margin_lat, 90),
        )
    )


def _shortest_run(wanted: Bools, periodic: bool) -> Ints:
    """Return the shortest run of indices that holds all wanted ones. It may cross the seam."""
    indices = np.flatnonzero(wanted)
    if not periodic or wanted.all():
        return np.arange(indices[0], indices[-1] + 1)
    gaps = np.diff(indices, prepend=indices[-1] - len(wanted))
    return (indices[gaps.argmax()] + np.arange(len(wanted) - gaps.max() + 1)) % len(wanted)
