"""Westfall and Young's max-T test of whether the worst of many changes is more than chance.

If a tracker is unchanged, its baseline and its new run are alike in every replicate, however
random it is. So swapping the two in some replicates shows what chance does to all metrics at once.

A *baseline* is a file of earlier results, with which `evalkit check` compares new ones. A
*replicate* is one random scene of a scenario. A *condition* is one value of each setting that the
experiment varies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import RESAMPLES
from evalkit.numerics.arrays import Bools, Floats

MAX_FALSE_ALARM_RATE = 0.035
"""The test's level: the greatest chance that an unchanged tracker fails, over all metrics."""
MIN_REPLICATES = 5
"""With fewer, a loss in every one would come by chance more often than the test's level."""
_MAX_REPLICATES_FOR_ALL_SWAPS = 11
"""Up to this many, all swaps (2,048 at most) are about as few as a random sample."""
_REPLICATES_AT_A_TIME = 2000
_ROUNDING = 1e-9


class PairedCounts(NamedTuple):
    """The counts behind one metric of one tracker and condition, in the baseline and now."""

    metric: str
    before: dict[str, Floats]
    after: dict[str, Floats]
    """Counts by name and replicate."""
    tolerance: float
    """The loss that is allowed, in the metric's unit."""
    looks_worse: bool
    """Whether it is a regression when judged alone."""

    @property
    def replicates(self) -> int:
        return len(next(iter(self.after.values())))


def is_beyond_chance(comparisons: Sequence[PairedCounts], seed: int) -> bool:
    """Return whether swaps seldom give a loss as great as the worst among those that look worse."""
    swaps = _swaps(max(paired.replicates for paired in comparisons), seed)
    losses = np.array([_standardised_losses(paired, swaps) for paired in comparisons])
    observed = losses[[paired.looks_worse for paired in comparisons], 0].max(initial=0)
    return bool(np.mean(losses.max(axis=0) >= observed - _ROUNDING) <= MAX_FALSE_ALARM_RATE)


def _swaps(replicates: int, seed: int) -> Bools:
    """Return which replicates to swap, with shape (swaps, replicates). The first row swaps none.

    A few replicates get every possible swap, and more get a random sample.
    """
    if replicates <= _MAX_REPLICATES_FOR_ALL_SWAPS:
        return (np.arange(2**replicates)[:, None] >> np.arange(replicates)) % 2 == 1
    swaps = np.random.default_rng(seed).integers(2, size=(RESAMPLES, replicates), dtype=bool)
    swaps[0] = False
    return swaps


def _standardised_losses(paired: PairedCounts, swaps: Bools) -> Floats:
    """Return how much worse the metric gets under each swap, over the root mean square of that.

    A loss within the tolerance is returned as 0.
    """
    metric = METRICS[paired.metric]
    names = [name for name in paired.after if name in paired.before]
    old = np.column_stack([paired.before[name] for name in names])
    new = np.column_stack([paired.after[name] for name in names])
    swapped = np.zeros((len(swaps), len(names)))
    for first in range(0, len(old), _REPLICATES_AT_A_TIME):
        block = slice(first, min(first + _REPLICATES_AT_A_TIME, len(old)))
        swapped += swaps[:, block] @ (new[block] - old[block])
    before, after = (
        np.abs(metric.formula(dict(zip(names, sums.T, strict=True))) - metric.ideal)
        for sums in (old.sum(axis=0) + swapped, new.sum(axis=0) - swapped)
    )
    loss = np.nan_to_num(after - before)
    deviation = np.sqrt(np.mean(loss**2)) or 1.0
    return np.where(loss > paired.tolerance, loss / deviation, 0)
