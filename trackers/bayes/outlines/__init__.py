"""The outline model: links, merges and splits from how contours or pixels overlap."""

import numpy as np

from evalkit.numerics.arrays import Bools
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from trackers.bayes.events import Links
from trackers.bayes.inference import Inference
from trackers.bayes.outlines.clues import Witness
from trackers.bayes.outlines.meetings import Meetings, meetings_of
from trackers.bayes.outlines.prior import shipped_judges

_LONG_ABSENCE_DAYS, _SURE = 4, 0.98
"""After longer, an eddy in the same place is too often a new one that the sea floor has made."""


def outline_links(found: Inference, events: bool, wary_of_absences: bool) -> Links:
    met = meetings_of(found)
    if len(met.steps) == 0:
        return Links(met.earlier, met.later, met.overlap)
    witness, belief = Witness(found.evidence, met), met.overlap
    for judge in shipped_judges():
        belief = judge.belief(witness.clues(belief))
    absent_days = (met.steps - 1) * found.evidence.places.frames.step_days
    needed = np.where(wary_of_absences & (absent_days > _LONG_ABSENCE_DAYS + 1e-6), _SURE, 0.5)
    chosen = _without_needless(met, belief > needed, found.size)
    if not events:
        ends = met.earlier[chosen], met.later[chosen]
        chosen[chosen] = assign_best_first(*ends, -belief[chosen], found.size)
    return Links(met.earlier[chosen], met.later[chosen], belief[chosen])


def _without_needless(met: Meetings, chosen: Bools, size: int) -> Bools:
    """Less the links whose ends other links already join."""
    made = Graph(size, met.earlier[chosen], met.later[chosen])
    skips = np.flatnonzero(chosen & (met.steps > 1))
    which, between = made.children_of(met.earlier[skips])
    skip = skips[which]
    chosen[skip[made.descends(between, met.later[skip])]] = False
    return chosen
