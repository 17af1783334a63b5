"""Detection in users' maps, a block of them at a time."""

from functools import partial

import numpy as np

from evalkit import Detections
from evalkit.detectors.base import Detector, detect_in_series, note_suspect_result, prepare_detector
from evalkit.errors import note
from evalkit.formats.tracks.blocks import Blocks
from evalkit.formats.tracks.pieces import Piece
from evalkit.frames import step_of_maps
from evalkit.maps import Maps
from evalkit.maps.filters import clear_filter_caches
from evalkit.parallel import Workers, map_on_threads
from evalkit.selection import Selection
from evalkit.shelf import Shelf
from evalkit.terminal import progress_bar
from trackers.external.hosted import HostedDetector
from trackers.tracking.memory import give_back
from trackers.tracking.stored import StoredDetections

PIXELS_IN_A_BLOCK, MOST_MAPS_IN_A_BLOCK = 4_200_000, 200
_MOST_THREADS = 8
"""Beyond these, the one that reads cannot keep up."""


def detect_in(
    maps: Maps, detector: Detector, selection: Selection, shelf: Shelf, workers: Workers
) -> StoredDetections:
    blocks = Blocks(shelf)

    def store(block: int, found: Detections) -> None:
        blocks.put(block, Piece(found.select(**selection.keywords())))

    if isinstance(detector, HostedDetector):  # which may look at the maps before and after
        store(0, detector.detect(maps))
        blocks.close(1)
        return StoredDetections(blocks, "row numbers")
    ready = prepare_detector(detector, maps)
    length = int(np.clip(PIXELS_IN_A_BLOCK // np.prod(maps.grid.shape), 1, MOST_MAPS_IN_A_BLOCK))
    spans = [range(len(maps))[k : k + length] for k in range(0, max(len(maps), 1), length)]
    lacking = [block for block in range(len(spans)) if not blocks.has(block)]
    if done := len(spans) - len(lacking):
        note(f"Carrying on: {done * length:,} of {len(maps):,} maps are done.")
    share = (
        workers.map
        if workers.is_remote
        else partial(map_on_threads, min(workers.count, _MOST_THREADS))
    )
    with workers, progress_bar("Detecting", len(spans), done, is_shown=len(spans) > 2) as advance:
        held = (maps.in_memory(spans[block]) for block in lacking)
        for block, found in zip(
            lacking, share(partial(detect_in_series, ready), held), strict=True
        ):
            if block == 0:
                note_suspect_result(ready, maps, found, len(spans[0]))
            # The names of thousands of files need not be stored with every block.
            store(block, found.replace(provenance=found.provenance if block == 0 else None))
            advance(done := done + 1)
    clear_filter_caches()
    give_back()
    blocks.close(len(spans), step_of_maps(maps.time))
    blocks.describe(provenance=blocks.provenance_of(0))
    return StoredDetections(blocks, "row numbers")
