"""The time and the track of each id in a long series, kept on disk."""

import numpy as np

from evalkit.errors import InputError
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Floats, Ints
from evalkit.shelf import Shelf


class RepeatedId(InputError):
    pass


class IdIndex:
    """Ids mostly rise through a file, so a search opens only the few blocks that span them."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._spans: list[tuple[int, int]] = []

    def add(self, ids: Ints, time: Floats, track_id: Ints) -> None:
        if len(ids) == 0:
            return
        for again in ids[np.isfinite(self.find(ids)[0])]:
            raise RepeatedId(f"id {again} is repeated. Give each row its own.")
        order = np.argsort(ids)
        self._shelf.put(f"ids-{len(self._spans)}", (ids[order], time[order], track_id[order]))
        self._spans.append((ids.min(), ids.max()))

    def find(self, wanted: Ints) -> tuple[Floats, Ints]:
        """In the shape of `wanted`. An unknown id has the time NaN."""
        order = np.argsort(wanted, axis=None, kind="stable")
        rising = wanted.ravel()[order]
        time, track_id = np.full(wanted.size, np.nan), np.full(wanted.size, NO_TRACK)
        for block, (least, greatest) in enumerate(self._spans):
            some = slice(rising.searchsorted(least), rising.searchsorted(greatest, "right"))
            if some.stop > some.start:
                ids, times, tracks = self._shelf.get(f"ids-{block}")
                at = ids.searchsorted(rising[some])
                found = ids[at] == rising[some]
                places = order[some][found]
                time[places], track_id[places] = times[at[found]], tracks[at[found]]
        return time.reshape(wanted.shape), track_id.reshape(wanted.shape)
