"""The outline model: links, merges and splits from how contours or pixels overlap."""

import numpy as np

from evalkit.numerics.arrays import Bools, Floats
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from trackers.bayes.events import Links
from trackers.bayes.evidence import Evidence
from trackers.bayes.outlines.clues import Usual, Witness
from trackers.bayes.outlines.meetings import Meetings
from trackers.bayes.outlines.prior import shipped_judges

_LONG_ABSENCE_DAYS, _SURE = 4, 0.98
"""After longer, an eddy in the same place is too often a new one that the sea floor has made."""


def outline_links(
    evidence: Evidence,
    met: Meetings,
    usual: Usual | None,
    event_probability: float | None,
    wary_of_absences: bool,
) -> Links:
    """With no `event_probability`, the links are one to one."""
    if len(met.steps) == 0:
        return Links(met.earlier, met.later, met.overlap)
    witness, belief = Witness(evidence, met, usual), met.overlap
    for judge in shipped_judges():
        belief = judge.belief(witness.clues(belief))
    absent_days = (met.steps - 1) * evidence.places.frames.step_days
    doubted = wary_of_absences & (absent_days > _LONG_ABSENCE_DAYS + 1e-6)
    chosen = _without_needless(met, belief > np.where(doubted, _SURE, 0.5), len(evidence.row))
    if event_probability is None:
        chosen = _one_to_one(met, chosen, belief, len(evidence.row))
    elif event_probability < 0.5:
        one_is_loose = np.isin(met.earlier, met.earlier[chosen]) != np.isin(
            met.later, met.later[chosen]
        )
        events = one_is_loose & ~doubted & (belief > event_probability)
        chosen |= _one_to_one(met, events, belief, len(evidence.row))
        chosen = _without_needless(met, chosen, len(evidence.row))
    return Links(met.earlier[chosen], met.later[chosen], belief[chosen])


def _one_to_one(met: Meetings, offered: Bools, belief: Floats, size: int) -> Bools:
    kept = offered.copy()
    kept[offered] = assign_best_first(
        met.earlier[offered], met.later[offered], -belief[offered], size
    )
    return kept


def _without_needless(met: Meetings, chosen: Bools, size: int) -> Bools:
    """Less the links whose ends other links already join."""
    made = Graph(size, met.earlier[chosen], met.later[chosen])
    skips = np.flatnonzero(chosen & (met.steps > 1))
    which, between = made.children_of(met.earlier[skips])
    skip = skips[which]
    chosen[skip[made.descends(between, met.later[skip])]] = False
    return chosen
