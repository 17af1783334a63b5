"""A search for the settings with the least error.

The first half of the trials is a Latin hypercube over the ranges. The rest is a random walk from
the best trial so far, with steps that shrink. A trial is a point in the unit cube, with one
coordinate for each parameter's range.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from trackers.ranges import Ranges, value_at

# The scale of the walk's steps, as a share of each range.
_FIRST_STRIDE = 0.25
_LAST_STRIDE = 0.04
_MIN_CHANCE_TO_MOVE = 0.4
"""The least probability that a step changes any one parameter."""
_STEP_DEGREES_OF_FREEDOM = 2
"""Steps follow Student's t, whose heavy tails give an occasional long jump."""
_DRAWS_FOR_A_NEW_TRIAL = 20
"""A trial is skipped if this many draws all give settings that were already tried."""

ErrorFunction = Callable[[dict[str, Any], float], float]
"""Returns the error of some settings. It may give up, with infinity, beyond its second argument."""


class SearchResult(NamedTuple):
    """The best settings that a search found. They are empty if nothing beat the defaults."""

    settings: dict[str, Any]
    errors: list[float]
    """The error of every trial, in order. The first is that of the defaults."""


def search(ranges: Ranges, budget: int, seed: int, error_of: ErrorFunction) -> SearchResult:
    """Search the `ranges` with at most `budget` trials, of which the first is the defaults.

    No settings are tried twice. The same seed and the same errors give the same trials.
    """
    random = np.random.default_rng(seed)
    hypercube = qmc.LatinHypercube(len(ranges), seed=random).random(budget // 2)
    best: dict[str, Any] = {}
    tried, errors = [best], [error_of(best, math.inf)]
    # The defaults have no place in the ranges, so the walk follows the best of the others.
    centre, min_error = np.full(len(ranges), 0.5), math.inf
    for trial in range(budget - 1):
        progress = (trial - len(hypercube)) / max(budget - len(hypercube), 1)
        stride = _FIRST_STRIDE * (_LAST_STRIDE / _FIRST_STRIDE) ** max(progress, 0)
        for draw in range(_DRAWS_FOR_A_NEW_TRIAL):
            if trial < len(hypercube) and draw == 0:
                point = hypercube[trial]
            else:
                moves = random.random(len(ranges)) < max(_MIN_CHANCE_TO_MOVE, 1 / len(ranges))
                step = random.standard_t(_STEP_DEGREES_OF_FREEDOM, len(ranges)) * stride * moves
                point = 1 - np.abs(1 - (centre + step) % 2)  # reflected at the ends
            settings = {
                name: value_at(values, float(share))
                for (name, values), share in zip(ranges.items(), point, strict=True)
            }
            if settings not in tried:
                break
        else:
            continue
        tried.append(settings)
        errors.append(error_of(settings, min_error))
        if errors[-1] < min_error:
            centre, min_error = point, errors[-1]
            best = settings if min_error < errors[0] else best
    return SearchResult(best, errors)
