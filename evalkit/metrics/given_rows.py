"""Putting a tracker's links back on the detections that it was given.

The due links follow from which true eddies the result's rows stand for. A tracker that could drop,
add or move rows could therefore choose its own due links. After this step it cannot.
"""

import numpy as np

from evalkit.detections import Detections
from evalkit.links import NO_TRACK
from evalkit.metrics.matching import Method, match_states
from evalkit.numerics.arrays import Ints
from evalkit.tracks import Tracks

_MAX_SHIFT_KM = 50
"""How far a renumbered row may lie from the detection that it stands for."""


def on_given_rows(tracks: Tracks, given: Detections, match: Method | None = None) -> Tracks:
    """Return the same links as `tracks`, between the rows of `given`.

    A detection that the tracker left out, or marked as undetected, has no link and no track. A row
    that the tracker added, such as an interpolated one, is skipped, and links pass through it.
    `match` says how rows are recognised: by default by their ids, if the tracker kept those.
    """
    if tracks.detections is given and tracks.detected.all():
        return tracks
    given_row = _given_rows(tracks, given, match)
    is_given = given_row >= 0
    track_id = np.full(len(given), NO_TRACK)
    track_id[given_row[is_given]] = tracks.track_id[is_given]
    links = tracks.graph.bridged(is_given).renumbered(given_row, len(given))
    keeps_its_links = is_given.all() and np.all(np.diff(given_row) > 0)
    probability = tracks.probability if keeps_its_links else None
    return Tracks(given, links, track_id=track_id, probability=probability)


def _given_rows(tracks: Tracks, given: Detections, match: Method | None) -> Ints:
    """Return each row's number in `given`, or −1: by its id if it kept that, else by position."""
    rows = tracks.detections
    if not match and np.array_equal(rows.id, given.id) and np.array_equal(rows.time, given.time):
        return np.where(tracks.detected, np.arange(len(given)), -1)
    return match_states(Tracks(given, []), tracks, match, _MAX_SHIFT_KM).state
