"""How good an assimilation is: the tests of Counillon and Bertino (2009), section 4."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.geostrophy import geostrophic_flow
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from generators.altimetry.cycle import Cycle

PREDICTORS = ("forecast", "persistence", "free_run")
_MAX_LEAD_DAYS = 14
_DAYS_BETWEEN_STARTS = 7


class Skill(NamedTuple):
    """The errors of the `PREDICTORS` against a satellite that is never assimilated.

    The lead is the number of steps since the analysis; index 0 is a lead of one step.
    """

    squared_m2: Floats
    """The sum of squared errors, by predictor and lead."""
    observations: Floats
    """The number of observations in each sum, by lead."""


def skill(cycle: Cycle) -> Skill:
    """Run the cycle, and measure how well its analyses predict a withheld satellite's tracks.

    After the spin-up, at most one analysis a week is tested. `forecast` steps it on with the model,
    and `persistence` leaves it as it is. `free_run` steps on a member of the ensemble, with no
    observations at all.
    """
    scenario = cycle.scenario
    withheld = {0: cycle.satellite("jason", 0)}  # the assimilated ones are numbered from 1
    leads = max(round(_MAX_LEAD_DAYS / scenario.step_days), 1)
    squared_m2 = np.zeros((len(PREDICTORS), leads))
    count = np.zeros(leads)
    free_run = cycle.members[0]
    last_start = -np.inf
    # For each forecast under way: its first frame, its state now, and its first state.
    forecasts: list[tuple[int, Floats, Floats]] = []
    for frame, step in enumerate(cycle.steps()):
        free_run = cycle.forecast(free_run)
        forecasts = [
            (start, cycle.forecast(state), initial)
            for start, state, initial in forecasts
            if frame - start <= leads
        ]
        observed = cycle.measured(withheld, frame)
        for start, *states in forecasts:
            count[frame - start - 1] += len(observed.x)
            for k, state in enumerate((*states, free_run)):
                squared_m2[k, frame - start - 1] += np.sum(
                    cycle.misfit(observed, state).value_m ** 2
                )
        ready = step.innovations is not None and frame >= scenario.spin_up_steps
        if ready and (frame - last_start) * scenario.step_days >= _DAYS_BETWEEN_STARTS:
            forecasts.append((frame, step.analysis, step.analysis))
            last_start = frame
    return Skill(squared_m2, count)


def imbalance(increment: Floats, grid: Grid) -> float:
    """Return the share of a velocity increment that is not geostrophic, or NaN if it is zero.

    `increment` is by variable, row and column, and begins with sea level, u and v.
    """
    balanced = np.array(geostrophic_flow(increment[0], grid)[:2])
    known = np.isfinite(balanced)
    size = np.linalg.norm(increment[1:3][known])
    return float(np.linalg.norm((increment[1:3] - balanced)[known]) / size) if size else np.nan
