"""The counts behind IDF1, HOTA and MOTA, as TrackEval has them for a similarity of 0 or 1.

Only pairs of tracks that share a detection are ever stored.
"""

import numpy as np

from evalkit.links import NO_TRACK
from evalkit.metrics.comparison import Comparison, Counts
from evalkit.numerics.arrays import Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.kernels import kernel
from evalkit.tracks import Tracks


def count_identities(comparison: Comparison) -> Counts:
    """Count how well the reported track ids follow the true ones.

    `identity_true` and `identity_reported` count the detections on each side, and `identity_found`
    those that match. `identity_matches` is IDF1's true positives, and `association` is the sum over
    matches of HOTA's association score.
    """
    truth, tracks, state = comparison.truth, comparison.tracks, comparison.state
    present = (truth.detected | comparison.detected) & ~truth.clutter
    is_reported = tracks.detected & ~tracks.clutter
    true_track, track = _track_numbers(truth), _track_numbers(tracks)
    rows = np.flatnonzero(is_reported & (state >= 0))
    rows = rows[present[state[rows]]]
    true_sizes, sizes = np.bincount(true_track[present]), np.bincount(track[is_reported])
    matched_true_track, matched_track = true_track[state[rows]], track[rows]
    keys, shared = np.unique(matched_true_track * len(sizes) + matched_track, return_counts=True)
    pair_true_track, pair_track = np.divmod(keys, max(len(sizes), 1))
    return {
        "identity_true": true_sizes.sum(),
        "identity_reported": sizes.sum(),
        "identity_found": len(rows),
        "identity_matches": _max_shared_detections(
            pair_true_track, pair_track, shared, len(true_sizes), len(sizes)
        ),
        "association": np.sum(
            shared**2 / (true_sizes[pair_true_track] + sizes[pair_track] - shared)
        ),
        "switches": _count_switches(matched_true_track, matched_track, len(true_sizes)),
        "scenes": int(present.any()),
    }


def _track_numbers(tracks: Tracks) -> Ints:
    """Return each row's track as a small number from 0. Rows with none get one for each chain."""
    ids = tracks.track_id
    if len(ids) and (ids.min() < 0 or ids.max() > 2 * len(ids)):
        dense = np.unique(ids, return_inverse=True)[1]
        return np.where(ids == NO_TRACK, dense.max() + 1 + tracks.graph.segment, dense)
    return ids


def _max_shared_detections(
    true_track: Ints, track: Ints, shared: Ints, true_count: int, reported_count: int
) -> int:
    """Return the most detections that a one-to-one pairing of true and reported tracks shares.

    The three arrays list the pairs of tracks that share any, and how many. Each true track also
    gets a spare partner worth nothing, so that it may stay unpaired.
    """
    spare = np.arange(true_count)
    row, column = np.append(true_track, spare), np.append(track, reported_count + spare)
    worth, order = np.append(shared, np.zeros(true_count)), np.argsort(row, kind="stable")
    cost = worth.max(initial=0) - worth[order]
    chosen = assign_optimally(row[order], column[order], cost, reported_count + true_count)
    return int(worth[order][chosen].sum())


@kernel
def _count_switches(true_track: Ints, track: Ints, count: int) -> int:
    """Return how often one of `count` true tracks changes its reported track, in time order."""
    last, switches = np.full(count, -1), 0
    for k in range(len(track)):
        switches += last[true_track[k]] >= 0 and last[true_track[k]] != track[k]
        last[true_track[k]] = track[k]
    return switches
