"""Bootstrap intervals over replicates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from evalkit.arrays import Floats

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


def ratio(numerator: Floats | float, denominator: Floats | float) -> Floats:
    """NaN, never 0 or infinity, where the denominator is 0."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def resampled_sums(counts: Floats, seed: int) -> Floats:
    """Sum `counts[replicate, ...]` over each resample of the replicates.

    One replicate says nothing about spread, so it gives no resamples.
    """
    replicates = len(counts)
    if replicates < 2:
        return np.empty((0, *counts.shape[1:]))
    flat = counts.reshape(replicates, -1)
    sums = np.concatenate([weights @ flat for weights in _weights(replicates, seed)])
    return sums.reshape(RESAMPLES, *counts.shape[1:])


def _weights(replicates: int, seed: int) -> Iterator[Floats]:
    random = np.random.default_rng(seed)
    batch = max(1, _WEIGHTS_AT_A_TIME // replicates)
    for done in range(0, RESAMPLES, batch):
        draws = random.integers(replicates, size=(min(batch, RESAMPLES - done), replicates))
        yield np.array([np.bincount(draw, minlength=replicates) for draw in draws], dtype=float)
