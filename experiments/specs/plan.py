"""A spec, checked and spelt out: every tracker under every condition."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from evalkit.errors import InputError, concerning, each_note_once, unknown
from evalkit.metrics.definitions import select
from experiments.specs.detector_entry import detector_entry, is_detector_key, without_detector
from experiments.specs.jobs import Job, SceneSeries
from experiments.specs.loading import LoadedSpec
from experiments.specs.schema import Part, Spec
from experiments.specs.tracker_entries import TrackerEntry, tracker_entries
from experiments.specs.tuned_settings import tuned_entries
from generators import Scenario, seas
from generators.presets import overridden, scenario_from

MOST_CONDITIONS = 10_000
MOST_RESULTS = 20_000_000
_SCENARIO_KEYS = ("preset", *Scenario.model_fields)


@dataclass(frozen=True, eq=False)
class Condition:
    levels: dict[str, Any]
    """The value of each swept key."""
    scenes: SceneSeries
    jobs: dict[str, Job]
    """By the tracker's label."""
    rank_by: str
    part_name: str


@dataclass(frozen=True, eq=False)
class PlannedPart:
    """A part of a spec, or the whole of one that has no parts."""

    spec: Part
    entries: list[TrackerEntry]
    metrics: list[str]
    conditions: list[Condition]
    curves: dict[str, list[tuple[Any, list[Condition]]]]
    """For each swept key, its levels and the conditions that stand for each."""

    @property
    def labels(self) -> list[str]:
        return [entry.label for entry in self.entries]

    @property
    def centre(self) -> Condition:
        """Where the curves cross, or else the condition at the middle level of each key."""
        on_curves = Counter(c for points in self.curves.values() for _, at in points for c in at)
        middle = Counter(c for points in self.curves.values() for c in points[len(points) // 2][1])
        return max(self.conditions, key=lambda c: (on_curves[c], middle[c]))


@dataclass(frozen=True, eq=False)
class Plan:
    spec: Spec
    parts: list[PlannedPart]

    def all_jobs(self) -> Iterator[tuple[PlannedPart, Condition, str, Job]]:
        for part in self.parts:
            for condition in part.conditions:
                for label, job in condition.jobs.items():
                    yield part, condition, label, job

    @property
    def jobs(self) -> list[Job]:
        """Each once: a tracker that a sweep leaves alone has the same job at every level."""
        return list({(job.key, job.replicates): job for *_, job in self.all_jobs()}.values())


def make_plan(source: LoadedSpec) -> Plan:
    spec, parts = source.spec, []
    with concerning(source.origin), each_note_once():
        for written in spec.parts:
            with concerning(f"part {written.name!r}"):
                parts.append(_Planner(source, _inheriting(written, spec)).planned())
        plan = Plan(spec, parts or [_Planner(source, spec).planned()])
        if (results := sum(job.replicates for *_, job in plan.all_jobs())) > MOST_RESULTS:
            raise InputError(
                f"conditions × trackers × replicates make {results:,} results; a run holds at "
                f"most {MOST_RESULTS:,}. Use fewer, or split the experiment."
            )
    return plan


def _inheriting(part: Part, spec: Spec) -> Part:
    inherited = set(Part.model_fields) - {"name", "description", "claims"} - part.model_fields_set
    changes = {name: getattr(spec, name) for name in inherited}
    # A part that names its own truth or preset starts afresh.
    base = {} if {"truth", "preset"} & part.scenario.keys() else spec.scenario
    return part.model_copy(update=changes | {"scenario": overridden(base, part.scenario)})


class _Planner:
    def __init__(self, source: LoadedSpec, part: Part) -> None:
        self.source, self.part = source, part
        self.entries = tracker_entries(part.trackers, source.folder)
        self.entries += tuned_entries(source, part.name, self.entries)
        self.asked = None if part.metrics is None else [part.rank_by, "link_error", *part.metrics]
        select(self.asked, with_detector=False)
        with concerning("sweep"):
            self.owners = {key: self.owners_of(key) for key in part.sweep}

    def owners_of(self, key: str) -> list[TrackerEntry]:
        """The trackers whose parameter a swept key is: none, for a scenario key."""
        if key in _SCENARIO_KEYS or is_detector_key(key):
            return []
        name = key.rpartition(".")[0]
        by_label = [e for e in self.entries if e.label == name]
        if owners := by_label or [e for e in self.entries if e.use == name]:
            return owners
        parameters = [
            f"{e.label}.{parameter}"
            for e in self.entries
            for parameter in type(e.build()).model_fields | e.parameters
        ]
        for full in parameters:
            if full.endswith(f".{key}"):
                raise InputError(f"{key} belongs to a tracker. Write it as {full!r}.")
        raise unknown("key", key, [*_SCENARIO_KEYS, *parameters])

    def planned(self) -> PlannedPart:
        sweep, grid = self.part.sweep, self.part.sweep_mode == "grid" or not self.part.sweep
        count = (math.prod if grid else sum)(map(len, sweep.values()))
        if count > MOST_CONDITIONS:
            raise InputError(
                f"the sweep has {count:,} conditions; the limit is {MOST_CONDITIONS:,}. "
                'Use fewer levels, or sweep_mode = "one_at_a_time".'
            )
        if grid:
            combinations = itertools.product(*sweep.values())
            changes = [dict(zip(sweep, levels, strict=True)) for levels in combinations]
        else:
            changes = [{key: level} for key, levels in sweep.items() for level in levels]
        distinct: dict[tuple[str, ...], Condition] = {}
        at_level: dict[tuple[str, str], list[Condition]] = {}
        for change in changes:
            condition = self.condition(change)
            # One at a time, the curves cross at the scenario itself: it is one condition.
            identity = (repr(condition.levels), *(job.key for job in condition.jobs.values()))
            condition = distinct.setdefault(identity, condition)
            for key, level in change.items():
                at_level.setdefault((key, repr(level)), []).append(condition)
        curves = {
            key: [(at_level[key, repr(v)][0].levels[key], at_level[key, repr(v)]) for v in levels]
            for key, levels in sweep.items()
        }
        conditions = list(distinct.values())
        detected = any(condition.scenes.detector for condition in conditions)
        # A part may inherit a detector that is meant for others.
        named = self.part.detector and not self.source.spec.parts
        if not detected and (named or any(map(is_detector_key, [*sweep, *self.part.scenario]))):
            raise InputError('a detector needs maps. Set observe = "field" in the scenario.')
        metrics = select(self.asked, with_detector=detected)
        return PlannedPart(self.part, self.entries, metrics, conditions, curves)

    def condition(self, changes: dict[str, Any]) -> Condition:
        settings = overridden(
            self.part.scenario, {k: v for k, v in changes.items() if not self.owners[k]}
        )
        with concerning("scenario"):
            scenario = self.scenario(without_detector(settings))
        choice = detector_entry(settings, scenario, self.part.detector)
        scenes = SceneSeries(
            self.source.spec.seed, scenario, choice.detector if scenario.has_maps else None
        )
        jobs = {}
        for entry in self.entries:
            own = {
                key.rpartition(".")[2]: level
                for key, level in changes.items()
                if entry in self.owners[key]
            }
            jobs[entry.label] = Job(
                scenes,
                entry.build(**own),
                self.part.scoring,
                tuple(select(self.asked, with_detector=scenario.has_maps)),
                self.part.replicates,
            )
        in_effect = scenes.scenario.settings() | {k: settings.get(k) for k in ("preset", "truth")}
        in_effect |= choice.levels()
        levels = {
            key: jobs[owners[0].label].tracker.settings().get(key.rpartition(".")[2])
            if owners
            else in_effect.get(key)
            for key, owners in self.owners.items()
        }
        return Condition(levels, scenes, jobs, self.part.rank_by, self.part.name)

    def scenario(self, settings: dict[str, Any]) -> Scenario:
        if isinstance(settings.get("truth"), str):
            settings = settings | {"truth": str(self.source.locate(settings["truth"]))}
        scenario = scenario_from(**settings)
        seas.check(scenario)
        return scenario
