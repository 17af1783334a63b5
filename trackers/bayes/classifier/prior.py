"""The classifier's prior: small neural networks, fitted once to synthetic seas, and their file.

Beside the weights, the file records the features that they were fitted to. `tools/training` writes
it, and can tell from that record when the features have changed.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from evalkit.numerics.arrays import Array, Floats

SHIPPED_PRIOR = Path(__file__).with_name("prior.npz")
ROUNDS = 3
"""Each round has a classifier of its own, which revises the probabilities of the round before."""
_LAYERS = 3


class PairClassifier(NamedTuple):
    """A neural network that gives a probability to each candidate pair."""

    layers: list[Array]
    """Each is [input, output], with the bias as its last row. Hidden units are rectified."""

    def predict(self, forwards: Array, backwards: Array) -> Floats:
        """Return each pair's probability, given the two results of `FeatureTable.inputs`.

        Its log odds are the mean of those with time running forwards and backwards, so that a
        split is treated exactly as a merge is.
        """
        return expit((self._log_odds(forwards) + self._log_odds(backwards)).astype(float) / 2)

    def _log_odds(self, values: Array) -> Array:
        """Run the network on inputs given as [pair, feature], and return the log odds of a link."""
        *hidden, output = self.layers
        for layer in hidden:
            values = values @ layer[:-1]
            values += layer[-1]
            np.maximum(values, 0, out=values)
        return values @ output[:-1, 0] + output[-1, 0]


class Prior(NamedTuple):
    """All the networks, which take the same features."""

    rounds: list[PairClassifier]
    """Each gives the probability that a pair is the link to make."""
    checker: PairClassifier
    """It gives the probability that a link is right, given that both its ends are real eddies."""


class FeatureRecord(NamedTuple):
    """The classifier's inputs by name and in order, with a numerical fingerprint of each."""

    names: list[str]
    means: Floats
    """[series, feature]: the mean over the pairs in each of some fixed, made-up series."""
    deviations: Floats
    """[series, feature]: the standard deviation over the same pairs."""


@cache
def shipped_prior() -> Prior:
    """Return the networks that come with the package."""
    with np.load(SHIPPED_PRIOR) as stored:
        *rounds, checker = (
            PairClassifier([stored[f"{network}_{layer}"] for layer in range(_LAYERS)])
            for network in range(ROUNDS + 1)
        )
    return Prior(rounds, checker)


def read_feature_record(path: Path) -> FeatureRecord | None:
    """Return the features that a prior was fitted to, or None if its file does not say."""
    with np.load(path) as stored:
        if "feature_names" not in stored:
            return None
        names = stored["feature_names"].tolist()
        return FeatureRecord(names, stored["feature_means"], stored["feature_deviations"])


def write_prior(prior: Prior, features: FeatureRecord, path: Path) -> None:
    """Write each network's weights, and the record of the `features` that they were fitted to."""
    weights = {
        f"{network}_{layer}": values
        for network, classifier in enumerate([*prior.rounds, prior.checker])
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
