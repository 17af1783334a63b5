"""Checking a spec, and spelling it out as a plan."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evalkit.errors import InputError, concerning, each_note_once, note, unknown
from evalkit.metrics.definitions import select_metrics
from experiments.specs.additions import with_only
from experiments.specs.detector_entry import detector_entry, is_detector_key, without_detector
from experiments.specs.jobs import Job, SceneSeries
from experiments.specs.loading import LoadedSpec
from experiments.specs.planned import Condition, Plan, PlannedPart
from experiments.specs.schema import Part, Spec
from experiments.specs.shipped import shipped_for
from experiments.specs.tracker_entries import TrackerEntry, tracker_entries
from experiments.specs.tuned_settings import tuned_entries
from generators import Scenario, truth_sources
from generators.presets import overridden, scenario_from

MOST_CONDITIONS = 10_000
MOST_RESULTS = 20_000_000
_SCENARIO_KEYS = ("preset", *Scenario.model_fields)


def make_plan(source: LoadedSpec, *, use_shipped: bool = False) -> Plan:
    with concerning(source.origin), each_note_once():
        spec, parts = with_only(source.spec, source.only_parts), []
        for written in spec.parts:
            with concerning(f"part {written.name!r}"):
                parts.append(_Planner(source, _inheriting(written, spec)).planned())
        parts = parts or [_Planner(source, spec).planned()]
        plan = _without_the_unfit(
            Plan(spec, [_with_shipped(p) if use_shipped else p for p in parts])
        )
        if (results := sum(job.replicates for *_, job in plan.all_jobs())) > MOST_RESULTS:
            raise InputError(
                f"conditions × trackers × replicates make {results:,} results; a run holds at "
                f"most {MOST_RESULTS:,}. Use fewer, or split the experiment."
            )
    return plan


def fitting_plan(source: LoadedSpec, require: Callable[[Plan], None], *, use_shipped: bool) -> Plan:
    """One that meets a requirement. What worked under a name in an earlier release still does."""
    try:
        require(plan := make_plan(source, use_shipped=use_shipped))
    except InputError as refusal:
        if source.earlier is None:
            raise
        try:
            plan = fitting_plan(source.earlier, require, use_shipped=use_shipped)
        except InputError:
            raise refusal from None
        note(f"Took {source.earlier.origin}, the earlier form of it, since that alone fits.")
    return plan


def _with_shipped(part: PlannedPart) -> PlannedPart:
    for jobs in (condition.jobs for condition in part.conditions):
        jobs.update({k: replace(job, shipped=shipped_for(job, k)) for k, job in jobs.items()})
    return part


def _without_the_unfit(plan: Plan) -> Plan:
    """A pipeline needs maps, and a peer that is not installed needs shipped counts."""
    pipelines = {label for part in plan.parts for label in part.pipelines}
    absent = {entry.label: entry.use for p in plan.parts for entry in p.entries if entry.is_absent}
    unshipped = {
        absent[label]
        for *_, label, job in plan.all_jobs()
        if label in absent and job.replicates > min(map(len, (job.shipped or {"": []}).values()))
    }
    parts = []
    for part in plan.parts:
        has_maps = all(condition.scenes.detector for condition in part.conditions)
        unfit = {label for label, use in absent.items() if use in unshipped}
        if (kept := part.without(unfit if has_maps else unfit | pipelines)).entries:
            parts.append(kept)
    for label in sorted(pipelines):
        if not any(label in part.labels for part in parts):
            raise InputError(f'{label} starts from maps. Set observe = "field" in the scenario.')
        if lacking := [
            p.spec.name for p in plan.parts if not all(c.scenes.detector for c in p.conditions)
        ]:
            note(f"{label} starts from maps, so it is left out of: {', '.join(lacking)}.")
    for use in sorted(unshipped):
        note(f"{use} is not installed, so it is left out.")
    if not parts:
        raise InputError("none of the trackers is installed.")
    return Plan(plan.spec, parts)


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
        select_metrics(self.asked, with_detector=False)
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
        metrics = select_metrics(self.asked, with_detector=detected)
        return PlannedPart(self.part, self.entries, metrics, conditions, curves)

    def condition(self, changes: dict[str, Any]) -> Condition:
        settings = overridden(
            self.part.scenario, {k: v for k, v in changes.items() if not self.owners[k]}
        )
        with concerning("scenario"):
            scenario = self.scenario(without_detector(settings))
        choice = detector_entry(settings, scenario, self.part.detector, self.source.folder)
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
                tuple(select_metrics(self.asked, with_detector=scenario.has_maps)),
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
        truth_sources.check_scenario(scenario)
        return scenario
