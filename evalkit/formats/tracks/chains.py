"""Following the tracks of a file from one part of it to the next, as it is read in parts.

Some files give *keys* for tracks: rising integers that only tell them apart, and are numbered here.
`MustReadWhole` tells the caller to read the file at once instead.
"""

from pathlib import Path

import numpy as np

from evalkit.detections import Detections
from evalkit.formats.tracks.plausibility import note_reused_numbers
from evalkit.formats.tracks.records import Records
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Array, Ints
from evalkit.out_of_core.track_store import MustReadWhole


class TrackContinuation:
    """Numbers and links the tracks in a file's parts, which it must be given in order.

    It remembers the last row of each track, and raises `MustReadWhole` where that is not enough.
    """

    def __init__(self) -> None:
        # The last row so far of each track, sorted by track.
        self._track_id: Array = np.empty(0, np.int64)
        self._last_id: Array = np.empty(0, np.int64)
        self._last_time: Array = np.empty(0)
        self._last_point: Array = np.empty((0, 3), np.float32)
        self._has_noted_reuse = False
        # For a file whose tracks have keys that are yet to be numbered.
        self._last_key = NO_TRACK
        self._track_count = 0

    def number_tracks(self, records: Records) -> Ints | None:
        """Return the track number of each of the next part's records, or None for detections."""
        given = records.track_id
        if given is None and records.links is not None:
            raise MustReadWhole("it has parents but no track_id")
        if records.parent_tracks is not None:
            raise MustReadWhole("it names the parents of tracks")
        if given is None or not records.tracks_are_keys:
            return given
        keys = np.append(self._last_key, given[given != NO_TRACK])
        if np.any(np.diff(keys) < 0):
            raise MustReadWhole("its tracks are not in order")
        numbers = np.full(len(given), NO_TRACK)
        numbers[given != NO_TRACK] = self._track_count - 1 + np.cumsum(np.diff(keys) > 0)
        self._last_key = keys[-1]
        self._track_count = int(numbers.max(initial=self._track_count - 1)) + 1
        return numbers

    def link_rows(self, rows: Detections, track_id: Ints, path: Path) -> Ints:
        """Return (earlier id, later id) pairs that join each row to the one before in its track.

        `rows` are the next part's, in time order. The row before may lie in any earlier part.
        """
        is_tracked = track_id != NO_TRACK
        continues = np.zeros(len(self._track_id), dtype=bool)
        if len(self._track_id):
            index = self._track_id.searchsorted(track_id).clip(max=len(continues) - 1)
            continues[index[self._track_id[index] == track_id]] = True
        track = np.append(self._track_id[continues], track_id[is_tracked])
        ids = np.append(self._last_id[continues], rows.id[is_tracked])
        time = np.append(self._last_time[continues], rows.time[is_tracked])
        points = np.concatenate((self._last_point[continues], rows.points[is_tracked]))
        order = np.argsort(track, kind="stable")
        track, ids, time, points = track[order], ids[order], time[order], points[order]
        has_next = np.diff(track) == 0
        if np.any(has_next & (np.diff(time) <= 0)):
            raise MustReadWhole("the rows of a track are not in time order")
        self._has_noted_reuse = self._has_noted_reuse or note_reused_numbers(
            path,
            rows,
            track[1:][has_next],
            np.diff(time)[has_next],
            np.diff(points, axis=0)[has_next],
        )
        is_last = np.append(~has_next, True)[: len(track)]
        places = self._track_id[~continues].searchsorted(track[is_last])
        self._track_id = np.insert(self._track_id[~continues], places, track[is_last])
        self._last_id = np.insert(self._last_id[~continues], places, ids[is_last])
        self._last_time = np.insert(self._last_time[~continues], places, time[is_last])
        self._last_point = np.insert(self._last_point[~continues], places, points[is_last], axis=0)
        return np.column_stack((ids[:-1][has_next], ids[1:][has_next]))
