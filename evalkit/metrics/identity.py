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
    truth, tracks, state = comparison.truth, comparison.tracks, comparison.state
    present = (truth.detected | comparison.detected) & ~truth.clutter
    offered = tracks.detected & ~tracks.clutter
    true_track, track = _numbered(truth), _numbered(tracks)
    rows = np.flatnonzero(offered & (state >= 0))
    rows = rows[present[state[rows]]]
    true_sizes, sizes = np.bincount(true_track[present]), np.bincount(track[offered])
    ours, theirs = true_track[state[rows]], track[rows]
    keys, shared = np.unique(ours * len(sizes) + theirs, return_counts=True)
    one, other = np.divmod(keys, max(len(sizes), 1))
    return {
        "identity_true": true_sizes.sum(),
        "identity_reported": sizes.sum(),
        "identity_found": len(rows),
        "identity_matches": _best_matching(one, other, shared, len(true_sizes), len(sizes)),
        "association": np.sum(shared**2 / (true_sizes[one] + sizes[other] - shared)),
        "switches": _switches(ours, theirs, len(true_sizes)),
        "scenes": int(present.any()),
    }


def _numbered(tracks: Tracks) -> Ints:
    """Track ids from 0. Linked rows that have none get one for each chain."""
    ids = tracks.track_id
    if len(ids) and (ids.min() < 0 or ids.max() > 2 * len(ids)):
        dense = np.unique(ids, return_inverse=True)[1]
        return np.where(ids == NO_TRACK, dense.max() + 1 + tracks.graph.segment, dense)
    return ids


def _best_matching(one: Ints, other: Ints, shared: Ints, rows: int, columns: int) -> int:
    """The most shared detections. Each true track may also take a blank of its own."""
    spare = np.arange(rows)
    row, column = np.append(one, spare), np.append(other, columns + spare)
    worth, order = np.append(shared, np.zeros(rows)), np.argsort(row, kind="stable")
    cost = worth.max(initial=0) - worth[order]
    return int(
        worth[order][assign_optimally(row[order], column[order], cost, columns + rows)].sum()
    )


@kernel
def _switches(true_track: Ints, track: Ints, count: int) -> int:
    last, switches = np.full(count, -1), 0
    for k in range(len(track)):
        switches += last[true_track[k]] >= 0 and last[true_track[k]] != track[k]
        last[true_track[k]] = track[k]
    return switches
