"""Fits one classifier for each round, to the probabilities that the round before leaves.

The tracker `bayes` gives each candidate pair of outlines its probability of being a link in several
*rounds*, each of which revises the last.
"""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from evalkit.numerics.arrays import Array, Floats
from tools.training.labels import LabelledPairs
from trackers.bayes.outlines.prior import ROUNDS, PairClassifier

_HIDDEN_UNITS = (64, 32)
_L2_PENALTY = 0.02
_BATCH_SIZE = 512
_EPOCHS_BY_LEARNING_RATE = {3e-3: 10, 1e-3: 8, 2e-4: 5}
_MIN_DEVIATION = 1e-6

# A pair is easy if it is a link of one step and already likely, or no link and already hopeless.
_EASY_LINK_PROBABILITY, _EASY_NON_LINK_PROBABILITY = 0.7, 0.003
_SHARE_OF_EASY_PAIRS = 0.1


def fit_classifiers(examples: list[LabelledPairs]) -> list[PairClassifier]:
    """Return a classifier for each round. The first starts from the outlines' overlap."""
    random = np.random.default_rng(0)
    classifiers = []
    probabilities = [example.pairs.overlap for example in examples]
    for _ in range(ROUNDS):
        samples = [
            _sample_pairs(example, probability, random)
            for example, probability in zip(examples, probabilities, strict=True)
        ]
        inputs, is_link, weight = map(np.concatenate, zip(*samples, strict=True))
        classifier = _fit_classifier(inputs, is_link, weight)
        classifiers.append(classifier)
        probabilities = [
            classifier.predict(example.features.compute(probability))
            for example, probability in zip(examples, probabilities, strict=True)
        ]
    return classifiers


def _sample_pairs(
    example: LabelledPairs, probability: Floats, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the inputs, labels and weights of the pairs to fit to.

    A few of the easy pairs stand for them all. About half of the pairs have time reversed.
    """
    pairs = example.pairs
    is_easy = np.where(
        example.is_link,
        (probability > _EASY_LINK_PROBABILITY) & (pairs.steps == 1),
        np.maximum(probability, pairs.motion_probability) < _EASY_NON_LINK_PROBABILITY,
    )
    share = np.where(is_easy, _SHARE_OF_EASY_PAIRS, 1)
    kept = example.is_known & (random.random(len(share)) < share)
    forwards, backwards = example.features.compute(probability).inputs(kept)
    is_reversed = random.random((kept.sum(), 1)) < 0.5
    inputs = np.where(is_reversed, backwards, forwards)
    return inputs, example.is_link[kept], (1 / share[kept]).astype(np.float32)


def _fit_classifier(inputs: Array, is_link: Array, weight: Array) -> PairClassifier:
    """Fit a network to standardised `inputs`, and return one that takes them as they are."""
    mean = inputs.mean(axis=0, dtype=float)
    deviation = inputs.std(axis=0, dtype=float) + _MIN_DEVIATION
    standardised = ((inputs - mean) / deviation).astype(np.float32)
    network = MLPClassifier(
        _HIDDEN_UNITS, alpha=_L2_PENALTY, batch_size=_BATCH_SIZE, random_state=0, warm_start=True
    )
    for learning_rate, epochs in _EPOCHS_BY_LEARNING_RATE.items():
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.set_params(learning_rate_init=learning_rate, max_iter=epochs)
            network.fit(standardised, is_link, sample_weight=weight)
    layers = [np.vstack(parts) for parts in zip(network.coefs_, network.intercepts_, strict=True)]
    # The standardising is folded into the first layer.
    layers[0][:-1] /= deviation[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return PairClassifier(layers)
