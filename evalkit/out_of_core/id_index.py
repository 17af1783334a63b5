"""The time and the track of each id in a long series, kept on disk."""

from typing import NamedTuple

import numpy as np

from evalkit.errors import InputError
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Floats, Ints
from evalkit.out_of_core.work_folder import WorkFolder


class RepeatedId(InputError):
    """Two rows of a series have the same id."""


class IdLookup(NamedTuple):
    """What an `IdIndex` knows of some ids. An unknown id has the time NaN and no track."""

    time: Floats
    track_id: Ints


class IdIndex:
    """An index on disk from the id of a row to its time and its track.

    Ids mostly rise through a file, so a search opens only the few blocks that span them.
    """

    def __init__(self, folder: WorkFolder) -> None:
        self._folder = folder
        self._id_ranges: list[tuple[int, int]] = []
        """The least and the greatest id of each block."""

    def add(self, ids: Ints, time: Floats, track_id: Ints) -> None:
        """Index some rows as a new block. Raise `RepeatedId` if an earlier block has one's id."""
        if len(ids) == 0:
            return
        known_ids = ids[np.isfinite(self.find(ids).time)]
        if len(known_ids):
            raise RepeatedId(f"id {known_ids[0]} is repeated. Give each row its own.")
        order = np.argsort(ids)
        self._folder.put(f"ids-{len(self._id_ranges)}", (ids[order], time[order], track_id[order]))
        self._id_ranges.append((ids.min(), ids.max()))

    def find(self, ids: Ints) -> IdLookup:
        """Return the time and the track of each id, in arrays of the shape of `ids`."""
        order = np.argsort(ids, axis=None, kind="stable")
        sorted_ids = ids.ravel()[order]
        time, track_id = np.full(ids.size, np.nan), np.full(ids.size, NO_TRACK)
        for block, (min_id, max_id) in enumerate(self._id_ranges):
            in_range = slice(
                sorted_ids.searchsorted(min_id), sorted_ids.searchsorted(max_id, "right")
            )
            if in_range.stop > in_range.start:
                block_ids, block_times, block_tracks = self._folder.get(f"ids-{block}")
                rows = block_ids.searchsorted(sorted_ids[in_range])
                is_found = block_ids[rows] == sorted_ids[in_range]
                places = order[in_range][is_found]
                time[places] = block_times[rows[is_found]]
                track_id[places] = block_tracks[rows[is_found]]
        return IdLookup(time.reshape(ids.shape), track_id.reshape(ids.shape))
