"""Meetings of outlines, each with the truth's answer."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.options import Scoring
from evalkit.numerics.arrays import Bools
from experiments.training.seas import views_of_sea
from trackers.bayes import SWEEPS, Bayes
from trackers.bayes.inference import Inference
from trackers.bayes.outlines.clues import Witness
from trackers.bayes.outlines.meetings import Meetings, meetings_of

_FEWEST_DETECTIONS = 40


class Lesson(NamedTuple):
    witness: Witness
    met: Meetings
    is_link: Bools
    is_known: Bools


def lessons_from_sea(number: int) -> list[Lesson]:
    views = views_of_sea(number)
    return [_lesson(truth, found) for truth, found in views if len(found) >= _FEWEST_DETECTIONS]


def _lesson(truth: Tracks, detections: Detections) -> Lesson:
    evidence, model = Bayes().learned_from(detections)
    met = meetings_of(Inference(evidence, model, SWEEPS))
    every_absence = Scoring(max_absence_days=1000)
    comparison = Comparison(truth, Tracks(detections, []), every_absence, "position")
    state = comparison.state[evidence.row]
    a, b = state[met.earlier], state[met.later]
    unscored = truth.possible.descends(a, b) & ~truth.graph.descends(a, b)
    # A track may as well run through a false detection as skip it.
    meets_a_ghost = np.isin(met.earlier, met.earlier[(b < 0) & (met.overlap > 0)])
    known = (a >= 0) & (b >= 0) & ~unscored & ~(meets_a_ghost & (met.steps > 1))
    return Lesson(Witness(evidence, met), met, comparison.due.holds(a, b), known)
