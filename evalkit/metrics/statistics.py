"""Bootstrap intervals over replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from evalkit.numerics.arrays import Array, Floats

RESAMPLES = 2000
_WEIGHTS_AT_A_TIME = 4_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A pooled value, and what it became in each resample.

    Estimates from one bootstrap share their resamples, so their difference or ratio is paired.
    """

    value: float
    resampled: Floats

    @property
    def interval(self) -> tuple[float, float]:
        """The central 95 % of the resamples in which the value is defined."""
        defined = self.resampled[np.isfinite(self.resampled)]
        if len(defined) == 0:
            return np.nan, np.nan
        low, high = np.percentile(defined, [2.5, 97.5])
        return float(low), float(high)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        value = float(ratio(self.value, other.value))
        return Estimate(value, ratio(self.resampled, other.resampled))


UNDEFINED = Estimate(np.nan, np.full(RESAMPLES, np.nan))


def ratio(numerator: Floats | float, denominator: Floats | float) -> Floats:
    """NaN, never 0 or infinity, where the denominator is 0."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def mean(estimates: Sequence[Estimate]) -> Estimate:
    """The mean of those that are defined, each with the same weight."""
    defined = [estimate for estimate in estimates if np.isfinite(estimate.value)]
    if not defined:
        return UNDEFINED
    resampled = np.array([estimate.resampled for estimate in defined])
    return Estimate(
        float(np.mean([estimate.value for estimate in defined])),
        ratio(np.nansum(resampled, axis=0), np.isfinite(resampled).sum(axis=0)),
    )


def resampled_sums(counts: Floats, seed: int) -> Floats:
    """Sum `counts[replicate, column]` over each resample of the replicates.

    The same seed and number of replicates give the same resamples. One replicate says nothing
    about spread, so its resamples are NaN.
    """
    replicates = len(counts)
    if replicates < 2:
        return np.full((RESAMPLES, counts.shape[1]), np.nan)
    batches = 1 + RESAMPLES * replicates // _WEIGHTS_AT_A_TIME
    parts = np.array_split(_times_drawn(replicates, seed), batches)
    return np.concatenate([part.astype(float) @ counts for part in parts])


@lru_cache(maxsize=4)
def _times_drawn(replicates: int, seed: int) -> Array:
    random, drawn = np.random.default_rng(seed), np.empty((RESAMPLES, replicates), np.uint8)
    for resample in drawn:
        resample[:] = np.bincount(random.integers(replicates, size=replicates), None, replicates)
    return drawn
