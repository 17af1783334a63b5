"""The eddies of single maps, saved so that a later run need not search the same maps again.

A map's *key* is a digest of its values and of the *method key*, which stands for the code, the
detector's settings, the grid and the quantity. A *block* is a run of consecutive maps.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from evalkit import Detections
from evalkit.detectors.base import Detector, detect_in_series
from evalkit.errors import note
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats
from evalkit.out_of_core.work_folder import WorkFolder, content_key
from evalkit.provenance import code_digest


class BlockResult(NamedTuple):
    """The eddies in a block of maps."""

    found: Detections
    map_count: int
    new_by_key: dict[str, Detections]
    """Those of each map that had to be searched, under the map's key."""


class BlockSearch(NamedTuple):
    """A block of maps in memory, with what is known of them already. Any worker can `run` it."""

    detector: Detector
    maps: Maps
    method_key: str
    saved_by_key: Mapping[str, Detections]

    def run(self) -> BlockResult:
        """Return the eddies of all the maps, searching only those that are not saved."""
        new_by_key = {}

        def saved_or_searched(
            search: Callable[[Floats], Detections], maps: Iterable[Floats]
        ) -> Iterator[Detections]:
            for values in maps:
                key = content_key(self.method_key, values)
                if key in self.saved_by_key:
                    yield self.saved_by_key[key]
                else:
                    new_by_key[key] = search(values)
                    yield new_by_key[key]

        found = detect_in_series(self.detector, self.maps, saved_or_searched)
        return BlockResult(found, len(self.maps), new_by_key)


class SavedMaps:
    """The eddies that one prepared detector found in each map, in a folder, by the map's values."""

    def __init__(self, folder: WorkFolder, detector: Detector, maps: Maps) -> None:
        self._folder, self._detector = folder, detector
        self._method_key = content_key(
            code_digest(), repr(detector), maps.grid, maps.quantity, maps.fold
        )
        self._earlier_keys = folder.names()
        self.reused_count = 0
        """How many maps so far an earlier run had searched."""

    def search_of(self, block: Maps) -> BlockSearch:
        """Return the task for a block of maps in memory, with the eddies that are saved of it."""
        saved_by_key = {}
        for values in block if self._earlier_keys else ():
            key = content_key(self._method_key, values)
            if key in self._earlier_keys and (found := self._folder.find(key)) is not None:
                if not self.reused_count:
                    note("Carrying on: maps that are done are read again, but not searched.")
                saved_by_key[key] = found
                self.reused_count += 1
        return BlockSearch(self._detector, block, self._method_key, saved_by_key)

    def save(self, result: BlockResult) -> None:
        """Save the eddies of each map that was searched."""
        for key, found in result.new_by_key.items():
            self._folder.put(key, found)
