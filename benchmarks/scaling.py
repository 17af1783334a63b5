"""What ten times the eddies, or ten times the frames, costs."""

from collections.abc import Callable
from typing import Any, Literal

import evalkit
import trackers
from benchmarks.measuring import (
    heading,
    peak_bytes,
    ratio_text,
    row,
    scene_of,
    target_text,
    timed,
    uncached_copy,
)
from generators import generate
from trackers.tracking.in_memory import run_on_detections

_MAX_TIME, _MAX_MEMORY = 13, 11
Workload = Callable[[int, int], tuple[Callable[..., Any], Callable[[], tuple]]]
"""For so many times the eddies and the frames: the work, and what makes its arguments."""


def _generator(eddies: int, steps: int, **settings: Any) -> Workload:
    """Return the work of making a scene and drawing all its maps."""

    def job(more: int, longer: int) -> tuple[Callable[..., Any], Callable[[], tuple]]:
        def work() -> None:
            size: dict[str, Any] = {"width_km": 75 * eddies * more, "height_km": 2400}
            scene = generate(
                "genealogy", eddies=eddies * more, steps=steps * longer, **size, **settings
            )
            for _ in scene.maps or ():
                pass

        return work, tuple

    return job


def _tracker(name: str) -> Workload:
    """Return the work of linking a scene with one tracker."""

    def job(more: int, longer: int) -> tuple[Callable[..., Any], Callable[[], tuple]]:
        given = scene_of(500 * more, 60 * longer, deletion_probability=0.02).detections
        return trackers.get(name).link, lambda: (given.replace(),)

    return job


def _metrics(match: Literal["id", "position"]) -> Workload:
    """Return the work of computing every metric, matching by "id" or by "position"."""

    def job(more: int, longer: int) -> tuple[Callable[..., Any], Callable[[], tuple]]:
        events = {"merge_rate": 0.002, "split_rate": 0.002, "deletion_probability": 0.02}
        scene = scene_of(500 * more, 60 * longer, **events)
        tracks = run_on_detections(trackers.get("gem"), scene.detections)
        return (
            lambda *pair: evalkit.score(*pair, match=match),
            lambda: (uncached_copy(scene.truth), uncached_copy(tracks)),
        )

    return job


WORKLOADS = {
    "scenes of points": _generator(200, 100, clutter_rate=0.1, position_noise_km=5),
    "scenes of maps": _generator(40, 40, observe="field", field_noise_m=0.01),
    "scenes of altimeter maps": _generator(12, 20, observe="altimeter"),
    **{f"`{name}`": _tracker(name) for name in trackers.names()},
    "all metrics, by id": _metrics("id"),
    "all metrics, by position": _metrics("position"),
}


def scaling() -> None:
    """Print how time and memory grow with ten times the eddies, and ten times the frames."""
    heading("ten times the", "eddies: time", "memory", "frames: time", "memory")
    for name, job in WORKLOADS.items():
        costs = []
        for size in ((1, 1), (10, 1), (1, 10)):
            work, prepare = job(*size)
            seconds = timed(work, prepare, warm=size == (1, 1))[0]
            costs.append((seconds, peak_bytes(work, *prepare())))
        cells = [
            target_text(ratio_text(cost / base), cost <= most * base)
            for larger in costs[1:]
            for cost, base, most in zip(larger, costs[0], (_MAX_TIME, _MAX_MEMORY), strict=True)
        ]
        row(name, *cells)
