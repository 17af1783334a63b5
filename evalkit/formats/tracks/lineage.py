"""What a column of parents means: the id of an earlier row, or the number of an earlier track.

*Parents* here are pairs of (row, the number in its cell).
"""

import numpy as np
import pandas as pd

from evalkit.detections import Detections
from evalkit.errors import InputError, RowError
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Ints, repeated
from evalkit.numerics.graph import Graph

BIRTH_MARKS = (-1, 0)
"""Other programs write these for "no parent". They mean that unless a row or track has them."""


def names_tracks(
    parents: Ints, track_id: Ints, ids: Ints, has_ids: bool, heading: str
) -> bool | None:
    """Return whether the `parents` are tracks rather than rows, or None if no track has two rows.

    Links between rows run mostly within tracks, whereas a parent track is the same all along one.
    Parents that may be either are refused. `has_ids` says whether the `ids` are the file's own.
    """
    continuing = np.count_nonzero(repeated(track_id) & (track_id != NO_TRACK))
    if continuing == 0:
        return None
    row, parent = parents.T
    named = pd.DataFrame({"track": track_id[row], "parent": parent})
    is_in_own_track = pd.MultiIndex.from_frame(named).isin(list(zip(track_id, ids, strict=True)))
    within = is_in_own_track & (parent != ids[row]) & ~named.duplicated(keep=False)
    if 2 * within.sum() >= continuing:
        return False
    named = named[parent > max(BIRTH_MARKS)]
    if has_ids and len(named) and not named.duplicated().any():
        raise InputError(
            f"cannot tell whether the column {heading!r} names rows or tracks. Call it "
            "parent_track_id if it names tracks, or parents if it has every link between rows."
        )
    return True


def links_between_tracks(detections: Detections, track_id: Ints, parents: Ints) -> Graph:
    """Return links to each track's first row, from the last earlier row of each parent track.

    A track that names itself has no parent.
    """
    rows_of_track = pd.Series(track_id).groupby(track_id).indices
    row, parent = parents.T
    is_mark = np.isin(parent, [m for m in BIRTH_MARKS if m == NO_TRACK or m not in rows_of_track])
    is_link = ~is_mark & (parent != track_id[row]) & (track_id[row] != NO_TRACK)
    pairs = np.unique(np.column_stack((parent, track_id[row]))[is_link], axis=0)
    links = np.empty_like(pairs)
    for k, (parent_track, track) in enumerate(pairs.tolist()):
        first, candidates = rows_of_track[track][0], rows_of_track.get(parent_track, row[:0])
        earlier = candidates[detections.time[candidates] < detections.time[first]]
        if len(earlier) == 0:
            raise RowError(
                int(first), f"its parent track {parent_track} has no earlier row. Empty its cells."
            )
        links[k] = earlier[-1], first
    return Graph(len(detections), links[:, 0], links[:, 1])
