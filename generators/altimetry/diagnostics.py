"""How good an assimilation is: the tests of Counillon and Bertino (2009), section 4."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.geostrophy import geostrophic_flow
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from generators.altimetry.cycle import Cycle

PREDICTORS = ("forecast", "persistence", "free_run")
_LONGEST_LEAD_DAYS = 14
_DAYS_BETWEEN_STARTS = 7


class Skill(NamedTuple):
    """Against a satellite that is never assimilated, by step of lead."""

    squared_m2: Floats
    """By predictor and lead."""
    observations: Floats


def skill(cycle: Cycle) -> Skill:
    s, withheld = cycle.scenario, {0: cycle.satellite("jason", 0)}
    leads = max(round(_LONGEST_LEAD_DAYS / s.step_days), 1)
    squared, count = np.zeros((len(PREDICTORS), leads)), np.zeros(leads)
    free, last_start = cycle.members[0], -np.inf
    forecasts: list[tuple[int, Floats, Floats]] = []
    for frame, step in enumerate(cycle.steps()):
        free = cycle.forecast(free)
        forecasts = [
            (t, cycle.forecast(now), then) for t, now, then in forecasts if frame - t <= leads
        ]
        observed = cycle.measured(withheld, frame)
        for start, *states in forecasts:
            count[frame - start - 1] += len(observed.x)
            for k, state in enumerate((*states, free)):
                squared[k, frame - start - 1] += np.sum(cycle.misfit(observed, state).value_m ** 2)
        ready = step.innovations is not None and frame >= s.spin_up_steps
        if ready and (frame - last_start) * s.step_days >= _DAYS_BETWEEN_STARTS:
            forecasts.append((frame, step.analysis, step.analysis))
            last_start = frame
    return Skill(squared, count)


def imbalance(increment: Floats, grid: Grid) -> float:
    """The ageostrophic part of a whole state's velocity increment, as a share of it."""
    balanced = np.array(geostrophic_flow(increment[0], grid)[:2])
    known = np.isfinite(balanced)
    size = np.linalg.norm(increment[1:3][known])
    return float(np.linalg.norm((increment[1:3] - balanced)[known]) / size) if size else np.nan
