"""A search for the least error: trials spread evenly, and then ever closer round the best."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from trackers.ranges import Ranges, value_at

_FIRST_STRIDE, _LAST_STRIDE = 0.25, 0.04
_DRAWS_FOR_A_NEW_TRIAL = 20


class Best(NamedTuple):
    settings: dict[str, Any]
    errors: list[float]
    """Of every trial, the first being the defaults."""


def search(
    ranges: Ranges, budget: int, seed: int, error_of: Callable[[dict[str, Any], float], float]
) -> Best:
    """`error_of` also gets the least error so far, and may give up with infinity beyond it."""
    random = np.random.default_rng(seed)
    spread = qmc.LatinHypercube(len(ranges), seed=random).random(budget // 2)
    best: dict[str, Any] = {}
    tried, errors = [best], [error_of(best, math.inf)]
    # The defaults have no place in the ranges, so the walk follows the best of the others.
    centre, least = np.full(len(ranges), 0.5), math.inf
    for trial in range(budget - 1):
        progress = (trial - len(spread)) / max(budget - len(spread), 1)
        stride = _FIRST_STRIDE * (_LAST_STRIDE / _FIRST_STRIDE) ** max(progress, 0)
        for draw in range(_DRAWS_FOR_A_NEW_TRIAL):
            if trial < len(spread) and draw == 0:
                point = spread[trial]
            else:
                moves = random.random(len(ranges)) < max(0.4, 1 / len(ranges))
                step = random.standard_t(2, len(ranges)) * stride * moves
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
        errors.append(error_of(settings, least))
        if errors[-1] < least:
            centre, least = point, errors[-1]
            best = settings if least < errors[0] else best
    return Best(best, errors)
