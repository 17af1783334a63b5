"""What a worker does: make scenes, run trackers on them, and count.

A *job* is one tracker on the replicates (random scenes) of one scenario. A *series* is the
replicates of one scenario and seed. *Counts*, such as of missed links, are the sums from which
metrics are computed. *Shipped* counts are results that come with the package, and so need not be
computed.
"""

import itertools
import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from evalkit import Contours, Detections, InputError, TrackerError, Tracks, score
from evalkit.metrics.comparison import Counts
from evalkit.metrics.definitions import SKILL_METRICS, tally
from evalkit.metrics.eddy_finding import with_cut_eddies_undetected
from evalkit.numerics.arrays import Array
from experiments.running.scene_cache import PreparedScene
from experiments.specs.jobs import Job
from experiments.specs.scene_series import SceneSeries
from generators.altimetry.diagnostics import skill
from trackers import Tracker
from trackers.external.base import FilesRead

SECONDS = "link_seconds"
CHECKSUM = "scene_checksum"
"""Covers the detections and the true links. The gate compares it with a baseline's."""
CLOSER_CHECKSUM = "scene_checksum_of_truth_and_outlines"
"""Covers the rest of what decides a count. Only jobs with shipped counts have it."""
BOOKKEEPING = (SECONDS, CHECKSUM, CLOSER_CHECKSUM)
"""The names that are stored beside the counts, though no metric uses them."""
CHECKSUMS_AGREE_WITHIN = 0.1
"""Another processor's rounding has moved one by about 0.01 at most, over the suite's scenes."""


class Failure(NamedTuple):
    """Why a tracker gave no result, and on which replicate."""

    replicate: int
    reason: str


@dataclass
class JobCounts:
    """The counts of some replicates of one job."""

    replicates: list[int] = field(default_factory=list)
    counts: dict[str, list[float]] = field(default_factory=dict)
    """By name, a value for each of the replicates."""
    read: list[FilesRead | None] = field(default_factory=list)
    """The files that the user's tracker and detector read; None where that is not known."""
    failure: Failure | None = None

    def add(self, replicate: int, counts: dict[str, float]) -> None:
        """Append the counts of one more replicate."""
        self.replicates.append(replicate)
        for name, count in counts.items():
            self.counts.setdefault(name, []).append(float(count))


class Task(NamedTuple):
    """What a worker is given at one time: a few scenes of one series, and the jobs to run."""

    scenes: SceneSeries
    """Each job's own series is this, or differs from it in the detector alone."""
    jobs: list[tuple[Job, set[int]]]
    """Each job, with the replicates to run it on."""

    @property
    def replicates(self) -> list[int]:
        """The replicates that any of the jobs needs."""
        return sorted(set().union(*(replicates for _, replicates in self.jobs)))


class TaskResult(NamedTuple):
    """What a worker returns for a task."""

    by_job: dict[str, JobCounts]
    """By the job's key."""
    seconds: float
    differs_from_shipped: bool
    """Whether a scene was not the one that the shipped counts were made on."""


def run_task(task: Task) -> TaskResult:
    """Make each scene of a task, and count the mistakes of each job's tracker on it.

    A job's shipped counts stand in for running its tracker, if the scene's checksums match theirs.
    """
    began = time.perf_counter()
    by_job = {job.key: JobCounts() for job, _ in task.jobs}
    differs_from_shipped = False
    by_detector: dict[str, list[tuple[Job, set[int]]]] = {}
    for job, wanted in task.jobs:
        by_detector.setdefault(job.scenes.key, []).append((job, wanted))
    make_scene = lru_cache(maxsize=1)(task.scenes.scene)
    for replicate, group in itertools.product(task.replicates, by_detector.values()):
        jobs = [j for j, wanted in group if replicate in wanted and not by_job[j.key].failure]
        if not jobs:
            continue
        try:
            scene = PreparedScene(jobs[0].scenes, replicate, make_scene)
        except TrackerError as error:  # of a user's detector
            for job in jobs:
                by_job[job.key].failure = Failure(replicate, str(error))
            continue
        counter = _SceneCounter(scene)
        for job in jobs:
            shipped = job.shipped_counts(replicate)
            checksums = counter.checksums_for(job)
            use_shipped = bool(shipped) and all(
                abs(shipped[name] - value) <= CHECKSUMS_AGREE_WITHIN
                for name, value in checksums.items()
            )
            differs_from_shipped |= bool(shipped) and not use_shipped
            outcome = shipped | checksums if use_shipped else counter.counts_of(job)
            if isinstance(outcome, Failure):
                by_job[job.key].failure = outcome
            else:
                by_job[job.key].add(replicate, outcome)
                by_job[job.key].read = [code.files_read() for code in job.users_own]
    return TaskResult(by_job, time.perf_counter() - began, differs_from_shipped)


class _SceneCounter:
    """Runs jobs on one scene, and computes only once what is the same for all of them."""

    def __init__(self, scene: PreparedScene) -> None:
        self._scene = scene
        found = scene.detections
        columns = found.time, found.x, found.y, found.radius_km, found.amplitude_m, found.polarity
        self._checksum = _checksum(*columns, scene.truth.graph.child)
        self._counts_by_result: dict[Hashable, Counts] = {}

    @cached_property
    def _closer_checksum(self) -> float:
        """A checksum of the true eddies, their possible links and the detections' outlines."""
        truth, outlines = self._scene.truth, self._scene.detections.footprints
        return _checksum(
            truth.detections.x,
            truth.detections.radius_km,
            truth.detected.astype(float),
            truth.possible.parent,
            outlines.y if isinstance(outlines, Contours) else getattr(outlines, "end", None),
        )

    def checksums_for(self, job: Job) -> dict[str, float]:
        """Return the scene's checksums that are stored with this job's counts."""
        closer = {} if job.shipped is None else {CLOSER_CHECKSUM: self._closer_checksum}
        return {CHECKSUM: self._checksum} | closer

    def counts_of(self, job: Job) -> dict[str, float] | Failure:
        """Run the job's tracker, and return its counts, or why it failed."""
        scene = self._scene
        maps = scene.whole.maps if job.needs_maps else None
        before = time.perf_counter()
        try:
            tracks = job.track_replicate(scene.replicate, scene.detections, maps)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, TrackerError) else f"{type(error).__name__}: "
            return Failure(scene.replicate, f"{kind}{error}")
        seconds = time.perf_counter() - before
        try:
            counts = self._tally(job, tracks) | self.checksums_for(job) | {SECONDS: seconds}
        except TrackerError as error:
            return Failure(scene.replicate, str(error))
        return counts | (self._skill_counts if "withheld" in counts else {})

    def _tally(self, job: Job, tracks: Tracks) -> Counts:
        """Count a result, or reuse the counts of an equal one. Settings in a sweep often agree."""
        scene, truth = self._scene, self._scene.truth
        if job.judges_a_detector and scene.whole.maps is not None:
            truth = with_cut_eddies_undetected(truth, scene.whole.maps)
        if tracks.detections is not scene.detections or truth is not scene.truth:
            return tally(job.compare(truth, scene.detections, tracks), job.metrics)
        key = job.metrics, job.scoring, _contents_of(tracks)
        if (counts := self._counts_by_result.get(key)) is None:
            comparison = job.compare(truth, scene.detections, tracks)
            counts = self._counts_by_result[key] = tally(comparison, job.metrics)
        return counts

    @cached_property
    def _skill_counts(self) -> dict[str, float]:
        """The squared errors of an altimeter scene's forecasts against its withheld tracks."""
        if (assimilation := self._scene.whole.assimilation) is None:
            return {}
        squared, observations = skill(assimilation)
        sums = zip(SKILL_METRICS, squared.sum(axis=1), strict=True)
        return {"withheld": observations.sum()} | {f"{k}_squared": total for k, total in sums}


def _contents_of(tracks: Tracks) -> Hashable:
    """Return all that a metric can read of a tracker's result, apart from its detections."""
    links, track_id = tracks.graph, tracks._given_track_id  # any other follows from the links
    columns = links.parent, links.child, track_id, tracks.detected, tracks.probability
    return tuple(None if column is None else column.tobytes() for column in columns)


def warm_up(trackers: list[Tracker]) -> None:
    """Compile or load the kernels of these trackers and of the metrics, on a few made-up eddies."""
    # Three eddies in lanes for eight days, with one detection missing.
    day, lane = np.divmod(np.delete(np.arange(24), 7), 3)
    size = 50.0 + lane + day
    made_up = Detections(day, 5 * day, 90 * lane, radius_km=size, amplitude_m=size / 500)
    for tracker in trackers:
        with suppress(InputError):  # such as settings that need the sphere
            score(Tracks.from_labels(made_up, lane), tracker.link(made_up))


def _checksum(*columns: Array | None) -> float:
    """Return a sum that moves with any change to the columns, but hardly with rounding.

    A hash would differ between processors. The weights make the order of the values count.
    """
    values = np.concatenate([np.ones(1), *(c for c in columns if c is not None)])
    return float(np.nansum(np.cos(values) * (1 + np.arange(len(values)) % 7)))
