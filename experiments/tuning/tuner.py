"""Tuning every tracker of a spec, part by part, on scenes that no experiment can score."""

import math
from concurrent.futures import as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evalkit import Detections, InputError, TrackerError
from evalkit.errors import concerning, each_note_once, note
from evalkit.metrics.definitions import METRICS, tally
from evalkit.parallel import Workers
from evalkit.provenance import digest
from evalkit.terminal import progress_bar
from experiments.running.store import open_store
from experiments.running.track_and_count import JobCounts
from experiments.specs.jobs import Job
from experiments.specs.loading import LoadedSpec
from experiments.specs.plan import make_plan
from experiments.specs.schema import MOST_REPLICATES
from experiments.specs.tracker_entries import TrackerEntry
from experiments.tuning.search import Best, search
from generators import Scene
from trackers.ranges import Ranges, value_at
from trackers.registry import declared_ranges

FIRST_UNSCORED_REPLICATE = MOST_REPLICATES
_scenes: dict[tuple[str, int], tuple[Scene, Detections]] = {}
"""Those of the part that this process is working on."""


class Tuning(NamedTuple):
    part: str
    entry: TrackerEntry
    ranges: Ranges
    jobs: list[Job]
    """One for each distinct scenario."""
    budget: int
    replicates: int
    metric: str

    @property
    def key(self) -> str:
        jobs = [job.key for job in self.jobs]
        return digest([jobs, repr(self.ranges), self.budget, self.replicates, self.metric])

    def search(self, error_of: Any) -> Best:
        return search(self.ranges, self.budget, self.jobs[0].scenes.seed, error_of)

    def replayed(self, errors: list[float]) -> Best:
        known = iter(errors)
        return self.search(lambda *_: next(known))


def tunings_of(source: LoadedSpec, budget: int, replicates: int) -> dict[str, list[Tuning]]:
    """By part. A parameter that the spec gives is not searched."""
    plan = make_plan(source.with_keys(tuned=None))
    tunings: dict[str, list[Tuning]] = {}
    skipped: dict[str, dict[str, None]] = {}
    for part in plan.parts:
        tunings[part.spec.name] = []
        for entry in part.entries:
            is_asked_for = entry.label in source.added or not source.added
            if ranges := _ranges_to_search(entry) if is_asked_for else {}:
                jobs = {c.scenes.key: c.jobs[entry.label] for c in part.conditions}
                tuning = part.spec.name, entry, ranges, [*jobs.values()], budget, replicates
                tunings[part.spec.name].append(Tuning(*tuning, part.spec.rank_by))
            else:
                why = "with no range to search" if is_asked_for else "not named by --tracker"
                skipped.setdefault(why, {})[entry.label] = None
    for why, labels in skipped.items():
        note(f"Skipped, {why}: {'; '.join(labels)}.")
    if not any(tunings.values()):
        raise InputError(
            "no tracker has anything to tune. Give yours ranges, like "
            '{ use = "mine.py:link", ranges = { gate_km = { min = 10.0, max = 300.0 } } }.'
        )
    return tunings


def _ranges_to_search(entry: TrackerEntry) -> Ranges:
    with concerning(f"ranges of {entry.label}"):
        declared = {**declared_ranges(entry.build()), **entry.ranges}
        ranges = {k: v for k, v in declared.items() if k not in entry.parameters}
        for name, values in ranges.items():
            entry.build(**{name: value_at(values, 0.5)})
    return ranges


def tune(tunings: list[Tuning], progress: Path, workers: Workers) -> list[Best]:
    """Finished tunings are kept in `progress`, for the same command to carry on from."""
    progress.parent.mkdir(parents=True, exist_ok=True)
    with workers, open_store(progress) as store, each_note_once():
        for tuning in tunings:
            if tuning.jobs[0].users_own:  # whose code may have changed in ways that no key shows
                store.forget(tuning.key)
        lacking = [tuning for tuning in tunings if not store.load(tuning.key)]
        if done := len(tunings) - len(lacking):
            note(f"Reusing {done} of {len(tunings)} stored searches.")
        with progress_bar("Tuning", len(tunings), done) as advance:
            batch = len(lacking) if workers.count > 1 else 1  # one worker works as it is asked
            for first in range(0, len(lacking), max(batch, 1)):
                futures = {workers.submit(_errors, s): s for s in lacking[first : first + batch]}
                for future in as_completed(futures):
                    store.save({futures[future].key: JobCounts([0], {"errors": future.result()})})
                    advance(done := done + 1)
        return [tuning.replayed(store.load(tuning.key)[0].counts["errors"]) for tuning in tunings]


def _errors(tuning: Tuning) -> list[float]:
    numbers = range(FIRST_UNSCORED_REPLICATE, FIRST_UNSCORED_REPLICATE + tuning.replicates)
    cases = [(job, number) for number in numbers for job in reversed(tuning.jobs)]
    for key in _scenes.keys() - {(job.scenes.key, number) for job, number in cases}:
        del _scenes[key]
    for job, number in cases:
        if (job.scenes.key, number) not in _scenes:
            scene = job.scenes.scene(number)
            _scenes[job.scenes.key, number] = scene, job.scenes.detections(scene)

    def mean_error(settings: dict[str, Any], least: float) -> float:
        mean = 0.0
        try:
            tracker = tuning.entry.build(**settings)
            for job, number in cases:
                scene, given = _scenes[job.scenes.key, number]
                tracks = replace(job, tracker=tracker).track(scene, given)
                counts = tally(job.compare(scene.truth, given, tracks), (tuning.metric,))
                mean += float(np.nan_to_num(METRICS[tuning.metric].formula(counts))) / len(cases)
                if mean > least:
                    return math.inf
        except (InputError, TrackerError):
            if not settings:
                raise
            return math.inf
        return mean

    with concerning(tuning.entry.label):
        return tuning.search(mean_error).errors
