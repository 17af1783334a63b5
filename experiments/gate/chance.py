"""Whether the worst of many changes is more than chance, by Westfall and Young's max-T test.

If a tracker is unchanged, its baseline and its new run are alike in every replicate, however
random it is. So swapping the two in some replicates shows what chance does to all figures at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import RESAMPLES
from evalkit.numerics.arrays import Bools, Floats

FALSE_ALARMS = 0.035
FEWEST_REPLICATES = 5
"""With fewer, a loss in every one would come by chance more often than that."""
_EVERY_SWAP_UP_TO = 11
_REPLICATES_AT_A_TIME = 2000


class Figure(NamedTuple):
    metric: str
    before: dict[str, Floats]
    after: dict[str, Floats]
    """Counts by name and replicate."""
    tolerance: float
    looks_worse: bool

    @property
    def replicates(self) -> int:
        return len(next(iter(self.after.values())))


def is_beyond_chance(figures: Sequence[Figure], seed: int) -> bool:
    swaps = _swaps(max(figure.replicates for figure in figures), seed)
    scores = np.array([_scores(figure, swaps) for figure in figures])
    seen = scores[[figure.looks_worse for figure in figures], 0].max(initial=0)
    return bool(np.mean(scores.max(axis=0) >= seen - 1e-9) <= FALSE_ALARMS)


def _swaps(replicates: int, seed: int) -> Bools:
    """Rows of the replicates to swap. The first swaps none."""
    if replicates <= _EVERY_SWAP_UP_TO:
        return (np.arange(2**replicates)[:, None] >> np.arange(replicates)) % 2 == 1
    swaps = np.random.default_rng(seed).integers(2, size=(RESAMPLES, replicates), dtype=bool)
    swaps[0] = False
    return swaps


def _scores(figure: Figure, swaps: Bools) -> Floats:
    """The loss under each swap, in its own deviations; 0 if it is within the tolerance."""
    metric, names = METRICS[figure.metric], [name for name in figure.after if name in figure.before]
    old, new = (np.column_stack([side[name] for name in names]) for side in figure[1:3])
    moved = np.zeros((len(swaps), len(names)))
    for first in range(0, len(old), _REPLICATES_AT_A_TIME):
        some = slice(first, min(first + _REPLICATES_AT_A_TIME, len(old)))
        moved += swaps[:, some] @ (new[some] - old[some])
    before, after = (
        np.abs(metric.formula(dict(zip(names, sums.T, strict=True))) - metric.ideal)
        for sums in (old.sum(axis=0) + moved, new.sum(axis=0) - moved)
    )
    loss = np.nan_to_num(after - before)
    deviation = np.sqrt(np.mean(loss**2)) or 1.0
    return np.where(loss > figure.tolerance, loss / deviation, 0)
