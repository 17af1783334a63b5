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
    """Count chains, their total days, and the long-lived ones.

    It does so in the truth, in the result, and in the result without its false detections.
    """
    long_lived_days = comparison.scoring.long_lived_days - _ROUNDING_DAYS
    true_time, time = comparison.truth.detections.time, comparison.tracks.detections.time
    reported = comparison.without_optional(comparison.made)
    without_ghosts = comparison.without_optional(comparison.made_without_ghosts)
    counts: Counts = {}
    for side, days in (
        ("true", lifetimes_days(comparison.due, true_time)),
        ("reported", lifetimes_days(reported, time)),
        ("without_ghosts", lifetimes_days(without_ghosts, time)),
    ):
        counts[f"chains_{side}"] = len(days)
        counts[f"chain_days_{side}"] = days.sum()
        counts[f"long_lived_{side}"] = np.count_nonzero(days >= long_lived_days)
    return counts
