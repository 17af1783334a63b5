"""Fill values that a file does not declare."""

import numpy as np

from evalkit.numerics.arrays import Floats

_UNDECLARED_FILLS = (-999, -999.9, -9999, 9999, -99999, 99999, -32767, -32768, 32767)


def without_fills(raw: Floats) -> Floats:
    """A round number is a fill value only where it is the map's extreme, and stands apart."""
    values = np.where(np.abs(raw) < 1e9, raw, np.nan)
    for end in (
        np.fmin.reduce(values, axis=None, initial=0),
        np.fmax.reduce(values, axis=None, initial=0),
    ):
        if np.isclose(end, _UNDECLARED_FILLS, rtol=1e-6).any():
            values[values == end] = np.nan
    return values
