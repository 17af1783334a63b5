"""Detection in users' maps, a block of them at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from evalkit import Detections
from evalkit.detectors.base import Detector, found_in, made_ready, note_doubts
from evalkit.errors import note
from evalkit.formats.tracks.blocks import Blocks
from evalkit.formats.tracks.pieces import Piece
from evalkit.maps import Maps
from evalkit.maps.filters import forget_weights
from evalkit.selection import Selection
from evalkit.shelf import Shelf
from evalkit.times import step_of_maps
from experiments.long_series.memory import give_back
from experiments.long_series.stored import StoredDetections
from experiments.running.process_pool import Workers
from experiments.terminal import progress_bar
from trackers.own.hosted import HostedDetector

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
    ready = made_ready(detector, maps)
    length = int(np.clip(PIXELS_IN_A_BLOCK // np.prod(maps.grid.shape), 1, MOST_MAPS_IN_A_BLOCK))
    spans = [range(len(maps))[k : k + length] for k in range(0, max(len(maps), 1), length)]
    lacking = [block for block in range(len(spans)) if not blocks.has(block)]
    if done := len(spans) - len(lacking):
        note(f"Carrying on: {done * length:,} of {len(maps):,} maps are done.")
    share = workers.map if workers.worth_any_job else partial(_on_threads, workers.count)
    with workers, progress_bar("Detecting", len(spans), done, is_shown=len(spans) > 2) as advance:
        held = (maps.held(spans[block]) for block in lacking)
        for block, found in zip(lacking, share(partial(found_in, ready), held), strict=True):
            if block == 0:
                note_doubts(ready, maps, found, len(spans[0]))
            # The names of thousands of files need not be stored with every block.
            store(block, found.replace(provenance=found.provenance if block == 0 else None))
            advance(done := done + 1)
    forget_weights()
    give_back()
    blocks.close(len(spans), step_of_maps(maps.time))
    blocks.describe(provenance=blocks.provenance_of(0))
    return StoredDetections(blocks, "row numbers")


def _on_threads(count: int, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """In order. Kernels let other threads run, and a process would cost 250 MB more."""
    count = min(count, _MOST_THREADS)
    with ThreadPoolExecutor(count) as pool:
        running: deque[Future[Any]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
