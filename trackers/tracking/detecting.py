"""Finding the eddies in a series of maps of any length, a block of maps at a time."""

from functools import partial

import numpy as np

from evalkit import Detections
from evalkit.detectors.base import Detector, detect_in_series, note_suspect_result, prepare_detector
from evalkit.errors import note
from evalkit.frames import step_of_maps
from evalkit.maps import Maps
from evalkit.maps.filters import clear_filter_caches
from evalkit.out_of_core.block_store import BlockStore
from evalkit.out_of_core.pieces import Piece
from evalkit.out_of_core.stored_detections import StoredDetections
from evalkit.out_of_core.work_folder import WorkFolder
from evalkit.parallel import Workers, map_on_threads
from evalkit.selection import Selection
from evalkit.terminal import progress_bar
from trackers.external.hosted import HostedDetector
from trackers.tracking.memory import release_freed_memory

PIXELS_PER_BLOCK = 4_200_000
MAX_MAPS_PER_BLOCK = 200
_MAX_THREADS = 8
"""With more, the one thread that reads the maps cannot keep up."""


def detect_and_store(
    maps: Maps, detector: Detector, selection: Selection, folder: WorkFolder, workers: Workers
) -> StoredDetections:
    """Find the eddies in `maps`, and store those inside the `selection` in `folder`.

    It takes the steps of `Detector.detect` block by block, and gives the same detections. Blocks
    that an interrupted run left in the folder are not done again.
    """
    blocks = BlockStore(folder)

    def store(block: int, found: Detections) -> None:
        blocks.put(block, Piece(found.select(**selection.keywords())))

    if isinstance(detector, HostedDetector):  # a user's function may look at any of the maps
        store(0, detector.detect(maps))
        blocks.finish(1)
        return StoredDetections(blocks, "row numbers")

    prepared = prepare_detector(detector, maps)
    block_frames = _frames_of_blocks(maps)
    block_count, maps_per_block = len(block_frames), len(block_frames[0])
    missing = [block for block in range(block_count) if not blocks.has(block)]
    done = block_count - len(missing)
    if done:
        maps_done = min(done * maps_per_block, len(maps))
        note(f"Carrying on: {maps_done:,} of {len(maps):,} maps are done.")
    on_threads = partial(map_on_threads, min(workers.count, _MAX_THREADS))
    parallel_map = workers.map if workers.is_remote else on_threads
    with workers, progress_bar("Detecting", block_count, done, is_shown=block_count > 2) as advance:
        loaded = (maps.in_memory(block_frames[block]) for block in missing)
        results = parallel_map(partial(detect_in_series, prepared), loaded)
        for block, found in zip(missing, results, strict=True):
            if block == 0:
                note_suspect_result(prepared, maps, found, maps_per_block)
            # The names of thousands of files need not be stored with every block.
            store(block, found.replace(provenance=found.provenance if block == 0 else None))
            done += 1
            advance(done)
    clear_filter_caches()
    release_freed_memory()
    blocks.finish(block_count, step_of_maps(maps.time))
    blocks.set_attributes(provenance=blocks.provenance_of(0))
    return StoredDetections(blocks, "row numbers")


def _frames_of_blocks(maps: Maps) -> list[range]:
    """Return the indices of the maps in each block. An empty series has one empty block."""
    length = int(np.clip(PIXELS_PER_BLOCK // np.prod(maps.grid.shape), 1, MAX_MAPS_PER_BLOCK))
    frames = range(len(maps))
    return [frames[first : first + length] for first in range(0, max(len(maps), 1), length)]
