"""Tuning every tracker of a spec, part by part, on scenes that no experiment can score.

A *spec* is the description of an experiment. A *part* is one sweep of an experiment: a scenario,
the keys to vary, and the trackers. A *job* is one tracker on the replicates (random scenes) of one
scenario.
"""

import math
from concurrent.futures import as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evalkit import InputError, TrackerError
from evalkit.errors import concerning, each_note_once, note
from evalkit.metrics.definitions import METRICS, PIPELINE_ERROR, tally
from evalkit.parallel import Workers
from evalkit.provenance import digest
from evalkit.terminal import progress_bar
from experiments.running.scene_cache import PreparedScene
from experiments.running.store import open_store
from experiments.running.track_and_count import JobCounts
from experiments.specs.jobs import Job
from experiments.specs.loading import LoadedSpec
from experiments.specs.plan import make_plan
from experiments.specs.schema import MAX_REPLICATES
from experiments.specs.tracker_entries import TrackerEntry
from experiments.tuning.search import ErrorFunction, SearchResult, search
from trackers.ranges import Ranges, value_at
from trackers.registry import declared_ranges

FIRST_UNSCORED_REPLICATE = MAX_REPLICATES
"""Tuning starts at this replicate, which no experiment reaches, so it never sees a scored scene."""
_scenes_in_use: dict[tuple[str, int], PreparedScene] = {}
"""The scenes of the part that this process is tuning, by series key and replicate."""


class TuningTask(NamedTuple):
    """The search for one tracker's best settings in one part of a spec."""

    part: str
    entry: TrackerEntry
    ranges: Ranges
    jobs: list[Job]
    """One for each distinct scenario."""
    budget: int
    """The greatest number of trials."""
    replicates: int
    """The number of scenes of each scenario in a trial."""
    metric: str
    """The error to minimise."""

    @property
    def key(self) -> str:
        """A digest of all that decides the search, under which its errors are stored."""
        jobs = [job.key for job in self.jobs]
        return digest([jobs, repr(self.ranges), self.budget, self.replicates, self.metric])

    def search(self, error_of: ErrorFunction) -> SearchResult:
        """Run the search, with `error_of` to judge each trial."""
        return search(self.ranges, self.budget, self.jobs[0].scenes.seed, error_of)

    def replayed(self, errors: list[float]) -> SearchResult:
        """Return the result of a finished search, by repeating it with its stored errors."""
        known = iter(errors)
        return self.search(lambda *_: next(known))


def plan_tunings(source: LoadedSpec, budget: int, replicates: int) -> dict[str, list[TuningTask]]:
    """Return the searches that a spec needs, by the name of the part.

    If the caller added trackers to the spec, only those are tuned. A parameter that the spec gives
    is not searched.
    """
    plan = make_plan(source.with_keys(tuned=None))
    tunings: dict[str, list[TuningTask]] = {}
    skipped: dict[str, dict[str, None]] = {}
    for part in plan.parts:
        tunings[part.spec.name] = []
        for entry in part.entries:
            is_asked_for = entry.label in source.added or not source.added
            if ranges := _ranges_to_search(entry) if is_asked_for else {}:
                jobs = {c.scenes.key: c.jobs[entry.label] for c in part.conditions}
                tuning = TuningTask(
                    part=part.spec.name,
                    entry=entry,
                    ranges=ranges,
                    jobs=list(jobs.values()),
                    budget=budget,
                    replicates=replicates,
                    metric=PIPELINE_ERROR if entry.label in part.pipelines else part.spec.rank_by,
                )
                tunings[part.spec.name].append(tuning)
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
    """Return the tracker's and the spec's ranges, less the parameters that the spec fixes.

    The tracker is built once for each, so that a misspelt name is refused before any work.
    """
    with concerning(f"ranges of {entry.label}"):
        declared = {**declared_ranges(entry.build()), **entry.ranges}
        ranges = {k: v for k, v in declared.items() if k not in entry.parameters}
        for name, values in ranges.items():
            entry.build(**{name: value_at(values, 0.5)})
    return ranges


def tune(tunings: list[TuningTask], progress: Path, workers: Workers) -> list[SearchResult]:
    """Run the searches, and return their results in the same order.

    Finished searches are kept in the file `progress`, so that an interrupted command can carry on.
    """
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
                futures = {
                    workers.submit(_trial_errors, task): task
                    for task in lacking[first : first + batch]
                }
                for future in as_completed(futures):
                    store.save({futures[future].key: JobCounts([0], {"errors": future.result()})})
                    advance(done := done + 1)
        return [tuning.replayed(store.load(tuning.key)[0].counts["errors"]) for tuning in tunings]


def _trial_errors(tuning: TuningTask) -> list[float]:
    """Run one search, and return the mean error of each of its trials.

    The error is infinite for a trial that was given up as hopeless, or whose settings made the
    tracker fail. A failure with the default settings is raised.
    """
    replicates = range(FIRST_UNSCORED_REPLICATE, FIRST_UNSCORED_REPLICATE + tuning.replicates)
    cases = [(job, replicate) for replicate in replicates for job in reversed(tuning.jobs)]
    for key in _scenes_in_use.keys() - {(job.scenes.key, replicate) for job, replicate in cases}:
        del _scenes_in_use[key]
    for job, replicate in cases:
        if (job.scenes.key, replicate) not in _scenes_in_use:
            _scenes_in_use[job.scenes.key, replicate] = PreparedScene(job.scenes, replicate)

    def mean_error(settings: dict[str, Any], error_to_beat: float) -> float:
        mean = 0.0
        try:
            tracker = tuning.entry.build(**settings)
            for job, replicate in cases:
                scene = _scenes_in_use[job.scenes.key, replicate]
                given, maps = scene.detections, scene.whole.maps if job.needs_maps else None
                tracks = replace(job, tracker=tracker).track_replicate(replicate, given, maps)
                counts = tally(job.compare(scene.truth, given, tracks), (tuning.metric,))
                mean += float(np.nan_to_num(METRICS[tuning.metric].formula(counts))) / len(cases)
                if mean > error_to_beat:
                    return math.inf
        except (InputError, TrackerError):
            if not settings:
                raise
            return math.inf
        return mean

    with concerning(tuning.entry.label):
        return tuning.search(mean_error).errors
