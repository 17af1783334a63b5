"""Bootstrap intervals over replicates, which are the random scenes of one scenario."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaincinv, chdtri

from evalkit.numerics.arrays import Array, Floats

RESAMPLES = 2000
_INTERVAL_QUANTILES = (0.025, 0.975)
_WEIGHTS_AT_A_TIME = 4_000_000
"""About how many resamples × replicates are held as floats at once, to limit memory."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value pooled over replicates, and its value in each bootstrap resample of them.

    Estimates from one bootstrap share their resamples, so their difference or ratio is paired.
    """

    value: float
    resampled: Floats

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The central 95 % of the resamples in which the value is defined."""
        defined = np.sort(self.resampled[np.isfinite(self.resampled)])
        if len(defined) == 0:
            return np.nan, np.nan
        low, high = (_quantile(defined, share) for share in _INTERVAL_QUANTILES)
        return low, high

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        value = float(ratio(self.value, other.value))
        return Estimate(value, ratio(self.resampled, other.resampled))


UNDEFINED = Estimate(np.nan, np.full(RESAMPLES, np.nan))


def _quantile(ascending: Floats, share: float) -> float:
    """Return `np.quantile` of sorted values, in a tenth of its time. A suite needs 100,000."""
    place = (len(ascending) - 1) * share
    index, beyond = int(place), place % 1
    below, above = float(ascending[index]), float(ascending[min(index + 1, len(ascending) - 1)])
    step = above - below
    return below + step * beyond if beyond < 0.5 else above - step * (1 - beyond)


def ratio(numerator: Floats | float, denominator: Floats | float) -> Floats:
    """Return the quotient, which is NaN, never 0 or infinity, where the denominator is 0."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def mean(estimates: Sequence[Estimate]) -> Estimate:
    """Return the mean of the estimates that are defined, each with the same weight."""
    defined = [estimate for estimate in estimates if np.isfinite(estimate.value)]
    if not defined:
        return UNDEFINED
    resampled = np.array([estimate.resampled for estimate in defined])
    return Estimate(
        float(np.mean([estimate.value for estimate in defined])),
        ratio(np.nansum(resampled, axis=0), np.isfinite(resampled).sum(axis=0)),
    )


def geometric_mean(estimates: Sequence[Estimate], floor: float) -> Estimate:
    """Return the geometric mean of the defined estimates, which halving any one moves alike.

    Each counts as at least `floor`, or a single 0 would decide the result.
    """
    logs = mean(
        [
            Estimate(np.log(np.maximum(e.value, floor)), np.log(np.maximum(e.resampled, floor)))
            for e in estimates
        ]
    )
    return Estimate(float(np.exp(logs.value)), np.exp(logs.resampled))


def resampled_sums(counts: Floats, seed: int) -> Floats:
    """Return the sums of `counts[replicate, column]` in each resample, as `[resample, column]`.

    The same seed and number of replicates give the same resamples. One replicate says nothing
    about spread, so its resamples are NaN.
    """
    replicates = len(counts)
    if replicates < 2:
        return np.full((RESAMPLES, counts.shape[1]), np.nan)
    batches = 1 + RESAMPLES * replicates // _WEIGHTS_AT_A_TIME
    sums = np.empty((RESAMPLES, counts.shape[1]), order="F")  # formulas read whole columns
    parts = np.array_split(_times_drawn(replicates, seed), batches)
    for weights, out in zip(parts, np.array_split(sums, batches), strict=True):
        np.matmul(weights.astype(float), counts, out=out)
    return sums


def widen_interval(
    estimate: Estimate, replicates: int, seed: int, mistake_effect: float
) -> Estimate:
    """Widen a bootstrap estimate to allow for few replicates and for rare mistakes.

    A few replicates misjudge their own spread, which Student's t allows for. They may also have
    missed a rare mistake: `mistake_effect` is how far one would move the value. The same `seed` and
    `replicates` give the same draws, so estimates stay paired.
    """
    if replicates < 2:
        return estimate
    stretch, mistakes = _widening_draws(replicates, seed)
    deviations = stretch * (estimate.resampled - estimate.value) + mistakes * mistake_effect
    return Estimate(estimate.value, estimate.value + deviations)


def widen_to_exact(
    estimate: Estimate, successes: int, trials: int, value_at: Callable[[Floats], Floats], seed: int
) -> Estimate:
    """Widen the estimate of a rate to at least its exact (Clopper–Pearson) interval.

    Resampling a handful of events often shows no spread at all. Each quantile of the resamples
    therefore moves out to the exact one, if that is further. The resamples keep their order, so
    estimates stay paired. `value_at` turns a rate of success into the estimated quantity.
    """
    if not np.isfinite(estimate.value) or np.isnan(estimate.resampled).all():
        return estimate
    resampled = np.where(np.isnan(estimate.resampled), estimate.value, estimate.resampled)
    # Equal resamples are ordered at random, and differently for different counts.
    tie_break = np.random.default_rng([seed, 2, successes, trials]).permutation(RESAMPLES)
    order = np.lexsort((tie_break, resampled))
    exact = np.sort(value_at(_exact_rate_quantiles(successes, trials)))
    is_low = np.arange(RESAMPLES) < RESAMPLES // 2
    resampled[order] = np.where(
        is_low, np.minimum(resampled[order], exact), np.maximum(resampled[order], exact)
    )
    return Estimate(estimate.value, resampled)


@lru_cache(maxsize=4096)
def _exact_rate_quantiles(successes: int, trials: int) -> Floats:
    """Return a rate's Clopper–Pearson bounds at evenly spaced levels: lower ones, then upper."""
    low, high = np.split((np.arange(RESAMPLES) + 0.5) / RESAMPLES, 2)
    failures = trials - successes
    return np.append(
        betaincinv(successes, failures + 1, low) if successes else np.zeros(len(low)),
        betaincinv(successes + 1, failures, high) if failures else np.ones(len(high)),
    )


@lru_cache(maxsize=4)
def _widening_draws(replicates: int, seed: int) -> tuple[Floats, Floats]:
    """Return, for each resample, a factor on its deviation and a number of unseen mistakes.

    Both are evenly spaced quantiles in a random order, which spares their sampling error.
    """
    random = np.random.default_rng([seed, 1])
    quantiles = (np.arange(RESAMPLES) + 0.5) / RESAMPLES
    stretch = np.sqrt(replicates / chdtri(replicates - 1, quantiles))
    # For a count of 0 this gives the exact interval of a Poisson variable: 0 to 3.7.
    mistakes = np.where(quantiles < 0.5, -np.log(quantiles), 0)
    return random.permutation(stretch), random.permutation(mistakes)


@lru_cache(maxsize=4)
def _times_drawn(replicates: int, seed: int) -> Array:
    """Return how often each replicate is drawn in each resample, as `[resample, replicate]`."""
    random = np.random.default_rng(seed)
    drawn = np.empty((RESAMPLES, replicates), np.uint8)
    for resample in drawn:
        resample[:] = np.bincount(random.integers(replicates, size=replicates), None, replicates)
    return drawn
