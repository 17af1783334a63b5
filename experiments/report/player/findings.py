"""The links that a player lists, called its findings: mistakes, or else disagreements.

A *player* is the viewer in an HTML page that steps through maps and tracks.
"""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.census.agreement import matching_rows, on_shared_terms
from evalkit.metrics.comparison import Comparison
from evalkit.metrics.matching import match_states
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.graph import Graph

WRONG, MISSED, GHOST = "wrong link", "missed link", "link at a false detection"
_MIN_SHARED_DETECTIONS = 0.5
"""If two results share less than this of their detections, eddies are matched by position."""


class LinkFindings(NamedTuple):
    """The links of one kind, such as the missed ones, that a player lists for one result."""

    result: int
    """The result that they concern, by its place among the player's results."""
    kind: str
    is_made: bool
    """Whether the result has these links, or lacks them."""
    detections: Detections
    ends: Ints
    """[link, earlier or later]: rows of `detections`."""

    @classmethod
    def among(
        cls,
        result: int,
        kind: str,
        is_made: bool,
        detections: Detections,
        graph: Graph,
        chosen: Bools,
    ) -> "LinkFindings":
        """Return the `chosen` links of a graph over the `detections`."""
        return cls(
            result, kind, is_made, detections, np.column_stack((graph.parent, graph.child))[chosen]
        )


def mistakes_in(comparison: Comparison, result: int) -> list[LinkFindings]:
    """Return the wrong links, missed links and links at false detections of result `result`."""
    detections = comparison.tracks.detections
    at_ghost = ~(
        comparison.is_real[comparison.made.parent] & comparison.is_real[comparison.made.child]
    )
    # A missed link is shown between the detections that the tracker had.
    row = comparison.row_of_state
    due = np.column_stack((comparison.due.parent, comparison.due.child))[comparison.missed]
    is_seen = np.all(row[due] >= 0, axis=1)
    return [
        LinkFindings.among(
            result, WRONG, True, detections, comparison.made, comparison.wrong & ~at_ghost
        ),
        LinkFindings(result, MISSED, False, detections, row[due[is_seen]]),
        LinkFindings(result, MISSED, False, comparison.truth.detections, due[~is_seen]),
        LinkFindings.among(
            result, GHOST, True, detections, comparison.made, comparison.wrong & at_ghost
        ),
    ]


def disagreements(results: dict[str, Tracks]) -> list[LinkFindings]:
    """Return the links on which each result differs from the first, among eddies that both have."""
    (name, whole_first), *others = results.items()
    findings = []
    for number, (label, whole_other) in enumerate(others, 1):
        first, other = on_shared_terms(whole_first, whole_other, (name, label))
        in_first = matching_rows(other.detections, first.detections)
        shared = np.mean(in_first >= 0) if len(other) else 1
        if shared < _MIN_SHARED_DETECTIONS and first.detections.radius_km is not None:
            in_first = match_states(first, other, "position", None).state
        in_other = np.full(len(first), -1)
        in_other[in_first[in_first >= 0]] = np.flatnonzero(in_first >= 0)
        for result, kind, maker, row_in_rival, rival in (
            (0, f"made by {name}, not by {label}", first, in_other, other),
            (number, f"made by {label}, not by {name}", other, in_first, first),
        ):
            a, b = row_in_rival[maker.graph.parent], row_in_rival[maker.graph.child]
            is_unshared = (a >= 0) & (b >= 0) & ~rival.graph.contains(a, b)
            findings.append(
                LinkFindings.among(result, kind, True, maker.detections, maker.graph, is_unshared)
            )
    return findings
