"""Detection in users' maps, shared among workers and with a progress bar."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from evalkit import Detections
from evalkit.detectors import Detector
from evalkit.numerics.arrays import Floats
from experiments.running.process_pool import Workers
from experiments.terminal import progress_bar

_PIXELS_WORTH_A_WORKER = 30_000_000


def detect_in(
    paths: Sequence[Path],
    detector: Detector,
    variable: str | None,
    workers: Workers,
    depth_m: float | None = None,
) -> Detections:
    maps = detector.read(paths, variable, depth_m)
    pixels = len(maps) * maps.grid.shape[0] * maps.grid.shape[1]
    if pixels < _PIXELS_WORTH_A_WORKER and not workers.worth_any_job:
        return detector.detect(maps)

    def shared(
        work: Callable[[Floats], Detections], frames: Iterable[Floats]
    ) -> Iterator[Detections]:
        with workers, progress_bar("Detecting", len(maps)) as advance:
            for done, found in enumerate(workers.map(work, frames), 1):
                advance(done)
                yield found

    return detector.detect(maps, mapper=shared)
