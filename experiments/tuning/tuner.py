"""Tuning every tracker of a spec, part by part, on scenes that no experiment can score."""

import math
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any, NamedTuple

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.errors import concerning, each_note_once, note
from evalkit.metrics.definitions import METRICS, tally
from experiments.jobs import Job, digest
from experiments.lineup import Contestant
from experiments.plan import RANKED_BY, make_plan
from experiments.spec import MOST_REPLICATES
from experiments.spec_files import Source
from experiments.store import open_store
from experiments.terminal import progress_bar
from experiments.tuning.search import Best, search
from experiments.work import Batch
from experiments.workers import Workers
from trackers.ranges import Ranges, value_at

FIRST_UNSCORED_REPLICATE = MOST_REPLICATES
_scenes: dict[tuple[str, int], tuple[Tracks, Detections]] = {}
"""Those of the part that this process is working on."""


class Study(NamedTuple):
    part: str
    contestant: Contestant
    ranges: Ranges
    jobs: list[Job]
    """One for each distinct scenario."""
    budget: int
    replicates: int

    @property
    def key(self) -> str:
        jobs = [job.key for job in self.jobs]
        return digest([jobs, repr(self.ranges), self.budget, self.replicates])

    def search(self, error_of: Any) -> Best:
        return search(self.ranges, self.budget, self.jobs[0].stage.seed, error_of)

    def replayed(self, errors: list[float]) -> Best:
        known = iter(errors)
        return self.search(lambda *_: next(known))


def studies_of(source: Source, budget: int, replicates: int) -> dict[str, list[Study]]:
    """By part. A parameter that the spec gives is not searched."""
    plan = make_plan(source._replace(spec=source.spec.model_copy(update={"tuned": None})))
    studies: dict[str, list[Study]] = {}
    for section in plan.sections:
        studies[section.part.name] = []
        for contestant in section.contestants:
            declared = {**contestant.build().ranges, **contestant.ranges}
            ranges = {k: v for k, v in declared.items() if k not in contestant.parameters}
            with concerning(f"ranges of {contestant.label}"):
                for name, values in ranges.items():
                    contestant.build(**{name: value_at(values, 0.5)})
            jobs = {c.stage.key: c.jobs[contestant.label] for c in section.conditions}
            if ranges:
                study = section.part.name, contestant, ranges, [*jobs.values()], budget, replicates
                studies[section.part.name].append(Study(*study))
    if not any(studies.values()):
        raise InputError(
            "no tracker has anything to tune. Give yours ranges, like "
            '{ use = "mine.py:link", ranges = { gate_km = { min = 10.0, max = 300.0 } } }.'
        )
    return studies


def tune(studies: list[Study], progress: Path, workers: Workers) -> list[Best]:
    """Finished studies are kept in `progress`, for the same command to carry on from."""
    progress.parent.mkdir(parents=True, exist_ok=True)
    with workers, open_store(progress) as store, each_note_once():
        lacking = [study for study in studies if not store.load(study.key)]
        if done := len(studies) - len(lacking):
            note(f"Reusing {done} of {len(studies)} stored searches.")
        with progress_bar("Tuning", len(studies), done) as advance:
            batch = len(lacking) if workers.count > 1 else 1  # one worker works as it is asked
            for first in range(0, len(lacking), max(batch, 1)):
                futures = {workers.submit(_errors, s): s for s in lacking[first : first + batch]}
                for future in as_completed(futures):
                    store.save({futures[future].key: Batch([0], {"errors": future.result()})})
                    advance(done := done + 1)
        return [study.replayed(store.load(study.key)[0].counts["errors"]) for study in studies]


def _errors(study: Study) -> list[float]:
    numbers = range(FIRST_UNSCORED_REPLICATE, FIRST_UNSCORED_REPLICATE + study.replicates)
    cases = [(job, number) for number in numbers for job in reversed(study.jobs)]
    for key in _scenes.keys() - {(job.stage.key, number) for job, number in cases}:
        del _scenes[key]
    for job, number in cases:
        if (job.stage.key, number) not in _scenes:
            scene = job.stage.scene(number)
            _scenes[job.stage.key, number] = scene.truth, job.stage.detections(scene)

    def mean_error(settings: dict[str, Any], least: float) -> float:
        mean = 0.0
        try:
            tracker = study.contestant.build(**settings)
            for job, number in cases:
                truth, given = _scenes[job.stage.key, number]
                counts = tally(job.compare(truth, given, tracker.link(given)), (RANKED_BY,))
                if counts["links_due"]:
                    mean += float(METRICS[RANKED_BY].formula(counts)) / len(cases)
                if mean > least:
                    return math.inf
        except (InputError, TrackerError):
            if not settings:
                raise
            return math.inf
        return mean

    with concerning(study.contestant.label):
        return study.search(mean_error).errors
