"""Counts of links and of recovered segments.

A *due* link is one that a perfect tracker would make. A *segment* is a true chain of states between
births, deaths, merges and splits.
"""

import numpy as np

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Bools


def count_links(comparison: Comparison) -> Counts:
    """Count the links that were made, wrong, due and missed."""
    at_event, across_gap = kinds_of_missed(comparison)
    return {
        "links_made": len(comparison.made),
        "links_wrong": np.count_nonzero(comparison.wrong),
        "links_due": len(comparison.due),
        "links_missed": len(at_event),
        "links_missed_at_events": np.count_nonzero(at_event),
        "links_missed_across_gaps": np.count_nonzero(across_gap),
    } | _count_all_true_links(comparison)


def _count_all_true_links(comparison: Comparison) -> Counts:
    """Count the true links whether or not their ends were detected, and those that were not made.

    A detector may find an eddy that the truth has as undetected. A link may pass through it.
    """
    true_links = comparison.without_long_absences(comparison.truth.observed)
    is_expected = np.append(comparison.truth.detected, True)[comparison.state]
    is_made = comparison.are_made(true_links, comparison.made.bridged(is_expected))
    return {"all_true_links": len(true_links), "true_links_not_made": np.count_nonzero(~is_made)}


def kinds_of_missed(comparison: Comparison) -> tuple[Bools, Bools]:
    """Return two masks of the missed links: those at a merge or split, and others across a gap."""
    due, missed = comparison.due, comparison.missed
    at_event = due.is_at_event[missed]
    across_gap = comparison.absence_days(due.parent[missed], due.child[missed]) > 0
    return at_event, across_gap & ~at_event


def count_segments(comparison: Comparison) -> Counts:
    """Count the segments that have a due link, and those recovered without a mistake.

    A segment's due links are those with both ends in it:

    a1 ─ a2 ╲
             m1 ─ m2     three segments; a2 → m1 and b2 → m1 belong to none
    b1 ─ b2 ╱
    """
    segment, due = comparison.truth.graph.segment, comparison.due
    before = segment[due.parent]
    is_within = before == segment[due.child]
    eligible, spoilt = np.zeros((2, len(segment)), dtype=bool)
    eligible[before[is_within]] = True
    spoilt[before[is_within & comparison.missed]] = True
    for ends in comparison.made_in_truth:
        spoilt[segment[ends[comparison.wrong & (ends >= 0)]]] = True
    return {
        "segments": np.count_nonzero(eligible),
        "segments_recovered": np.count_nonzero(eligible & ~spoilt),
    }


def count_bridges(comparison: Comparison) -> Counts:
    """Count the links made that skip a frame, and the wrong ones among them."""
    frames, made = comparison.tracks.detections.frames, comparison.made
    number = frames.number_by_row
    across = number[made.child] - number[made.parent] > 1
    return {
        "bridges_made": np.count_nonzero(across),
        "bridges_wrong": np.count_nonzero(across & comparison.wrong),
    }


def count_gapless(comparison: Comparison) -> Counts:
    """Count the segments that a faultless tracker is expected to recover if it bridges no gap.

    Each state is taken to be missed independently, with the scene's own rate p = 1 − q. Of L
    states, just one run of m is then detected with the chance (L − m + 1) · qᵐ · p^(L − m).
    `segments_expected` is the expected number with two or more detected states.
    """
    real = ~comparison.truth.clutter
    p = np.count_nonzero(real & ~comparison.detected) / max(int(real.sum()), 1)
    sizes = np.bincount(comparison.truth.graph.segment[real])
    gapless = eligible = 0.0
    for length, count in zip(*np.unique(sizes[sizes >= 2], return_counts=True), strict=True):
        run = np.arange(2, length + 1)
        gapless += count * np.sum((length - run + 1) * (1 - p) ** run * p ** (length - run))
        eligible += count * (1 - p**length - length * (1 - p) * p ** (length - 1))
    return {"segments_gapless_expected": gapless, "segments_expected": eligible}
