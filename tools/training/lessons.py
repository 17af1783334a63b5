"""Meetings of outlines, each with the truth's answer."""

from typing import NamedTuple

import numpy as np

from evalkit import Tracks
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from evalkit.numerics.arrays import Bools
from tools.training.seas import ghosts_are_noise, views_of_sea
from trackers.bayes import Bayes
from trackers.bayes.evidence import Evidence
from trackers.bayes.outlines.clues import Witness
from trackers.bayes.outlines.meetings import Meetings, meetings_of

_FEWEST_DETECTIONS = 40


class Lesson(NamedTuple):
    witness: Witness
    met: Meetings
    is_link: Bools
    is_known: Bools


def lessons_from_sea(number: int) -> list[Lesson]:
    lessons = []
    for truth, detections in views_of_sea(number):
        if len(detections) >= _FEWEST_DETECTIONS:
            evidence, model = Bayes().learned_from(detections)
            met = meetings_of(evidence, model)
            lessons.append(_lesson(truth, evidence, met, ghosts_are_noise(number)))
    return lessons


def _lesson(truth: Tracks, evidence: Evidence, met: Meetings, ghosts_are_noise: bool) -> Lesson:
    assert evidence.outlines is not None
    unlinked, every_absence = (
        Tracks(evidence.outlines.detections, []),
        Scoring(max_absence_days=1000),
    )
    comparison = Comparison(truth, unlinked, every_absence, "position")
    state = comparison.state[evidence.row]
    a, b = state[met.earlier], state[met.later]
    known = truth.graph.descends(a, b) | ~truth.possible.descends(a, b)
    if not ghosts_are_noise:
        # A track may as well run through a false detection as skip it.
        meets_a_ghost = np.isin(met.earlier, met.earlier[(b < 0) & (met.overlap > 0)])
        known &= (a >= 0) & (b >= 0) & ~(meets_a_ghost & (met.steps > 1))
    return Lesson(Witness(evidence, met), met, comparison.due.contains(a, b), known)
