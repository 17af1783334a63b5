"""The noise of values that were rounded, as centres are to pixels or amplitudes to centimetres.

Such a value mostly repeats exactly, and now and then ticks to the next. Likelihood alone would
learn that it has no noise at all, and then take every tick for another eddy.

A `rounding` array has one variance for each group: the position (km²), and then the radius (km²)
and the amplitude (m²) where they vary.
"""

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.neighbours import Pairs
from trackers.bayes.motion import POSITION
from trackers.bayes.prepared import PreparedDetections

_ONE_TICK_QUANTILE = 0.25
"""The quantile of the ticks that is taken for one unit of rounding, such as one pixel."""
_REPEAT_SHARE_OF_MEAN_CHANGE = 0.2
"""A smaller change is a repeat: a rounded value may have been nudged, as by a new projection."""
_STRAY_QUANTILE = 0.9
"""Nearest neighbours that are farther apart than this quantile are left out."""
_SHEPPARD_SHARE = 1 / 12
"""The variance of rounding to whole units (Sheppard)."""
_TINY = 1e-300


def guess_rounding(prepared: PreparedDetections, nearest: Pairs, closest: Pairs) -> Floats:
    """Return the rounding before any link is known, from nearest neighbours in the next frame.

    The sizes' comes from the `closest` of them. Those were chosen for being short, so they hide
    the ticks of position, which come from nearly all the `nearest`.
    """
    near = nearest.where(nearest.distance_km <= np.quantile(nearest.distance_km, _STRAY_QUANTILE))
    from_near = measure_rounding(prepared, near.earlier, near.later)
    from_closest = measure_rounding(prepared, closest.earlier, closest.later)
    return np.append(from_near[POSITION], from_closest[1:])


def measure_rounding(prepared: PreparedDetections, earlier: Ints, later: Ints) -> Floats:
    """Return the rounding that the links from the rows `earlier` to the rows `later` show."""
    x, y, sphere = prepared.positions.x, prepared.positions.y, prepared.positions.sphere
    moved_km = distances_km(x[earlier], y[earlier], x[later], y[later], sphere)
    known = (prepared.missing_variance[earlier] == 0) & (prepared.missing_variance[later] == 0)
    grown = np.abs(prepared.sizes[later] ** 2 - prepared.sizes[earlier] ** 2)
    size_changes = [change[rows] for change, rows in zip(grown.T, known.T, strict=True)]
    return np.array([_rounding_variance(change) for change in (moved_km, *size_changes)])


def _rounding_variance(change: Floats) -> float:
    """Return a twelfth of the squared tick, fading to 0 as repeats or ticks become rare."""
    if not change.any():
        return 0.0
    max_repeat = _REPEAT_SHARE_OF_MEAN_CHANGE * change.mean()
    ticks = change[change > max_repeat]
    # Unrounded values have small changes too, but about as many in the next band up.
    repeats = len(change) - len(ticks) - 2 * int(np.sum(ticks < 2 * max_repeat))
    rarer_share = max(min(len(ticks), repeats), 0) / len(change)
    one_tick = float(np.quantile(ticks, _ONE_TICK_QUANTILE))
    return one_tick**2 * min(rarer_share / 2, _SHEPPARD_SHARE)


def rounding_by_row(rounding: Floats, sizes: Floats) -> Floats:
    """Return the rounding as the filters see it, as [row, group].

    They follow `sizes`, which are the square roots of the values that were rounded.
    """
    # The slope of a square root has no bound at 0, so a value counts as one deviation at least.
    value = np.maximum(sizes**2, np.sqrt(rounding[1:]) + _TINY)
    # The square root of a value has its variance over 4 times the value.
    return np.column_stack((np.full(len(sizes), rounding[POSITION]), rounding[1:] / (4 * value)))
