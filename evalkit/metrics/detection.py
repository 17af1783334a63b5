"""Counts of what a detector found, for results that are matched by position."""

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.metrics.comparison import Comparison, Counts


def count_detections(comparison: Comparison) -> Counts:
    """Count the eddies that the detector found, and the true links lost by it or by the tracker.

    All counts are 0 if the result was matched by id.
    """
    comparison = comparison.as_returned()
    truth, tracks, state = comparison.truth, comparison.tracks, comparison.state
    true, found = truth.detections, tracks.detections
    is_reported = tracks.detected & ~tracks.clutter
    rows = np.flatnonzero(is_reported & (state >= 0))
    rows = rows[~truth.clutter[state[rows]]]
    errors_km = distances_km(
        found.x[rows], found.y[rows], true.x[state[rows]], true.y[state[rows]], true.sphere
    )
    # A true link is the detector's loss if an end was not found, else the tracker's if not made.
    links, due, missed = truth.observed, comparison.due, comparison.missed
    both_found = comparison.detected[links.parent] & comparison.detected[links.child]
    counts = {
        "states": np.count_nonzero((truth.detected | comparison.detected) & ~truth.clutter),
        "detections": np.count_nonzero(is_reported),
        "detections_right": len(rows),
        "position_error_sum_km": errors_km.sum(),
        "links_true": len(links),
        "links_lost_by_detector": np.count_nonzero(~both_found),
        "links_lost_by_tracker": np.count_nonzero(
            links.contains(due.parent[missed], due.child[missed])
        ),
    }
    # Detections made from the true states had no detector: these metrics are undefined.
    return counts if comparison.method == "position" else dict.fromkeys(counts, 0)
