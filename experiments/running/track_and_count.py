"""What a worker does: make scenes, run trackers on them, and count."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evalkit import Contours, Detections, InputError, TrackerError, Tracks, score
from evalkit.metrics.definitions import SKILL_METRICS, tally
from evalkit.numerics.arrays import Array
from experiments.specs.jobs import Job, SceneSeries
from generators.altimetry.diagnostics import skill
from trackers import Tracker
from trackers.external.base import FilesRead

SECONDS, CHECKSUM = "link_seconds", "scene_checksum"
CLOSER_CHECKSUM = "scene_checksum_of_truth_and_outlines"
BOOKKEEPING = (SECONDS, CHECKSUM, CLOSER_CHECKSUM)
"""Kept beside the counts, though no metric uses them."""
CHECKSUMS_AGREE_WITHIN = 0.1
"""Another processor's rounding has moved one by about 0.01 at most, over the suite's scenes."""


class Failure(NamedTuple):
    replicate: int
    reason: str


@dataclass
class JobCounts:
    """The counts of some replicates of one job."""

    replicates: list[int] = field(default_factory=list)
    counts: dict[str, list[float]] = field(default_factory=dict)
    read: list[FilesRead | None] = field(default_factory=list)
    """What each piece of the user's code in the job read to make them."""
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
    unlike_shipped: bool
    """Whether a scene was not the one that the shipped counts are of."""


def run_task(task: Task) -> TaskResult:
    began, by_job = time.perf_counter(), {job.key: JobCounts() for job, _ in task.wanted}
    unlike_shipped = False
    for replicate in task.replicates:
        jobs = [j for j, wanted in task.wanted if replicate in wanted and not by_job[j.key].failure]
        try:
            scene = _SceneToCount(task.scenes, replicate)
        except TrackerError as error:  # of a user's detector
            for job in jobs:
                by_job[job.key].failure = Failure(replicate, str(error))
            continue
        for job in jobs:
            shipped = {
                k: v[replicate] for k, v in (job.shipped or {}).items() if replicate < len(v)
            }
            sums = scene.checksums_for(job)
            is_shipped = bool(shipped) and all(
                abs(shipped[name] - own) <= CHECKSUMS_AGREE_WITHIN for name, own in sums.items()
            )
            unlike_shipped |= bool(shipped) and not is_shipped
            outcome = shipped | sums if is_shipped else scene.counts_of(job)
            if isinstance(outcome, Failure):
                by_job[job.key].failure = outcome
            else:
                by_job[job.key].add(replicate, outcome)
                by_job[job.key].read = [own.files_read() for own in job.users_own]
    return TaskResult(by_job, time.perf_counter() - began, unlike_shipped)


class _SceneToCount:
    def __init__(self, scenes: SceneSeries, replicate: int) -> None:
        self._scene = scene = scenes.scene(replicate)
        self._detections = d = scenes.detections(scene)
        given = d.time, d.x, d.y, d.radius_km, d.amplitude_m, d.polarity
        self._checksum = _checksum(*given, scene.truth.graph.child)

    @cached_property
    def _closer_checksum(self) -> float:
        true, outlines = self._scene.truth, self._detections.footprints
        return _checksum(
            true.detections.x,
            true.detections.radius_km,
            true.detected.astype(float),
            true.possible.parent,
            outlines.y if isinstance(outlines, Contours) else getattr(outlines, "end", None),
        )

    def checksums_for(self, job: Job) -> dict[str, float]:
        closer = {} if job.shipped is None else {CLOSER_CHECKSUM: self._closer_checksum}
        return {CHECKSUM: self._checksum} | closer

    def counts_of(self, job: Job) -> dict[str, float] | Failure:
        before = time.perf_counter()
        try:
            tracks = job.track(self._scene, self._detections)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, TrackerError) else f"{type(error).__name__}: "
            return Failure(self._scene.replicate, f"{kind}{error}")
        seconds = time.perf_counter() - before
        comparison = job.compare(self._scene.truth, self._detections, tracks)
        counts = tally(comparison, job.metrics) | self.checksums_for(job) | {SECONDS: seconds}
        return counts | (self._skill_counts if "withheld" in counts else {})

    @cached_property
    def _skill_counts(self) -> dict[str, float]:
        if self._scene.assimilation is None:
            return {}
        squared, observations = skill(self._scene.assimilation)
        sums = zip(SKILL_METRICS, squared.sum(axis=1), strict=True)
        return {"withheld": observations.sum()} | {f"{k}_squared": total for k, total in sums}


def warm_up(trackers: list[Tracker]) -> None:
    """Compile or load their kernels, and the metrics', on a few made-up eddies."""
    day, lane = np.divmod(np.delete(np.arange(24), 7), 3)
    size = 50.0 + lane + day
    made_up = Detections(day, 5 * day, 90 * lane, radius_km=size, amplitude_m=size / 500)
    for tracker in trackers:
        with suppress(InputError):  # such as settings that need the sphere
            score(Tracks.from_labels(made_up, lane), tracker.link(made_up))


def _checksum(*columns: Array | None) -> float:
    """Moves with any change to a scene but, unlike a hash, hardly with a machine's rounding."""
    values = np.concatenate([np.ones(1), *(c for c in columns if c is not None)])
    return float(np.nansum(np.cos(values) * (1 + np.arange(len(values)) % 7)))
