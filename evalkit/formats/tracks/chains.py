"""The tracks of a file that is read in parts."""

import numpy as np

from evalkit.detections import Detections
from evalkit.formats.tracks.records import Records
from evalkit.formats.tracks.spool import NotInPieces
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Array, Ints


class Chains:
    """Carries each track's last row from one part to the next."""

    def __init__(self) -> None:
        self._label: Array = np.empty(0, np.int64)
        self._id: Array = np.empty(0, np.int64)
        self._time: Array = np.empty(0)
        self._last_key, self._count = NO_TRACK, 0

    def numbers(self, records: Records) -> Ints | None:
        label = records.track_id
        if label is None and records.links is not None:
            raise NotInPieces("it has parents but no track_id")
        if label is None or not records.tracks_are_keys:
            return label
        keys = np.append(self._last_key, label[label != NO_TRACK])
        if np.any(np.diff(keys) < 0):
            raise NotInPieces("its tracks are not in order")
        numbers = np.full(len(label), NO_TRACK)
        numbers[label != NO_TRACK] = self._count - 1 + np.cumsum(np.diff(keys) > 0)
        self._last_key, self._count = keys[-1], int(numbers.max(initial=self._count - 1)) + 1
        return numbers

    def links(self, rows: Detections, track_id: Ints) -> Ints:
        """Between the rows of each track, in time order."""
        tracked = track_id != NO_TRACK
        met = np.zeros(len(self._label), dtype=bool)
        if len(self._label):
            at = self._label.searchsorted(track_id).clip(max=len(met) - 1)
            met[at[self._label[at] == track_id]] = True
        carried = self._label, self._id, self._time
        label, ids, time = (
            np.append(old[met], new[tracked])
            for old, new in zip(carried, (track_id, rows.id, rows.time), strict=True)
        )
        order = np.argsort(label, kind="stable")
        label, ids, time = label[order], ids[order], time[order]
        goes_on = np.diff(label) == 0
        if np.any(goes_on & (np.diff(time) <= 0)):
            raise NotInPieces("the rows of a track are not in time order")
        is_last = np.append(~goes_on, True)[: len(label)]
        places = self._label[~met].searchsorted(label[is_last])
        self._label, self._id, self._time = (
            np.insert(old[~met], places, new[is_last])
            for old, new in zip(carried, (label, ids, time), strict=True)
        )
        return np.column_stack((ids[:-1][goes_on], ids[1:][goes_on]))
