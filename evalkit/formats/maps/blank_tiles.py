"""Coordinates of models that skip their all-land tiles, and leave those blank."""

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import from_points, to_points
from evalkit.numerics.arrays import Bools, Floats

_FILLERS = (0, -1)
"""What models write for both coordinates of a blank pixel."""
# A pixel whose |x| + |y| reaches this holds a fill value, and is blank.
_MAX_COORDINATE = 1e8
_SAME_COORDINATE_WITHIN = 1e-5


def blank_pixels(x: Floats, y: Floats) -> Bools:
    """Return which pixels of 2-D coordinates are blank: NaN, huge, or a repeated filler."""
    blank = ~(np.abs(x) + np.abs(y) < _MAX_COORDINATE)
    for filler in _FILLERS:
        filled = (x == filler) & (y == filler)
        if np.count_nonzero(filled) > 1:  # one pixel may really lie there
            blank |= filled
    if blank.all():
        raise InputError("all of the map's coordinates are missing. Give its grid file as well.")
    return blank


def straight_axis(values: Floats, blank: Bools) -> Floats | None:
    """Return the 1-D axis that every row of a 2-D coordinate repeats, or None if the rows differ.

    Columns that are wholly blank are interpolated.
    """
    known = np.where(blank, np.nan, values)
    low, high = np.fmin.reduce(known, axis=0), np.fmax.reduce(known, axis=0)
    return (
        _interpolate_gaps(low[:, None])[:, 0]
        if np.nanmax(high - low) < _SAME_COORDINATE_WITHIN
        else None
    )


def fill_blank_coordinates(
    x: Floats, y: Floats, blank: Bools, sphere: bool
) -> tuple[Floats, Floats]:
    """Return x and y with the blank pixels interpolated, along rows and then along columns."""
    if not blank.any():
        return x, y
    points = to_points(x.ravel(), y.ravel(), sphere).reshape(*blank.shape, 3)
    points[blank] = np.nan
    for lines in (points, points.transpose(1, 0, 2)):
        for line in lines:
            line[:] = _interpolate_gaps(line)
    filled_x, filled_y = (
        axis.reshape(blank.shape) for axis in from_points(points.reshape(-1, 3), sphere)
    )
    return np.where(blank, filled_x, x), np.where(blank, filled_y, y)


def _interpolate_gaps(line: Floats) -> Floats:
    """Return (points, coordinates) with its NaN points interpolated or extrapolated linearly.

    With fewer than two known points, it is returned as it is.
    """
    known = np.flatnonzero(np.isfinite(line).all(axis=1))
    if not 2 <= len(known) < len(line):
        return line
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(known, line[known], k=1)(np.arange(len(line)))
