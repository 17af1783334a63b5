"""A tracker's result matched to the truth, from which every metric is counted.

A *ghost* is a detection that stands for no true eddy. An *unscored* true link is a doubtful one,
which it is no mistake to make or to miss.
"""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from evalkit.metrics.matching import Match, Method, match_states
from evalkit.metrics.options import Scoring
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks

Counts: TypeAlias = dict[str, Any]
"""Numbers that add up over replicates, by name."""
_DEFAULT_MAX_ABSENCE_DAYS = 4  # only for a truth with unscored links
_ROUNDING_DAYS = 1e-6
"""Added to the limit on absences, so that rounding cannot put one beyond it."""


class Comparison:
    """A result matched to the truth, with its links sorted into right, wrong and missed.

    A *state* is one eddy at one time: a row. A *due* link joins a detected true state to the next
    detected one, so a perfect tracker would make it. Undetected states are skipped on both sides,
    so a truth scores perfectly against itself.

    Attributes:
        truth, tracks, scoring: the truth, the result, and the settings of scoring.
        method: how rows were matched, by "id" or by "position".
        state: for each row of the result, its row in the truth, or −1.
        detected: a mask of the true states that the tracker was given.
        due: the due links, between rows of the truth.
        made: the result's links that are scored, between rows of the result.
    """

    def __init__(
        self,
        truth: Tracks,
        tracks: Tracks,
        scoring: Scoring,
        match: Method | Match | None = None,
        *,
        returned: Tracks | None = None,
    ) -> None:
        """`match` is the way to match rows, or the match itself if it is already known.

        `returned` is the tracker's own result, if `tracks` are its links put on other rows.
        """
        self._returned = tracks if returned is None else returned
        self.truth, self.tracks, self.scoring = truth, tracks, scoring
        if not isinstance(match, Match):
            match = match_states(truth, tracks, match, scoring.match_radius_km)
        self.method, self.state = match
        self.made: Graph = self.scored(tracks.observed)
        if self.method == "id":
            self.detected: Bools = truth.detected
            next_detected = truth.observed
        else:
            self.detected = np.zeros(len(truth), dtype=bool)
            self.detected[self.state[self.state >= 0]] = True
            next_detected = truth.graph.bridged(self.detected)
        self.due: Graph = self.without_long_absences(next_detected)

    def as_returned(self) -> "Comparison":
        """Return the comparison of the rows that the tracker itself returned.

        Metrics of detection use it, since a tracker may take apart eddies that a detector fused.
        """
        if self._returned is self.tracks or self.method == "id":
            return self
        return Comparison(self.truth, self._returned, self.scoring, "position")

    def scored(self, made: Graph) -> Graph:
        """Return the links `made`, less those that are right only through an unscored true link."""
        if self.truth.unscored is None:
            return made
        ends = self.state[made.parent], self.state[made.child]
        return made.where(self.truth.graph.descends(*ends) | ~self.truth.possible.descends(*ends))

    def absence_days(self, parent: Ints, child: Ints) -> Floats:
        """Return how long an eddy goes unseen between these true rows: 0 in consecutive frames."""
        frames = self.truth.detections.frames
        number = frames.number_by_row
        return (number[child] - number[parent] - 1) * frames.step_days

    @property
    def _max_absence_days(self) -> float:
        """The longest absence across which a link is due."""
        if self.scoring.max_absence_days is not None:
            return self.scoring.max_absence_days + _ROUNDING_DAYS
        return np.inf if self.truth.unscored is None else _DEFAULT_MAX_ABSENCE_DAYS + _ROUNDING_DAYS

    def without_long_absences(self, links: Graph) -> Graph:
        """Return these true links, less those across which the eddy is unseen for too long."""
        if self._max_absence_days == np.inf:
            return links
        return links.where(self.absence_days(links.parent, links.child) <= self._max_absence_days)

    def without_optional(self, made: Graph) -> Graph:
        """Return the links `made`, less those that are not wrong but could never be due.

        These bridge a long absence rightly, or are unknown to a partial truth. The true chains end
        there, so the reported ones must too, or a perfect tracker's would seem too long.
        """
        if self._max_absence_days == np.inf and not self.scoring.partial_truth:
            return made
        parent, child = self.state[made.parent], self.state[made.child]
        could_be_due = self.truth.graph.descends(parent, child)
        absence_days = self.absence_days(parent[could_be_due], child[could_be_due])
        could_be_due[could_be_due] = absence_days <= self._max_absence_days
        return made.where(could_be_due | self.wrong_among(made))

    @cached_property
    def made_without_ghosts(self) -> Graph:
        """The scored links between rows that stand for true eddies, bridged through any ghosts."""
        return self.scored(self.tracks.graph.bridged(self.tracks.detected & self.is_real))

    @cached_property
    def omitted(self) -> Bools:
        """A mask of the true states that the tracker was given, but left out or gave no track."""
        is_omitted = self.detected.copy()
        is_omitted[self.state[(self.state >= 0) & ~self.tracks.clutter]] = False
        return is_omitted

    @cached_property
    def is_real(self) -> Bools:
        """A mask of the result's rows that stand for a true eddy, and so are not ghosts."""
        return np.append(~self.truth.clutter, False)[self.state]

    @cached_property
    def made_in_truth(self) -> tuple[Ints, Ints]:
        """The true rows at the earlier and at the later end of each link made, or −1."""
        return self.state[self.made.parent], self.state[self.made.child]

    @cached_property
    def wrong(self) -> Bools:
        """A mask of the links made whose later end is no true descendant of the earlier."""
        return self.wrong_among(self.made)

    def wrong_among(self, made: Graph) -> Bools:
        """Return a mask of the wrong links in any graph of the result's rows.

        Against a partial truth, a link is wrong only if it also contradicts that truth.
        """
        not_in_truth = ~self.truth.graph.descends(self.state[made.parent], self.state[made.child])
        return (
            not_in_truth & self._contradicts_truth(made)
            if self.scoring.partial_truth
            else not_in_truth
        )

    def _contradicts_truth(self, made: Graph) -> Bools:
        """Return a mask of the links `made` that conflict with the due links.

        Such a link joins two rows that both have due links on that side, or takes the place of a
        due link that was missed.
        """
        due, missed = self.due, self.missed_by(made)
        parent, child = self.state[made.parent], self.state[made.child]
        # The spare last entry is what an unmatched row, −1, looks up.
        has_child, has_parent, lost_child, lost_parent = np.zeros((4, due.size + 1), dtype=bool)
        has_child[due.parent] = has_parent[due.child] = True
        lost_child[due.parent[missed]] = lost_parent[due.child[missed]] = True
        return (has_child[parent] & has_parent[child]) | lost_child[parent] | lost_parent[child]

    @cached_property
    def missed(self) -> Bools:
        """A mask of the due links that were not made."""
        return self.missed_by(self.made)

    def missed_by(self, made: Graph) -> Bools:
        """Return a mask of the due links that are absent from a graph of the result's rows."""
        return ~self.are_made(self.due, made)

    def are_made(self, true_links: Graph, made: Graph) -> Bools:
        """Return a mask of the `true_links` that are in a graph of the result's rows."""
        row = self.row_of_state
        return made.contains(row[true_links.parent], row[true_links.child])

    @cached_property
    def row_of_state(self) -> Ints:
        """For each row of the truth, its row in the result, or −1."""
        row = np.full(len(self.truth) + 1, -1)  # unmatched rows, −1, write to the spare last entry
        row[self.state] = np.arange(len(self.state))
        return row[:-1]
