"""What a worker does: make scenes, run trackers on them, and count."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, TrackerError, Tracks, score
from evalkit.metrics.definitions import SKILL_METRICS, tally
from experiments.specs.jobs import Job, SceneSeries
from generators import Scene
from generators.altimetry.diagnostics import skill
from trackers import Tracker

SECONDS, CHECKSUM = "link_seconds", "scene_checksum"


class Failure(NamedTuple):
    replicate: int
    reason: str


@dataclass
class JobCounts:
    """The counts of some replicates of one job."""

    replicates: list[int] = field(default_factory=list)
    counts: dict[str, list[float]] = field(default_factory=dict)
    failure: Failure | None = None

    def add(self, replicate: int, counts: dict[str, float]) -> None:
        self.replicates.append(replicate)
        for name, count in counts.items():
            self.counts.setdefault(name, []).append(float(count))


class Task(NamedTuple):
    scenes: SceneSeries
    wanted: list[tuple[Job, set[int]]]
    """Each job, with the replicates that it lacks."""

    @property
    def replicates(self) -> list[int]:
        return sorted(set().union(*(replicates for _, replicates in self.wanted)))


class TaskResult(NamedTuple):
    by_job: dict[str, JobCounts]
    """By the job's key."""
    seconds: float


def run_task(task: Task) -> TaskResult:
    began, by_job = time.perf_counter(), {job.key: JobCounts() for job, _ in task.wanted}
    for replicate in task.replicates:
        scene = task.scenes.scene(replicate)
        detections = task.scenes.detections(scene)
        about_scene = {CHECKSUM: _checksum(scene.truth, detections)}
        skill_counts = cache(partial(_skill_counts, scene))
        for job, replicates in task.wanted:
            job_counts = by_job[job.key]
            if replicate not in replicates or job_counts.failure:
                continue
            before = time.perf_counter()
            try:
                tracks = job.tracker.link(detections)
            except InputError:
                raise
            except Exception as error:
                kind = "" if isinstance(error, TrackerError) else f"{type(error).__name__}: "
                job_counts.failure = Failure(replicate, f"{kind}{error}")
                continue
            seconds = time.perf_counter() - before
            comparison = job.compare(scene.truth, detections, tracks)
            counts = tally(comparison, job.metrics) | about_scene | {SECONDS: seconds}
            job_counts.add(replicate, counts | (skill_counts() if "withheld" in counts else {}))
    return TaskResult(by_job, time.perf_counter() - began)


def warm_up(trackers: list[Tracker]) -> None:
    """Compile or load their kernels, and the metrics', on a few made-up eddies."""
    day, lane = np.divmod(np.delete(np.arange(24), 7), 3)
    size = 50.0 + lane + day
    made_up = Detections(day, 5 * day, 90 * lane, radius_km=size, amplitude_m=size / 500)
    for tracker in trackers:
        with suppress(InputError):  # such as settings that need the sphere
            score(Tracks.from_labels(made_up, lane), tracker.link(made_up))


def _skill_counts(scene: Scene) -> dict[str, float]:
    if scene.assimilation is None:
        return {}
    squared, observations = skill(scene.assimilation)
    sums = zip(SKILL_METRICS, squared.sum(axis=1), strict=True)
    return {"withheld": observations.sum()} | {f"{name}_squared": total for name, total in sums}


def _checksum(truth: Tracks, detections: Detections) -> float:
    """Moves with any change to a scene but, unlike a hash, hardly with a machine's rounding."""
    d = detections
    columns = (d.time, d.x, d.y, d.radius_km, d.amplitude_m, d.polarity, truth.graph.child)
    values = np.concatenate([np.ones(1), *(c for c in columns if c is not None)])
    return float(np.nansum(np.cos(values) * (1 + np.arange(len(values)) % 7)))
