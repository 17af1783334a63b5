"""A spec, checked and spelt out: every tracker under every condition."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from evalkit.errors import InputError, concerning, each_note_once, unknown
from evalkit.metrics.definitions import select
from experiments.detector_choice import is_detector_key, split_off_detector
from experiments.jobs import Job, Stage
from experiments.lineup import Contestant, line_up
from experiments.spec import Part, Spec
from experiments.spec_files import Source
from experiments.tuning.settings import tuned_twins
from generators import Scenario
from generators.fields.basin import grid_for
from generators.presets import overridden, scenario_from
from generators.scene import truth_in

RANKED_BY = "link_error"
MOST_CONDITIONS = 10_000
MOST_RESULTS = 20_000_000
_SCENARIO_KEYS = ("preset", *Scenario.model_fields)


@dataclass(frozen=True, eq=False)
class Condition:
    levels: dict[str, Any]
    """The value of each swept key."""
    stage: Stage
    jobs: dict[str, Job]
    """By the tracker's label."""


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a spec, or the whole of one that has no parts."""

    part: Part
    contestants: list[Contestant]
    metrics: list[str]
    conditions: list[Condition]
    curves: dict[str, list[tuple[Any, list[Condition]]]]
    """For each swept key, its levels and the conditions that stand for each."""

    @property
    def labels(self) -> list[str]:
        return [contestant.label for contestant in self.contestants]

    @property
    def centre(self) -> Condition:
        """Where the curves cross, or else the condition at the middle level of each key."""
        on_curves = Counter(c for points in self.curves.values() for _, at in points for c in at)
        middle = Counter(c for points in self.curves.values() for c in points[len(points) // 2][1])
        return max(self.conditions, key=lambda c: (on_curves[c], middle[c]))


@dataclass(frozen=True, eq=False)
class Plan:
    spec: Spec
    sections: list[Section]

    def entries(self) -> Iterator[tuple[Section, Condition, str, Job]]:
        for section in self.sections:
            for condition in section.conditions:
                for label, job in condition.jobs.items():
                    yield section, condition, label, job

    @property
    def jobs(self) -> list[Job]:
        """Each once: a tracker that a sweep leaves alone has the same job at every level."""
        return list({(job.key, job.replicates): job for *_, job in self.entries()}.values())


def make_plan(source: Source) -> Plan:
    spec, sections = source.spec, []
    with concerning(source.origin), each_note_once():
        for part in spec.parts:
            with concerning(f"part {part.name!r}"):
                sections.append(_Planner(source, _inheriting(part, spec)).section())
        plan = Plan(spec, sections or [_Planner(source, spec).section()])
        if (results := sum(job.replicates for *_, job in plan.entries())) > MOST_RESULTS:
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
    def __init__(self, source: Source, part: Part) -> None:
        self.source, self.part = source, part
        self.contestants = line_up(part.trackers, source.folder)
        self.contestants += tuned_twins(source, part.name, self.contestants)
        self.asked = None if part.metrics is None else [RANKED_BY, *part.metrics]
        select(self.asked, with_detector=False)
        with concerning("sweep"):
            self.owners = {key: self.owners_of(key) for key in part.sweep}

    def owners_of(self, key: str) -> list[Contestant]:
        """The trackers whose parameter a swept key is: none, for a scenario key."""
        if key in _SCENARIO_KEYS or is_detector_key(key):
            return []
        name = key.rpartition(".")[0]
        by_label = [c for c in self.contestants if c.label == name]
        if owners := by_label or [c for c in self.contestants if c.use == name]:
            return owners
        parameters = [
            f"{c.label}.{parameter}"
            for c in self.contestants
            for parameter in type(c.build()).model_fields | c.parameters
        ]
        for full in parameters:
            if full.endswith(f".{key}"):
                raise InputError(f"{key} belongs to a tracker. Write it as {full!r}.")
        raise unknown("key", key, [*_SCENARIO_KEYS, "detector", *parameters])

    def section(self) -> Section:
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
        detected = any(condition.stage.detector for condition in conditions)
        # A part may inherit a detector that is meant for others.
        named = self.part.detector and not self.source.spec.parts
        if not detected and (named or any(map(is_detector_key, [*sweep, *self.part.scenario]))):
            raise InputError('a detector needs maps. Set observe = "field" in the scenario.')
        metrics = select(self.asked, with_detector=detected)
        return Section(self.part, self.contestants, metrics, conditions, curves)

    def condition(self, changes: dict[str, Any]) -> Condition:
        settings = overridden(
            self.part.scenario, {k: v for k, v in changes.items() if not self.owners[k]}
        )
        settings, choice = split_off_detector(settings, self.part.detector)
        with concerning("scenario"):
            scenario = self.scenario(settings)
        stage = Stage(
            self.source.spec.seed, scenario, choice.detector if scenario.has_maps else None
        )
        jobs = {}
        for contestant in self.contestants:
            own = {
                key.rpartition(".")[2]: level
                for key, level in changes.items()
                if contestant in self.owners[key]
            }
            jobs[contestant.label] = Job(
                stage,
                contestant.build(**own),
                self.part.scoring,
                tuple(select(self.asked, with_detector=scenario.has_maps)),
                self.part.replicates,
            )
        in_effect = stage.scenario.settings() | {k: settings.get(k) for k in ("preset", "truth")}
        in_effect |= choice.levels()
        levels = {
            key: jobs[owners[0].label].tracker.settings().get(key.rpartition(".")[2])
            if owners
            else in_effect.get(key)
            for key, owners in self.owners.items()
        }
        return Condition(levels, stage, jobs)

    def scenario(self, settings: dict[str, Any]) -> Scenario:
        if not isinstance(settings.get("truth"), str):
            scenario = scenario_from(**settings)
            if scenario.has_maps:
                grid_for(scenario)  # refuses one that is too large
            return scenario
        name, written = settings["truth"], self.source.truths
        path = self.source.locate(name) if written is None else (written / name).absolute()
        scenario = scenario_from(**settings | {"truth": str(path)})
        truth_in(path)
        return scenario
