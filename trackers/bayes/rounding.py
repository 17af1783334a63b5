"""The noise of values that were rounded, as centres are to pixels or amplitudes to centimetres.

Such a value mostly repeats exactly, and now and then jumps. Likelihood alone would learn that it
has no noise at all, and then take every jump for another eddy.
"""

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.neighbours import Pairs
from trackers.bayes.evidence import Evidence

_SMALL_JUMPS = 0.25
"""The quantile of the jumps that is taken for one pixel."""
_SLIGHT = 0.2
"""Of the mean change. A rounded value may since have been nudged, as by a change of projection."""
_ALL_BUT_STRAYS = 0.9


def first_rounding(evidence: Evidence, nearest: Pairs, likely: Pairs) -> Floats:
    """The likely links were chosen for being short, so they hide the jumps of position."""
    near = nearest.where(nearest.distance_km <= np.quantile(nearest.distance_km, _ALL_BUT_STRAYS))
    of_near, of_likely = (rounding_in(evidence, p.earlier, p.later) for p in (near, likely))
    return np.append(of_near[0], of_likely[1:])


def rounding_in(evidence: Evidence, earlier: Ints, later: Ints) -> Floats:
    """The variance of position and of each size, in their own units, that these links show."""
    x, y, sphere = evidence.places.x, evidence.places.y, evidence.places.sphere
    moved = distances_km(x[earlier], y[earlier], x[later], y[later], sphere)
    known = (evidence.unknown[earlier] == 0) & (evidence.unknown[later] == 0)
    grown = np.abs(evidence.sizes[later] ** 2 - evidence.sizes[earlier] ** 2)
    changes = [moved, *(size[rows] for size, rows in zip(grown.T, known.T, strict=True))]
    return np.array([_variance(change) for change in changes])


def _variance(change: Floats) -> float:
    """A twelfth of the squared jump (Sheppard), fading to 0 as repeats or jumps become rare."""
    if not change.any():
        return 0.0
    slight = _SLIGHT * change.mean()
    jumps = change[change > slight]
    # Unrounded values have small changes too, but about as many in the next band up.
    repeats = len(change) - len(jumps) - 2 * int(np.sum(jumps < 2 * slight))
    rarer = max(min(len(jumps), repeats), 0) / len(change)
    return float(np.quantile(jumps, _SMALL_JUMPS)) ** 2 * min(rarer / 2, 1 / 12)


def rounding_by_row(rounding: Floats, sizes: Floats) -> Floats:
    """For each row and group, as the filters see it: they follow the square roots of sizes."""
    # The slope of a square root has no bound at 0, so a size counts as one deviation at least.
    size = np.maximum(sizes**2, np.sqrt(rounding[1:]) + 1e-300)
    return np.column_stack((np.full(len(sizes), rounding[0]), rounding[1:] / (4 * size)))
