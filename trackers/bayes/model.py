"""All that the tracker learns, and what it believes before it has seen anything."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from evalkit.numerics.arrays import Floats
from trackers.bayes.beliefs import Levels
from trackers.bayes.evidence import Evidence, crowding_per_km2
from trackers.bayes.motion import FIRST_SLOPE, NOISE, WALK, Motion, motion_of
from trackers.bayes.noise import first_guess, likely_links, nearest_neighbours
from trackers.bayes.rounding import first_rounding, rounding_by_row

PRIOR_CHANCES = np.array([0.85, 0.5, 0.95, 0.1])
"""That a detection has a parent; a child, without and with a parent; and a gap before its child."""
SKIPS = 3
"""The place of that last chance."""
_FIRST_JUMP = 0.03
_SUREST = 1e-4


@dataclass(frozen=True, eq=False)
class Model:
    noise: Floats
    """The parameters of each group of channels."""
    rounding: Floats
    """The variance that rounding adds to each group's noise."""
    drift_km: Floats
    crowding_per_km2: float
    chances: Floats
    """For each of the four, the coefficients of a logistic regression on `terms`."""
    gaps: Floats
    """The shares of gaps of 1, 2, … frames."""
    jump: float
    longest_steps: int

    @cached_property
    def motion(self) -> Motion:
        return motion_of(self.noise, self.longest_steps, self.jump)

    def levels(self, evidence: Evidence) -> Levels:
        scale = np.exp(evidence.traits @ self.noise[:, FIRST_SLOPE:].T)
        noise = scale * np.exp(self.noise[:, NOISE])
        noise += rounding_by_row(self.rounding, evidence.sizes)
        noise[:, 1:] += evidence.unknown
        return Levels(noise, scale * np.exp(self.noise[:, WALK]))

    def chances_of(self, evidence: Evidence) -> Floats:
        return expit(self.chances @ terms(evidence).T).clip(_SUREST, 1 - _SUREST)


def terms(evidence: Evidence) -> Floats:
    return np.column_stack((np.ones(len(evidence.row)), evidence.traits, evidence.traits**2 / 2))


def prior_gaps(longest: int) -> Floats:
    shares = 0.4 ** np.arange(longest)
    return shares / max(shares.sum(), 1)


def first_model(evidence: Evidence, longest_steps: int) -> Model:
    chances = np.zeros((len(PRIOR_CHANCES), 1 + 2 * evidence.traits.shape[1]))
    chances[:, 0] = logit(PRIOR_CHANCES)
    nearest = nearest_neighbours(evidence)
    likely = likely_links(nearest)
    return Model(
        first_guess(evidence, likely),
        first_rounding(evidence, nearest, likely),
        np.zeros(2),
        crowding_per_km2(evidence.places),
        chances,
        prior_gaps(longest_steps - 1),
        _FIRST_JUMP,
        longest_steps,
    )
