"""The links worth a look: a result's mistakes, or those on which two results disagree."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.census.agreement import matching_rows
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.matching import match_states
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.graph import Graph

WRONG, MISSED, GHOST = "wrong link", "missed link", "link at a false detection"
_MOSTLY_THE_SAME = 0.5


class Findings(NamedTuple):
    """Links of one kind."""

    result: int
    kind: str
    is_made: bool
    """Whether the result has these links, or lacks them."""
    rows: Detections
    ends: Ints
    """[link, earlier or later]"""

    @classmethod
    def among(
        cls, result: int, kind: str, is_made: bool, rows: Detections, graph: Graph, chosen: Bools
    ) -> "Findings":
        return cls(
            result, kind, is_made, rows, np.column_stack((graph.parent, graph.child))[chosen]
        )


def mistakes_in(comparison: Comparison, result: int) -> list[Findings]:
    c, found = comparison, comparison.tracks.detections
    at_ghost = ~(c.is_real[c.made.parent] & c.is_real[c.made.child])
    # A missed link is shown between the detections that the tracker had.
    row = np.full(len(c.truth), -1)
    row[c.state[c.state >= 0]] = np.flatnonzero(c.state >= 0)
    due = np.column_stack((c.due.parent, c.due.child))[c.missed]
    is_seen = np.all(row[due] >= 0, axis=1)
    return [
        Findings.among(result, WRONG, True, found, c.made, c.wrong & ~at_ghost),
        Findings(result, MISSED, False, found, row[due[is_seen]]),
        Findings(result, MISSED, False, c.truth.detections, due[~is_seen]),
        Findings.among(result, GHOST, True, found, c.made, c.wrong & at_ghost),
    ]


def disagreements(results: dict[str, Tracks]) -> list[Findings]:
    """Of each with the first, among the eddies that both have."""
    (name, first), *others = ((k, tracks.without_undetected()) for k, tracks in results.items())
    found = []
    for number, (label, other) in enumerate(others, 1):
        in_first = matching_rows(other.detections, first.detections)
        if (
            np.mean(in_first >= 0 if len(other) else 1) < _MOSTLY_THE_SAME
            and first.detections.radius_km is not None
        ):
            in_first = match_states(first, other, "position", None).state
        in_other = np.full(len(first), -1)
        in_other[in_first[in_first >= 0]] = np.flatnonzero(in_first >= 0)
        for result, kind, own, rows, rival in (
            (0, f"made by {name}, not by {label}", first, in_other, other),
            (number, f"made by {label}, not by {name}", other, in_first, first),
        ):
            a, b = rows[own.graph.parent], rows[own.graph.child]
            alone = (a >= 0) & (b >= 0) & ~rival.graph.contains(a, b)
            found.append(Findings.among(result, kind, True, own.detections, own.graph, alone))
    return found
