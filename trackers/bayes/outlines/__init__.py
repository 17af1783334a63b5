"""The outline model: links, merges and splits from how contours or pixels overlap.

`pairs` finds the candidates, `features` describes them, and the classifiers in `prior` give each
a probability. This module chooses the links.
"""

import numpy as np

from evalkit.numerics.arrays import Bools, Floats
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from trackers.bayes.links import EVEN_CHANCE, ScoredLinks
from trackers.bayes.outlines.features import PairFeatures, TypicalOutlines
from trackers.bayes.outlines.pairs import OutlinePairs
from trackers.bayes.outlines.prior import shipped_classifiers
from trackers.bayes.prepared import PreparedDetections

_LONG_GAP_DAYS = 4
"""After longer, an eddy in the same place is too often a new one that the sea floor has made."""
_MIN_PROBABILITY_ACROSS_LONG_GAP = 0.98
_ROUNDING_DAYS = 1e-6


def link_outlines(
    prepared: PreparedDetections,
    pairs: OutlinePairs,
    typical: TypicalOutlines | None,
    event_probability: float | None,
    distrust_long_gaps: bool,
) -> ScoredLinks:
    """Classify the candidate `pairs`, and return those that become links.

    Args:
        prepared: the detections, which must have outlines.
        pairs: the candidates.
        typical: the values of the whole series, if these detections are a piece of one.
        event_probability: the probability above which a track's loose end joins another track.
            With None there are no merges or splits: the links are one to one.
        distrust_long_gaps: whether a link across a long gap must be all but certain.
    """
    if len(pairs.steps) == 0:
        return ScoredLinks(pairs.earlier, pairs.later, pairs.overlap)
    features = PairFeatures(prepared, pairs, typical)
    probability = pairs.overlap
    for classifier in shipped_classifiers():
        probability = classifier.predict(features.compute(probability))

    row_count = prepared.row_count
    gap_days = (pairs.steps - 1) * prepared.positions.frames.step_days
    distrusted = distrust_long_gaps & (gap_days > _LONG_GAP_DAYS + _ROUNDING_DAYS)
    chosen = probability > np.where(distrusted, _MIN_PROBABILITY_ACROSS_LONG_GAP, EVEN_CHANCE)
    _drop_shortcuts(pairs, chosen, row_count)
    if event_probability is None:
        chosen = _choose_one_to_one(pairs, chosen, probability, row_count)
    elif event_probability < EVEN_CHANCE:
        has_child = np.isin(pairs.earlier, pairs.earlier[chosen])
        has_parent = np.isin(pairs.later, pairs.later[chosen])
        events = (has_child != has_parent) & ~distrusted & (probability > event_probability)
        chosen |= _choose_one_to_one(pairs, events, probability, row_count)
        _drop_shortcuts(pairs, chosen, row_count)
    return ScoredLinks(pairs.earlier[chosen], pairs.later[chosen], probability[chosen])


def _choose_one_to_one(
    pairs: OutlinePairs, offered: Bools, probability: Floats, row_count: int
) -> Bools:
    """Return the likeliest of the `offered` pairs, at most one on each side of a row."""
    kept = offered.copy()
    kept[offered] = assign_best_first(
        pairs.earlier[offered], pairs.later[offered], -probability[offered], row_count
    )
    return kept


def _drop_shortcuts(pairs: OutlinePairs, chosen: Bools, row_count: int) -> None:
    """Clear `chosen`, in place, for the pairs whose ends other chosen pairs already join."""
    graph = Graph(row_count, pairs.earlier[chosen], pairs.later[chosen])
    across_gaps = np.flatnonzero(chosen & (pairs.steps > 1))
    place, child = graph.children_of(pairs.earlier[across_gaps])
    pair = across_gaps[place]
    chosen[pair[graph.descends(child, pairs.later[pair])]] = False
