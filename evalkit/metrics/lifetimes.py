"""Counts behind the lifetime metrics."""

import numpy as np

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Floats
from evalkit.numerics.graph import Graph


def lifetimes_days(graph: Graph, time: Floats) -> Floats:
    """From first to last detection, for each chain of two or more.

    Chains, not track ids, so that a convention for naming tracks across events moves no score.
    """
    inside = graph.segment[graph.parent] == graph.segment[graph.child]
    parent, child = graph.parent[inside], graph.child[inside]
    days = np.bincount(graph.segment[parent], weights=time[child] - time[parent])
    return days[days > 0].astype(float)


def count_lifetimes(comparison: Comparison) -> Counts:
    long_lived_days = comparison.scoring.long_lived_days - 1e-6  # sums of steps carry rounding
    counts: Counts = {}
    for side, days in (
        ("true", lifetimes_days(comparison.due, comparison.truth.detections.time)),
        ("reported", lifetimes_days(comparison.made, comparison.tracks.detections.time)),
    ):
        counts[f"chains_{side}"] = len(days)
        counts[f"chain_days_{side}"] = days.sum()
        counts[f"long_lived_{side}"] = np.count_nonzero(days >= long_lived_days)
    return counts
