"""The classifier's training data: candidate pairs of outlines, each with the truth's answer."""

from typing import NamedTuple

import numpy as np

from evalkit import Tracks
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from evalkit.numerics.arrays import Bools
from tools.training.seas import ghosts_are_noise, observe_sea
from trackers.bayes import Bayes
from trackers.bayes.outlines.features import PairFeatures
from trackers.bayes.outlines.pairs import OutlinePairs, find_outline_pairs
from trackers.bayes.prepared import PreparedDetections

_MIN_DETECTIONS = 40
# Longer than any sea, so that a true link counts across a gap of any length.
_ANY_ABSENCE_DAYS = 1000


class LabelledPairs(NamedTuple):
    """The candidate pairs in one set of detections, with their features and their labels."""

    features: PairFeatures
    pairs: OutlinePairs
    is_link: Bools
    is_known: Bools
    """Whether the truth settles the pair. The others are left out of the fit."""


def label_sea(number: int) -> list[LabelledPairs]:
    """Return the labelled pairs of each way in which the synthetic sea `number` is observed."""
    examples = []
    for truth, detections in observe_sea(number):
        if len(detections) >= _MIN_DETECTIONS:
            prepared, model = Bayes().learn(detections)
            pairs = find_outline_pairs(prepared, model)
            examples.append(_label_pairs(truth, prepared, pairs, ghosts_are_noise(number)))
    return examples


def _label_pairs(
    truth: Tracks, prepared: PreparedDetections, pairs: OutlinePairs, ghosts_are_noise: bool
) -> LabelledPairs:
    """Match the detections to the truth by position, and label each pair.

    A *ghost* is a detection of no true eddy. Its pairs are wrong if `ghosts_are_noise`, and
    otherwise unknown.
    """
    assert prepared.outlines is not None
    unlinked = Tracks(prepared.outlines.detections, [])
    scoring = Scoring(max_absence_days=_ANY_ABSENCE_DAYS)
    comparison = Comparison(truth, unlinked, scoring, "position")
    true_row = comparison.state[prepared.given_row]  # negative for a ghost
    a, b = true_row[pairs.earlier], true_row[pairs.later]
    is_known = truth.graph.descends(a, b) | ~truth.possible.descends(a, b)
    if not ghosts_are_noise:
        # A track may as well run through a ghost as skip it.
        overlaps_ghost = np.isin(pairs.earlier, pairs.earlier[(b < 0) & (pairs.overlap > 0)])
        is_known &= (a >= 0) & (b >= 0) & ~(overlaps_ghost & (pairs.steps > 1))
    return LabelledPairs(
        PairFeatures(prepared, pairs), pairs, comparison.due.contains(a, b), is_known
    )
