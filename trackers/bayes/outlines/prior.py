"""What outlines are known to do: small neural networks, fitted once to synthetic seas."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from evalkit.numerics.arrays import Array, Floats
from trackers.bayes.outlines.clues import Clues

SHIPPED = Path(__file__).with_name("prior.npz")
ROUNDS, LAYERS = 3, 3
_AT_A_TIME = 2000


class Judge(NamedTuple):
    """One round's network. The last row of each layer is its bias."""

    layers: list[Array]

    def belief(self, clues: Clues) -> Floats:
        """Forwards and backwards in time, so that a split is judged exactly as a merge is."""
        log_odds = np.empty(len(clues.pair[0]))
        for first in range(0, len(log_odds), _AT_A_TIME):
            some = slice(first, first + _AT_A_TIME)
            pair, earlier, later = clues.of(some)
            both_ways = (np.hstack((pair, *ends)) for ends in ((earlier, later), (later, earlier)))
            log_odds[some] = sum(map(self._log_odds, both_ways)) / 2
        return expit(log_odds)

    def _log_odds(self, values: Array) -> Array:
        for layer in self.layers[:-1]:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return values @ self.layers[-1][:-1, 0] + self.layers[-1][-1, 0]


@cache
def shipped_judges() -> list[Judge]:
    with np.load(SHIPPED) as stored:
        return [Judge([stored[f"{r}_{k}"] for k in range(LAYERS)]) for r in range(ROUNDS)]


def write_judges(judges: list[Judge], path: Path) -> None:
    layers = {f"{r}_{k}": v for r, judge in enumerate(judges) for k, v in enumerate(judge.layers)}
    np.savez(path, allow_pickle=False, **layers)
