"""Fill values that a file does not declare."""

import numpy as np

from evalkit.numerics.arrays import Floats

_UNDECLARED_FILLS = (-999, -999.9, -9999, 9999, -99999, 99999, -32767, -32768, 32767)
_MAX_REAL_VALUE = 1e9


def without_fills(raw: Floats) -> Floats:
    """Return a copy of the map with NaN for undeclared fill values.

    These are huge values, and customary ones such as −999 where they are the map's extreme.
    """
    values = np.where(np.abs(raw) < _MAX_REAL_VALUE, raw, np.nan)
    for extreme in (
        np.fmin.reduce(values, axis=None, initial=0),
        np.fmax.reduce(values, axis=None, initial=0),
    ):
        if np.isclose(extreme, _UNDECLARED_FILLS, rtol=1e-6).any():
            values[values == extreme] = np.nan
    return values
