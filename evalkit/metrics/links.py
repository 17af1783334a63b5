"""Counts of links and of recovered segments."""

import numpy as np

from evalkit.metrics.comparison import Comparison, Counts


def count_links(comparison: Comparison) -> Counts:
    return {
        "links_made": len(comparison.made),
        "links_wrong": np.count_nonzero(comparison.wrong),
        "links_due": len(comparison.due),
        "links_missed": np.count_nonzero(comparison.missed),
    }


def count_segments(comparison: Comparison) -> Counts:
    """A segment's due links are those with both ends in it.

    a1 ─ a2 ╲
             m1 ─ m2     three segments; a2 → m1 and b2 → m1 belong to none
    b1 ─ b2 ╱
    """
    segment, due = comparison.truth.graph.segment, comparison.due
    eligible = np.bincount(segment[comparison.detected], minlength=len(segment)) >= 2
    spoilt = np.zeros(len(segment), dtype=bool)
    before, after = segment[due.parent[comparison.missed]], segment[due.child[comparison.missed]]
    spoilt[before[before == after]] = True
    for ends in comparison.made_in_truth:
        spoilt[segment[ends[comparison.wrong & (ends >= 0)]]] = True
    return {
        "segments": np.count_nonzero(eligible),
        "segments_recovered": np.count_nonzero(eligible & ~spoilt),
    }
