"""Whether maps follow each other closely enough for their extrema to be followed."""

import numpy as np

from evalkit import InputError
from evalkit.maps import filters
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats

_SMOOTH_KM = 111
_MAX_MEDIAN_STEP_DAYS = 3
# The least correlation of a map with the next: in the median, over a gap, and at any other step.
_MIN_MEDIAN_CORRELATION = 0.95
_MIN_GAP_CORRELATION = 0.9
_MIN_STEP_CORRELATION = 0.7
# A step is a gap if it is over this many times as long as the median step.
_GAP_IN_STEPS = 1.5
_DAILY_MAPS_ADVICE = "Give daily maps; keep_every_steps can thin them afterwards."


def mesoscale(values: Floats, grid: Grid) -> Floats:
    """Return a map's mesoscale part: the map less a Gaussian smooth of 1°."""
    return values - filters.local_mean(values, grid, _SMOOTH_KM)


def correlation(one: Floats, other: Floats) -> float:
    """Return the correlation of two maps over the sea that they share; NaN if either is flat."""
    sea = np.isfinite(one + other)
    if not sea.any():
        return np.nan
    a, b = one[sea] - one[sea].mean(), other[sea] - other[sea].mean()
    scale = np.sqrt((a * a).sum() * (b * b).sum())
    return float((a * b).sum() / scale) if scale > 0 else np.nan


def refuse_long_steps(time: Floats) -> None:
    """Raise an `InputError` if the median time between maps is too long."""
    if (days := float(np.median(np.diff(time)))) > _MAX_MEDIAN_STEP_DAYS:
        raise InputError(
            f"the maps are too far apart in time to follow their eddies: {days:g} days, where a "
            f"truth by continuity needs {_MAX_MEDIAN_STEP_DAYS} or fewer. {_DAILY_MAPS_ADVICE}"
        )


def refuse_if_unlike(correlations: Floats, time: Floats) -> None:
    """Raise an `InputError` if the `correlations` of each map with the next are too low."""
    known, days = np.nan_to_num(correlations), np.diff(time)
    required = np.where(
        days > _GAP_IN_STEPS * np.median(days), _MIN_GAP_CORRELATION, _MIN_STEP_CORRELATION
    )
    worst = int(np.argmin(known - required))
    median = float(np.median(known))
    if median < _MIN_MEDIAN_CORRELATION:
        raise InputError(
            f"the maps are too far apart in time, or too noisy, to follow their eddies. With "
            f"{np.median(days):g} days between them, one map's correlation with the next is "
            f"{median:.2f}, and a truth by continuity needs {_MIN_MEDIAN_CORRELATION}. "
            f"{_DAILY_MAPS_ADVICE}"
        )
    if known[worst] < required[worst]:
        raise InputError(
            f"maps {worst + 1} and {worst + 2}, {days[worst]:g} days apart, are too far apart or "
            f"too unlike to follow their eddies: their correlation is {known[worst]:.2f}, and a "
            f"truth by continuity needs {required[worst]}. Give the maps on one side of that break."
        )
