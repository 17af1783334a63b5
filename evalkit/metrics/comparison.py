"""A result laid over the truth: the common ground of all metrics."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from evalkit.metrics.matching import Method, match_states
from evalkit.metrics.options import Scoring
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks

Counts: TypeAlias = dict[str, Any]
"""Numbers that add up over replicates, by name."""
_LONGEST_SURE_ABSENCE_DAYS = 4


class Comparison:
    """Undetected states are bridged on both sides, so a truth scores perfectly against itself.

    Attributes:
        state: for each row of the result, its row in the truth, or −1.
        detected: the true states that the tracker had before it.
        due: the due links, between rows of the truth.
        made: the links made, between rows of the result.
    """

    def __init__(
        self, truth: Tracks, tracks: Tracks, scoring: Scoring, match: Method | None = None
    ) -> None:
        self.truth, self.tracks, self.scoring = truth, tracks, scoring
        self.method, self.state = match_states(truth, tracks, match, scoring.match_radius_km)
        self.made: Graph = self.scored(tracks.observed)
        if self.method == "id":
            self.detected: Bools = truth.detected
            next_detected = truth.observed
        else:
            self.detected = np.zeros(len(truth), dtype=bool)
            self.detected[self.state[self.state >= 0]] = True
            next_detected = truth.graph.bridged(self.detected)
        self.due: Graph = self._without_long_absences(next_detected)

    def scored(self, made: Graph) -> Graph:
        """Less the links that are right only if an unscored one is."""
        if self.truth.unscored is None:
            return made
        ends = self.state[made.parent], self.state[made.child]
        return made.where(self.truth.graph.descends(*ends) | ~self.truth.possible.descends(*ends))

    def _without_long_absences(self, links: Graph) -> Graph:
        most = self.scoring.max_absence_days
        if most is None and self.truth.unscored is None:
            return links
        frames = self.truth.detections.frames
        number = frames.per_row(frames.number)
        absence = (number[links.child] - number[links.parent] - 1) * frames.step_days - 1e-6
        return links.where(absence <= (_LONGEST_SURE_ABSENCE_DAYS if most is None else most))

    @cached_property
    def is_real(self) -> Bools:
        """For each row of the result: it stands for a true eddy."""
        return np.append(~self.truth.clutter, False)[self.state]

    @cached_property
    def made_in_truth(self) -> tuple[Ints, Ints]:
        """The true rows at the two ends of each link made."""
        return self.state[self.made.parent], self.state[self.made.child]

    @cached_property
    def wrong(self) -> Bools:
        """For each link made: its later end does not descend from its earlier end."""
        return self.wrong_among(self.made)

    def wrong_among(self, made: Graph) -> Bools:
        unknown = ~self.truth.graph.descends(self.state[made.parent], self.state[made.child])
        return unknown & self._contradicts_truth(made) if self.scoring.partial_truth else unknown

    def _contradicts_truth(self, made: Graph) -> Bools:
        """It joins two rows that both have other links, or takes the place of a due link."""
        due, missed = self.due, self.missed_by(made)
        parent, child = self.state[made.parent], self.state[made.child]
        has_child, has_parent, lost_child, lost_parent = np.zeros((4, due.size + 1), dtype=bool)
        has_child[due.parent] = has_parent[due.child] = True
        lost_child[due.parent[missed]] = lost_parent[due.child[missed]] = True
        return (has_child[parent] & has_parent[child]) | lost_child[parent] | lost_parent[child]

    @cached_property
    def missed(self) -> Bools:
        """For each due link: it was not made."""
        return self.missed_by(self.made)

    def missed_by(self, made: Graph) -> Bools:
        row = np.full(len(self.truth), -1)
        matched = np.flatnonzero(self.state >= 0)
        row[self.state[matched]] = matched
        return ~made.holds(row[self.due.parent], row[self.due.child])
