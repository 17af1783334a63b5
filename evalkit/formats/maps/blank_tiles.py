"""Coordinates of models that skip their all-land tiles, and leave those blank."""

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import from_points, to_points
from evalkit.numerics.arrays import Bools, Floats

_FILLERS, _NO_COORDINATE_BEYOND = (0, -1), 1e8


def blank_pixels(x: Floats, y: Floats) -> Bools:
    blank = ~(np.abs(x) + np.abs(y) < _NO_COORDINATE_BEYOND)
    for filler in _FILLERS:
        filled = (x == filler) & (y == filler)
        if np.count_nonzero(filled) > 1:  # one pixel may really lie there
            blank |= filled
    if blank.all():
        raise InputError("all of the map's coordinates are missing. Give its grid file as well.")
    return blank


def straight_axis(values: Floats, blank: Bools) -> Floats | None:
    """The one row that all rows repeat, if they do."""
    known = np.where(blank, np.nan, values)
    low, high = np.fmin.reduce(known, axis=0), np.fmax.reduce(known, axis=0)
    return _continued(low[:, None])[:, 0] if np.nanmax(high - low) < 1e-5 else None


def filled_in(x: Floats, y: Floats, blank: Bools, sphere: bool) -> tuple[Floats, Floats]:
    if not blank.any():
        return x, y
    points = to_points(x.ravel(), y.ravel(), sphere).reshape(*blank.shape, 3)
    points[blank] = np.nan
    for lines in (points, points.transpose(1, 0, 2)):
        for line in lines:
            line[:] = _continued(line)
    across, up = (axis.reshape(blank.shape) for axis in from_points(points.reshape(-1, 3), sphere))
    return np.where(blank, across, x), np.where(blank, up, y)


def _continued(line: Floats) -> Floats:
    """Its missing rows, by straight lines between and beyond the others."""
    known = np.flatnonzero(np.isfinite(line).all(axis=1))
    if not 2 <= len(known) < len(line):
        return line
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(known, line[known], k=1)(np.arange(len(line)))
