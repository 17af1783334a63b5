"""Counts of merges and splits. A split is a merge with time reversed.

A *branch* of a true merge is one of its parents, with the ancestors that lead to no other parent.
A reported merge may come early, or late:

    truth   a1 ─ a2 ─ m1 ─ m2     early   a1 ─ a2 ─ m1 ─ m2     late   a1 ─ a2 ─ m1 ─ m2
            b1 ─ b2 ╱                     b1 ╱                         b1 ─ b2 ─────╱

In the late one, m1 already belongs to the merged eddy. It stands for the branch that the result
links into it, here a.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.graph import Graph

Branches: TypeAlias = dict[int, set[int]]
"""By true merge, the parents whose branches a detection stands for."""
MIN_EVENTS_TO_TELL = 20
"""With fewer true events, the interval of an F1 near 50 % is some 50 points wide."""
TOO_FEW_EVENTS = "too few events to tell"


def count_events(comparison: Comparison) -> Counts:
    """Count the true, reported and matched merges, and likewise the splits.

    A merge of more than two parents counts as a further false merge for each further parent that
    is wrong. Otherwise one merge of every eddy in a frame would stand for any true one.
    """
    due, made = comparison.due, comparison.without_optional(comparison.made)
    right = made.where(~comparison.wrong_among(made))
    counts: Counts = {}
    for kind, true_degree, degree, right_degree in (
        ("merges", due.parent_count, made.parent_count, right.parent_count),
        ("splits", due.child_count, made.child_count, right.child_count),
    ):
        surplus = np.maximum(degree - np.maximum(right_degree, 2), 0).sum()
        is_into_a_stranger = comparison.is_real & (right_degree == 0)
        events = np.flatnonzero((degree > 1) & ~is_into_a_stranger).tolist()
        true = np.count_nonzero(true_degree > 1)
        counts[f"{kind}_true"] = true
        counts[f"{kind}_reported"] = np.count_nonzero(degree > 1) + int(surplus)
        counts[f"{kind}_matched"] = (
            _count_matched(comparison, made, kind, events) if true and events else 0
        )
    return counts


def _count_matched(comparison: Comparison, made: Graph, kind: str, events: list[int]) -> int:
    """Return how many of the "merges" or "splits" at the rows `events` pair off with true ones."""
    frames, due = comparison.truth.detections.frames, comparison.due
    true_frame = frames.number_by_row
    frame = np.rint(_frame_numbers(comparison)).astype(np.int64)
    tolerance = comparison.scoring.event_tolerance_frames
    if kind == "merges":
        search = _MergeSearch(due, made.backwards, comparison.state, true_frame, frame, tolerance)
    else:
        search = _MergeSearch(due.backwards, made, comparison.state, -true_frame, -frame, tolerance)
    candidates = [(event, merge) for event in events for merge in search.true_merges_of(event)]
    if not candidates:
        return 0
    pairs = csr_array((np.ones(len(candidates)), np.array(candidates, dtype=np.int32).T))
    return int(np.count_nonzero(maximum_bipartite_matching(pairs, perm_type="column") >= 0))


def _frame_numbers(comparison: Comparison) -> Floats:
    """Return the result's times as the truth's frame numbers, continued beyond its ends."""
    frames, time = comparison.truth.detections.frames, comparison.tracks.detections.time
    beyond = time - np.clip(time, frames.time[0], frames.time[-1])
    return np.interp(time, frames.time, frames.number) + beyond / frames.step_days


@dataclass(frozen=True)
class _MergeSearch:
    """Finds the true merges that a reported one may stand for. A merge is named by its merged row.

    Attributes:
        due: the links that a perfect tracker would make, between rows of the truth.
        reported_parents: the result's links reversed, so that a row's "children" are its parents.
        state: for each row of the result, its row in the truth, or −1.
        true_frame, frame: the frame number of each row of the truth, and of the result.
        tolerance: how many frames early or late a reported merge may be.
    """

    due: Graph
    reported_parents: Graph
    state: Ints
    true_frame: Ints
    frame: Ints
    tolerance: int

    def true_merges_of(self, event: int) -> list[int]:
        """Return the true merges of which the reported merge `event` joins two branches."""
        window = range(self.frame[event] - self.tolerance, self.frame[event] + self.tolerance + 1)
        cache: dict[int, Branches] = {}
        joined: dict[int, list[set[int]]] = defaultdict(list)
        for parent in self.reported_parents.children(event):
            for merge, branches in self._branches(parent, window, cache).items():
                joined[merge].append(branches)
        return [m for m, sets in joined.items() if len(sets) > 1 and len(set().union(*sets)) > 1]

    def _branches(self, row: int, window: range, cache: dict[int, Branches]) -> Branches:
        """Return the branches that a row of the result stands for, of true merges in `window`.

        A row that is already past a true merge takes the branches of its reported parents. `cache`
        keeps the answers by row.
        """
        state = int(self.state[row])
        if state < 0:
            return {}
        if row not in cache:
            cache[row] = self._merges_ahead(state, window)
            if self.frame[row] >= window.start:
                for parent in self.reported_parents.children(row):
                    for merge, branches in self._branches(parent, window, cache).items():
                        if state in self._descendants(merge, self.true_frame[state]):
                            cache[row].setdefault(merge, set()).update(branches)
        return cache[row]

    def _merges_ahead(self, state: int, window: range) -> Branches:
        """Return the true merges in `window` that a true state leads to along just one branch."""
        parents_by_merge: Branches = defaultdict(set)
        for parent in self._descendants(state, window.stop - 1):
            for child in self.due.children(parent):
                if self.due.parent_count[child] > 1 and int(self.true_frame[child]) in window:
                    parents_by_merge[child].add(parent)
        return {
            merge: {state} if state in parents else parents
            for merge, parents in parents_by_merge.items()
            if state in parents or len(parents) == 1
        }

    def _descendants(self, state: int, last_frame: int) -> set[int]:
        """Return a true state and all that descend from it, up to and including `last_frame`."""
        found, waiting = {state}, [state]
        while waiting:
            for child in self.due.children(waiting.pop()):
                if child not in found and self.true_frame[child] <= last_frame:
                    found.add(child)
                    waiting.append(child)
        return found
