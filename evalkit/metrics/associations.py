"""Counts of the tracker's own mistakes, by cause and by the size of the eddy.

A *ghost* is a detection that stands for no true eddy. Ghosts are the detector's fault, so they are
taken out of the result first, and chains are bridged through them. What is left to go wrong is a
*due* link that was missed, or a wrong link between two true eddies. Each has exactly one cause.
"""

import numpy as np

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.graph import Graph

CAUSES = {
    "gaps": "due links missed across an absence",
    "breaks": "due links missed between consecutive frames",
    "swaps": "wrong links to or from an eddy that has another link to make",
    "joins": "wrong links from the end of one life to the start of another",
    "events": "links missed at a merge or split, and wrong links that report one",
    "omissions": "due links of rows that the tracker left out, or gave no track",
}
SIZE_CLASSES_KM = {"small": (0, 40), "medium": (40, 80), "large": (80, np.inf)}
"""The true radii of each class, from the first up to the second."""


def count_associations(comparison: Comparison) -> Counts:
    """Count the mistakes that are left once ghosts are taken out, and the links at ghosts."""
    made, due, is_real = comparison.made_without_ghosts, comparison.due, comparison.is_real
    parent, child = comparison.state[made.parent], comparison.state[made.child]
    is_needless = _skips_a_linked_state(comparison.truth.graph, parent, child)
    is_wrong = comparison.wrong_among(made) | is_needless
    is_missed = comparison.missed_by(made)
    reported = comparison.tracks.observed
    counts = {
        "associations_due": len(due),
        "associations_wrong": np.count_nonzero(is_wrong),
        "associations_missed": np.count_nonzero(is_missed),
        "links_reported": len(reported),
        "links_at_ghosts": np.count_nonzero(~(is_real[reported.parent] & is_real[reported.child])),
    }
    causes = np.append(
        _causes_if_missed(comparison)[is_missed],
        _causes_if_wrong(comparison, made, is_needless)[is_wrong],
    )
    counts |= {f"mistakes_from_{name}": np.count_nonzero(causes == name) for name in CAUSES}
    mistaken_states = np.append(due.parent[is_missed], parent[is_wrong])
    return counts | _count_by_size(comparison, mistaken_states)


def _skips_a_linked_state(true_links: Graph, parent: Ints, child: Ints) -> Bools:
    """Return a mask of the links that jump over a state of their own eddy that has links too.

    Such a link is needless. If it were free, a tracker could hedge by linking every nearby frame.
    """
    is_linked = np.zeros(true_links.size, dtype=bool)
    is_linked[parent] = is_linked[child] = True
    is_to_next_linked = true_links.bridged(is_linked).contains(parent, child)
    return true_links.descends(parent, child) & ~is_to_next_linked


def _causes_if_missed(comparison: Comparison) -> np.ndarray:
    """Return, for each due link, the cause that missing it would have. The first that fits wins."""
    due, is_omitted = comparison.due, comparison.omitted
    return np.select(
        [
            is_omitted[due.parent] | is_omitted[due.child],
            due.is_at_event,
            comparison.absence_days(due.parent, due.child) > 0,
        ],
        ["omissions", "events", "gaps"],
        default="breaks",
    )


def _causes_if_wrong(comparison: Comparison, made: Graph, is_needless: Bools) -> np.ndarray:
    """Return, for each link `made`, the cause that it has if it is wrong.

    A needless link that reports no event belongs to one of two tracks that take turns on one eddy,
    which is a break in that eddy's track.
    """
    due, parent, child = comparison.due, comparison.state[made.parent], comparison.state[made.child]
    joins_two_lives = (due.child_count[parent] == 0) & (due.parent_count[child] == 0)
    return np.select(
        [made.is_at_event, is_needless, joins_two_lives],
        ["events", "breaks", "joins"],
        default="swaps",
    )


def _count_by_size(comparison: Comparison, mistaken_states: Ints) -> Counts:
    """Count the due links and the mistakes of each size, by the true radius at the earlier end."""
    radius_km = comparison.truth.detections.radius_km
    if radius_km is None:
        radius_km = np.full(len(comparison.truth), np.nan)
    counts: Counts = {}
    for name, (least_km, limit_km) in SIZE_CLASSES_KM.items():
        is_in_class = (least_km <= radius_km) & (radius_km < limit_km)
        counts[f"due_of_{name}_eddies"] = np.count_nonzero(is_in_class[comparison.due.parent])
        counts[f"mistakes_of_{name}_eddies"] = np.count_nonzero(is_in_class[mistaken_states])
    return counts
