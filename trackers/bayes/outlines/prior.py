"""The outline model's prior: small neural networks, fitted once to synthetic seas, and their file.

Beside the weights, the file records the features that they were fitted to. `tools/training` writes
it, and can tell from that record when the features have changed.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from evalkit.numerics.arrays import Array, Floats
from trackers.bayes.outlines.features import FeatureTable

SHIPPED_PRIOR = Path(__file__).with_name("prior.npz")
ROUNDS = 3
"""Each round has a classifier of its own, which revises the probabilities of the round before."""
_LAYERS = 3
_PAIRS_PER_BATCH = 2000


class PairClassifier(NamedTuple):
    """One round's neural network, which gives the probability that a candidate pair is a link."""

    layers: list[Array]
    """Each is [input, output], with the bias as its last row. Hidden units are rectified."""

    def predict(self, features: FeatureTable) -> Floats:
        """Return each pair's probability.

        Its log odds are the mean of those with time running forwards and backwards, so that a
        split is treated exactly as a merge is.
        """
        log_odds = np.empty(features.pair_count)
        for first in range(0, len(log_odds), _PAIRS_PER_BATCH):
            batch = slice(first, first + _PAIRS_PER_BATCH)
            forwards, backwards = features.inputs(batch)
            log_odds[batch] = (self._log_odds(forwards) + self._log_odds(backwards)) / 2
        return expit(log_odds)

    def _log_odds(self, values: Array) -> Array:
        """Run the network on inputs given as [pair, feature], and return the log odds of a link."""
        *hidden, output = self.layers
        for layer in hidden:
            values = np.maximum(values @ layer[:-1] + layer[-1], 0)
        return values @ output[:-1, 0] + output[-1, 0]


class FeatureRecord(NamedTuple):
    """The classifier's inputs by name and in order, with a numerical fingerprint of each."""

    names: list[str]
    means: Floats
    """[series, feature]: the mean over the pairs in each of some fixed, made-up series."""
    deviations: Floats
    """[series, feature]: the standard deviation over the same pairs."""


@cache
def shipped_classifiers() -> list[PairClassifier]:
    """Return the classifiers that come with the package, one for each round."""
    with np.load(SHIPPED_PRIOR) as stored:
        return [
            PairClassifier([stored[f"{round_}_{layer}"] for layer in range(_LAYERS)])
            for round_ in range(ROUNDS)
        ]


def read_feature_record(path: Path) -> FeatureRecord | None:
    """Return the features that a prior was fitted to, or None if its file does not say."""
    with np.load(path) as stored:
        if "feature_names" not in stored:
            return None
        names = stored["feature_names"].tolist()
        return FeatureRecord(names, stored["feature_means"], stored["feature_deviations"])


def write_prior(classifiers: list[PairClassifier], features: FeatureRecord, path: Path) -> None:
    """Write each round's weights, and the record of the `features` that they were fitted to."""
    weights = {
        f"{round_}_{layer}": values
        for round_, classifier in enumerate(classifiers)
        for layer, values in enumerate(classifier.layers)
    }
    np.savez(
        path,
        allow_pickle=False,
        feature_names=np.array(features.names),
        feature_means=features.means,
        feature_deviations=features.deviations,
        **weights,
    )
