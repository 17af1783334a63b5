"""Fitting one network for each round, to the beliefs that the round before leaves."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from evalkit.numerics.arrays import Array, Floats
from tools.training.lessons import Lesson
from trackers.bayes.outlines.prior import ROUNDS, Judge

_HIDDEN = (64, 32)
_EPOCHS_BY_RATE = {3e-3: 10, 1e-3: 8, 2e-4: 5}
_SHARE_OF_PLAIN_CASES = 0.1


def fitted_judges(lessons: list[Lesson]) -> list[Judge]:
    random, judges = np.random.default_rng(0), []
    beliefs = [lesson.met.overlap for lesson in lessons]
    for _ in range(ROUNDS):
        cases = [_cases(*pair, random) for pair in zip(lessons, beliefs, strict=True)]
        judges.append(_fitted(*map(np.concatenate, zip(*cases, strict=True))))
        pairs = zip(lessons, beliefs, strict=True)
        beliefs = [judges[-1].belief(lesson.witness.clues(belief)) for lesson, belief in pairs]
    return judges


def _cases(lesson: Lesson, belief: Floats, random: np.random.Generator) -> tuple[Array, ...]:
    """Clues, answers and weights. A few of the plain cases stand for them all."""
    met = lesson.met
    plain = np.where(lesson.is_link, belief > 0.7, (belief < 0.003) & (met.by_motion < 0.003))
    plain &= (met.steps == 1) | ~lesson.is_link
    share = np.where(plain, _SHARE_OF_PLAIN_CASES, 1)
    kept = lesson.is_known & (random.random(len(share)) < share)
    pair, *ends = lesson.witness.clues(belief).of(kept)
    backwards = random.random((kept.sum(), 1)) < 0.5
    clues = np.hstack((pair, np.where(backwards, np.hstack(ends[::-1]), np.hstack(ends))))
    return clues, lesson.is_link[kept], (1 / share[kept]).astype(np.float32)


def _fitted(clues: Array, is_link: Array, weight: Array) -> Judge:
    mean, deviation = clues.mean(axis=0, dtype=float), clues.std(axis=0, dtype=float) + 1e-6
    standard = ((clues - mean) / deviation).astype(np.float32)
    network = MLPClassifier(_HIDDEN, alpha=0.02, batch_size=512, random_state=0, warm_start=True)
    for rate, epochs in _EPOCHS_BY_RATE.items():
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.set_params(learning_rate_init=rate, max_iter=epochs)
            network.fit(standard, is_link, sample_weight=weight)
    layers = [np.vstack(parts) for parts in zip(network.coefs_, network.intercepts_, strict=True)]
    layers[0][:-1] /= deviation[:, None]  # so that it takes the clues as they are
    layers[0][-1] -= mean @ layers[0][:-1]
    return Judge(layers)
