"""Checking a spec, and expanding it into a plan: a job for each tracker under each condition.

A *condition* is one level of each swept key. *Shipped* counts are results of the standard suite
that come with the package, and so need not be computed again.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A *job* is
one tracker on the replicates (random scenes) of one scenario.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evalkit.errors import InputError, concerning, each_note_once, note, unknown, without_notes
from evalkit.metrics.definitions import PIPELINE_ERROR, select_metrics
from evalkit.metrics.eddy_finding import DETECTION_ERROR, FINDING_METRICS
from experiments.specs import ranked_detectors
from experiments.specs.additions import select_parts
from experiments.specs.detector_entry import (
    DetectorEntry,
    detector_entry,
    is_detector_key,
    on_named_detector,
    without_detector,
)
from experiments.specs.jobs import Job, finds_its_own_eddies
from experiments.specs.loading import LoadedSpec
from experiments.specs.planned import Condition, Plan, PlannedPart
from experiments.specs.scene_series import SceneSeries
from experiments.specs.schema import CASE, SCORECARD_METRICS, Part, Spec
from experiments.specs.shipped import shipped_for
from experiments.specs.tracker_entries import TrackerEntry, tracker_entries
from experiments.specs.tuned_settings import tuned_entries
from generators import Scenario, truth_sources
from generators.presets import overridden, scenario_from

MAX_CONDITIONS = 10_000
MAX_RESULTS = 20_000_000
_SCENARIO_KEYS = ("preset", *Scenario.model_fields)


def make_plan(source: LoadedSpec, *, use_shipped: bool = False) -> Plan:
    """Return the plan of a spec, or raise `InputError` if it is invalid or too large.

    With `use_shipped`, each job carries its shipped counts, if it has any.
    """
    with concerning(source.origin), each_note_once():
        spec = select_parts(source.spec, source.only_parts)
        planner = _DetectorPlanner if spec.ranks_detectors else _PartPlanner
        parts = []
        for written in spec.parts:
            with concerning(f"part {written.name!r}"):
                parts.append(planner(source, _with_inherited_keys(written, spec)).plan())
        parts = parts or [planner(source, spec).plan()]
        if use_shipped:
            for part in parts:
                _attach_shipped_counts(part)
        plan = _without_unrunnable_trackers(Plan(spec, parts, _shown_maps(source)))
        if (results := sum(job.replicates for *_, job in plan.all_jobs())) > MAX_RESULTS:
            raise InputError(
                f"conditions × trackers × replicates make {results:,} results; a run holds at "
                f"most {MAX_RESULTS:,}. Use fewer, or split the experiment."
            )
    return plan


def make_plan_meeting(
    source: LoadedSpec, require: Callable[[Plan], None], *, use_shipped: bool
) -> Plan:
    """Return a plan that passes `require`, a check that raises `InputError` to refuse one.

    If the spec is refused, and its name meant another spec in an earlier release, that one is
    tried. So a folder or a baseline that was made under that name keeps working.
    """
    try:
        require(plan := make_plan(source, use_shipped=use_shipped))
    except InputError as refusal:
        if source.earlier is None:
            raise
        try:
            plan = make_plan_meeting(source.earlier, require, use_shipped=use_shipped)
        except InputError:
            raise refusal from None
        note(f"Took {source.earlier.origin}, the earlier form of it, since that alone fits.")
    return plan


def _shown_maps(source: LoadedSpec) -> ranked_detectors.ShownMaps | None:
    """Return the real maps that a ranking of detectors is to show, once they have been opened."""
    name, variable = map(source.spec.scenario.get, ranked_detectors.SHOWN_MAP_KEYS)
    if not source.spec.ranks_detectors or (name is None and variable is None):
        return None
    if name is None:
        raise InputError("variable names one in a file of maps. Add --set maps=FILE.")
    shown = ranked_detectors.ShownMaps(source.locate(str(name)), variable and str(variable))
    with without_notes():
        shown.first_map()  # so that a bad file is refused before any work
    return shown


def _attach_shipped_counts(part: PlannedPart) -> None:
    """Replace each of the part's jobs, in place, by one that carries its shipped counts."""
    for condition in part.conditions:
        for label, job in condition.jobs.items():
            condition.jobs[label] = replace(job, shipped=shipped_for(job, label))


def _without_unrunnable_trackers(plan: Plan) -> Plan:
    """Return the plan without the trackers that cannot run, and note each one that is left out.

    A pipeline, a tracker that finds its own eddies, needs a part with maps. A third-party tracker
    that is not installed needs shipped counts for all its replicates.
    """
    pipelines = {label for part in plan.parts for label in part.pipelines}
    absent = {entry.label: entry.use for p in plan.parts for entry in p.entries if entry.is_absent}
    unshipped = {
        absent[label]
        for *_, label, job in plan.all_jobs()
        if label in absent and job.replicates > job.shipped_replicates
    }
    parts = []
    for part in plan.parts:
        left_out = {label for label, use in absent.items() if use in unshipped}
        if not part.has_maps:
            left_out |= pipelines
        if (kept := part.without(left_out)).entries:
            parts.append(kept)
    for label in sorted(pipelines):
        if not any(label in part.labels for part in parts):
            raise InputError(f'{label} starts from maps. Set observe = "field" in the scenario.')
        if lacking := [part.spec.name for part in plan.parts if not part.has_maps]:
            note(f"{label} starts from maps, so it is left out of: {', '.join(lacking)}.")
    for use in sorted(unshipped):
        note(f"{use} is not installed, so it is left out.")
    if not parts:
        raise InputError("none of the trackers is installed.")
    return replace(plan, parts=parts)


def _with_inherited_keys(part: Part, spec: Spec) -> Part:
    """Return a part with the spec's value for each key that it leaves out.

    Its scenario is merged with the spec's. The name, description and claims are not inherited.
    """
    inherited = set(Part.model_fields) - {"name", "description", "claims"} - part.model_fields_set
    changes = {name: getattr(spec, name) for name in inherited}
    # A part that names its own truth or preset starts afresh.
    base = {} if {"truth", "preset"} & part.scenario.keys() else spec.scenario
    return part.model_copy(update=changes | {"scenario": overridden(base, part.scenario)})


class _PartPlanner:
    """Expands one part of a spec into its conditions and their jobs."""

    def __init__(self, source: LoadedSpec, part: Part) -> None:
        self.source = source
        self.entries = self.entries_of(part)
        are_pipelines = [finds_its_own_eddies(entry.build()) for entry in self.entries]
        self.has_pipelines = any(are_pipelines)
        if source.spec.report == "scorecard" and all(are_pipelines):
            raise InputError(
                "a scorecard ranks trackers that are given detections, and these all start from "
                'maps. Add one such as "nearest", or choose another report.'
            )
        # Any other error would reward a pipeline for finding few eddies.
        self.part = part.model_copy(
            update={"rank_by": PIPELINE_ERROR} if all(are_pipelines) else {}
        )
        self.metrics(has_maps=False)  # refuses unknown names
        if part.cases and part.sweep and part.sweep_mode != "grid":
            raise InputError('cases can be combined with a sweep only if sweep_mode is "grid".')
        self.sweep = ({CASE: list(part.cases)} if part.cases else {}) | part.sweep
        with concerning("sweep"):
            self.swept_trackers = {key: self.trackers_swept_by(key) for key in part.sweep}
        self.swept_trackers = {key: self.swept_trackers.get(key, []) for key in self.sweep}

    def entries_of(self, part: Part) -> list[TrackerEntry]:
        """Return the trackers that the part lists, and then their tuned variants."""
        entries = tracker_entries(part.trackers, self.source.folder)
        return entries + tuned_entries(self.source, part.name, entries)

    def metrics(self, has_maps: bool) -> list[str]:
        """Return the metrics that the part asks for, with those that its rankings need."""
        asked = self.part.metrics
        if asked is None:
            names = [*select_metrics(None, with_detector=has_maps), self.part.rank_by]
        else:
            names = [self.part.rank_by, "link_error", *asked]
        if self.source.spec.report == "scorecard":
            names += [name for shown in SCORECARD_METRICS.values() for name in shown]
        if self.has_pipelines and has_maps:
            names.append(PIPELINE_ERROR)
        return select_metrics(names, with_detector=has_maps)

    def trackers_swept_by(self, key: str) -> list[TrackerEntry]:
        """Return the trackers whose parameter a swept key is, if it is a tracker's at all."""
        if key in _SCENARIO_KEYS or is_detector_key(key):
            return []
        name = key.rpartition(".")[0]
        by_label = [entry for entry in self.entries if entry.label == name]
        if entries := by_label or [entry for entry in self.entries if entry.use == name]:
            return entries
        parameters = [
            f"{entry.label}.{parameter}"
            for entry in self.entries
            for parameter in type(entry.build()).model_fields | entry.parameters
        ]
        for dotted_key in parameters:
            if dotted_key.endswith(f".{key}"):
                raise InputError(f"{key} belongs to a tracker. Write it as {dotted_key!r}.")
        raise unknown("key", key, [*_SCENARIO_KEYS, *parameters])

    def plan(self) -> PlannedPart:
        """Return the part with a condition for each combination of levels in its sweep."""
        sweep = self.sweep
        is_grid = self.part.sweep_mode == "grid" or not sweep
        count = (math.prod if is_grid else sum)(map(len, sweep.values()))
        if count > MAX_CONDITIONS:
            raise InputError(
                f"the sweep has {count:,} conditions; the limit is {MAX_CONDITIONS:,}. "
                'Use fewer levels, or sweep_mode = "one_at_a_time".'
            )
        if is_grid:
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
        curves = {}
        for key, levels in sweep.items():
            groups = [at_level[key, repr(level)] for level in levels]
            curves[key] = [(group[0].levels[key], group) for group in groups]
        conditions = list(distinct.values())
        has_detector = any(condition.scenes.detector for condition in conditions)
        # A part may inherit a detector that is meant for others.
        names_detector = self.part.detector and not self.source.spec.parts
        if not has_detector and (
            names_detector or any(map(is_detector_key, [*sweep, *self.part.scenario]))
        ):
            raise InputError('a detector needs maps. Set observe = "field" in the scenario.')
        metrics = self.metrics(has_detector)
        return PlannedPart(self.part, self.entries, metrics, conditions, curves)

    def condition(self, changes: dict[str, Any]) -> Condition:
        """Return the condition in which swept keys have the levels in `changes`."""
        swept = {k: v for k, v in changes.items() if k != CASE and not self.swept_trackers[k]}
        case = self.part.cases[changes[CASE]] if CASE in changes else {}
        settings = overridden(overridden(self.part.scenario, case), swept)
        if "detector" in settings:
            earlier = self.part.detector, self.part.scenario.get("detector"), case.get("detector")
            settings["detector"] = on_named_detector(settings["detector"], earlier)
        with concerning("scenario"):
            scenario = self.scenario(without_detector(settings))
        choices = self.detectors(settings, scenario)
        series = [
            SceneSeries(self.source.spec.seed, scenario, c.detector if scenario.has_maps else None)
            for c in choices
        ]
        jobs = {}
        for entry, scenes in zip(self.entries, itertools.cycle(series)):
            swept_parameters = {
                key.rpartition(".")[2]: level
                for key, level in changes.items()
                if entry in self.swept_trackers[key]
            }
            jobs[entry.label] = Job(
                scenes,
                entry.build(**swept_parameters),
                self.part.scoring,
                tuple(self.metrics(scenario.has_maps)),
                self.part.replicates,
            )
        in_effect = scenario.settings() | {k: settings.get(k) for k in ("preset", "truth")}
        in_effect |= choices[0].levels() | {CASE: changes.get(CASE)}
        levels = {}
        for key, entries in self.swept_trackers.items():
            if entries:
                tracker = jobs[entries[0].label].tracker
                levels[key] = tracker.settings().get(key.rpartition(".")[2])
            else:
                levels[key] = in_effect.get(key)
        return Condition(levels, series[0], jobs, self.part.rank_by, self.part.name)

    def detectors(self, settings: dict[str, Any], scenario: Scenario) -> list[DetectorEntry]:
        """Return a condition's detectors: one that all the entries share, or one for each."""
        return [detector_entry(settings, scenario, self.part.detector, self.source.folder)]

    def scenario(self, settings: dict[str, Any]) -> Scenario:
        """Return the checked scenario of these settings, with its truth file located."""
        if isinstance(settings.get("truth"), str):
            settings = settings | {"truth": str(self.source.locate(settings["truth"]))}
        scenario = scenario_from(**settings)
        truth_sources.check_scenario(scenario)
        return scenario


class _DetectorPlanner(_PartPlanner):
    """Expands one part of a spec that ranks detectors, with a job for each of them."""

    def __init__(self, source: LoadedSpec, part: Part) -> None:
        shown = source.spec.scenario.keys() & ranked_detectors.SHOWN_MAP_KEYS
        scenario = {key: value for key, value in part.scenario.items() if key not in shown}
        changes = {"scenario": scenario, "rank_by": DETECTION_ERROR}
        super().__init__(source, part.model_copy(update=changes))

    def entries_of(self, part: Part) -> list[TrackerEntry]:
        """Return the spec's detectors, which are the same in every part."""
        return ranked_detectors.ranked_detectors(self.source.spec.detectors, self.source.folder)

    def metrics(self, has_maps: bool) -> list[str]:
        """Return the metrics that judge a detector alone."""
        return list(FINDING_METRICS)

    def trackers_swept_by(self, key: str) -> list[TrackerEntry]:
        """Return no entry, since a sweep changes the scenes or all the detectors alike."""
        if key not in _SCENARIO_KEYS and not is_detector_key(key):
            raise unknown("key", key, _SCENARIO_KEYS)
        return []

    def detectors(self, settings: dict[str, Any], scenario: Scenario) -> list[DetectorEntry]:
        """Return each entry's own detector, if the scenario can judge them fairly."""
        ranked_detectors.require_gaussian_maps(scenario)
        return [ranked_detectors.detector_of(entry, settings, scenario) for entry in self.entries]
