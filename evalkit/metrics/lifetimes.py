"""Counts behind the lifetime metrics."""

import numpy as np

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Floats
from evalkit.numerics.graph import Graph

_ROUNDING_DAYS = 1e-6  # sums of steps carry rounding


def lifetimes_days(graph: Graph, time: Floats) -> Floats:
    """Return the days from first to last detection, for each chain of two or more.

    A chain runs between births, deaths, merges and splits.

    Chains are used, not track ids, so that no convention for naming tracks moves a score.
    """
    inside = graph.segment[graph.parent] == graph.segment[graph.child]
    parent, child = graph.parent[inside], graph.child[inside]
    days = np.bincount(graph.segment[parent], weights=time[child] - time[parent])
    return days[days > 0].astype(float)


def count_lifetimes(comparison: Comparison) -> Counts:
    """Count the true and the reported chains, their total days, and the long-lived ones."""
    long_lived_days = comparison.scoring.long_lived_days - _ROUNDING_DAYS
    counts: Counts = {}
    for side, days in (
        ("true", lifetimes_days(comparison.due, comparison.truth.detections.time)),
        ("reported", lifetimes_days(comparison.made, comparison.tracks.detections.time)),
    ):
        counts[f"chains_{side}"] = len(days)
        counts[f"chain_days_{side}"] = days.sum()
        counts[f"long_lived_{side}"] = np.count_nonzero(days >= long_lived_days)
    return counts
