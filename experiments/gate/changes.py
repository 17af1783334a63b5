"""Comparing each metric with its baseline, and deciding which changes are regressions.

A *baseline* is a file of earlier results, with which `evalkit check` compares new ones. A
*condition* is one value of each setting that the experiment varies. A *replicate* is one random
scene of a scenario.
"""

from typing import Literal, NamedTuple

import numpy as np

from evalkit.errors import InputError, note
from evalkit.metrics.definitions import METRICS, select_metrics
from evalkit.metrics.statistics import Estimate
from experiments.gate import chance
from experiments.gate.baseline import Baseline, condition_name
from experiments.ranking import wording
from experiments.ranking.pooling import Results, bootstrap
from experiments.specs.jobs import Job
from experiments.specs.planned import PlannedPart
from experiments.specs.schema import DEFAULT_TOLERANCE, Spec

# Opposite mistakes cancel in these, so a better tracker can score worse.
_GATED_ONLY_IF_NAMED = ("lifetime_bias", "long_lived_ratio", "id_switches")
_UNITS_WITH_RELATIVE_TOLERANCE = ("km", "m", "count")

ChangeVerdict = Literal["worse", "better", "moved", "same"]
"""A metric has "moved" if it changed, but within the tolerance or by no more than chance."""


class MetricChange(NamedTuple):
    """One metric of one tracker under one condition, in the baseline and now."""

    condition_name: str
    label: str
    """The tracker's."""
    metric: str
    job: Job
    before: Estimate
    after: Estimate
    verdict: ChangeVerdict

    def cells(self) -> list[str]:
        """Return its row in a table with the columns `HEADINGS`."""
        unit = METRICS[self.metric].unit
        values = [wording.format_number(side.value, unit) for side in (self.before, self.after)]
        change = wording.format_estimate(self.after - self.before, unit)
        verdict = {"worse": "REGRESSION", "moved": "passes"}.get(self.verdict, self.verdict)
        return [self.label, self.condition_name, self.metric, *values, *change, verdict]


HEADINGS = (
    "Tracker",
    "Condition",
    "Metric",
    "Baseline",
    "Now",
    "Change",
    "95 % interval",
    "Verdict",
)


def tolerance_of(spec: Spec, metric: str) -> float:
    """Return how much worse the spec lets a metric get. Refuse a table with unknown metrics."""
    if not isinstance(spec.tolerance, dict):
        return spec.tolerance
    select_metrics(spec.tolerance, with_detector=True)
    return spec.tolerance.get(metric, DEFAULT_TOLERANCE)


def _is_gated(spec: Spec, part: PlannedPart, metric: str) -> bool:
    """Return whether a metric is checked. A few are checked only if the spec names them.

    One that breaks down another metric is checked only if it has a tolerance of its own, since a
    better tracker may trade one cause of error for another. `part` is the sweep that measures it.
    """
    has_tolerance = isinstance(spec.tolerance, dict) and metric in spec.tolerance
    if METRICS[metric].is_detail:
        return has_tolerance
    is_named = has_tolerance or metric in (part.spec.metrics or ())
    return is_named or metric not in _GATED_ONLY_IF_NAMED


def changes_since(baseline: Baseline, results: Results) -> list[MetricChange]:
    """Return a change for each checked metric that both the baseline and the results have.

    None is marked "worse" unless the worst of them is more than chance would give. Trackers that
    failed are left out.
    """
    spec = results.plan.spec
    changes, comparisons = [], []
    for part, condition, label, job in results.plan.all_jobs():
        name = condition_name(results.plan, part, condition)
        if (old := baseline[name].trackers.get(label)) is None:
            note(f"{label} is not in the baseline, so it is not checked. --update adds it.")
            continue
        for metric in sorted(set(job.metrics) - set(old.metrics)):
            note(f"{metric} is not in the baseline, so it is not checked. --update adds it.")
        metrics = [m for m in job.metrics if m in old.metrics and _is_gated(spec, part, m)]
        try:
            before = bootstrap(old.counts, metrics, spec.seed)
        except (KeyError, ValueError):
            raise InputError(f"the baseline has lost counts of {label!r}. Restore it.") from None
        if results.failure(job):
            continue
        # Plain resampling, since the scenes are the baseline's own.
        after = bootstrap(results.counts(job), metrics, spec.seed)
        for metric in metrics:
            sides = before[metric], after[metric]
            tolerance = tolerance_of(spec, metric)
            if METRICS[metric].unit in _UNITS_WITH_RELATIVE_TOLERANCE:
                tolerance *= abs(sides[0].value - METRICS[metric].ideal)
            verdict = _verdict(metric, *sides, tolerance)
            changes.append(MetricChange(name, label, metric, job, *sides, verdict))
            counts = old.counts, results.counts(job)
            comparisons.append(chance.PairedCounts(metric, *counts, tolerance, verdict == "worse"))
    if _is_regression(comparisons, spec.seed):
        return changes
    return [c._replace(verdict="moved") if c.verdict == "worse" else c for c in changes]


def _is_regression(comparisons: list[chance.PairedCounts], seed: int) -> bool:
    """Return whether any metric looks worse, and chance cannot be shown to explain that."""
    worse = [paired for paired in comparisons if paired.looks_worse]
    if any(paired.replicates < chance.MIN_REPLICATES for paired in worse):
        note(
            f"With fewer than {chance.MIN_REPLICATES} replicates chance cannot be ruled out, "
            "so a tracker that draws random numbers will often fail. Use 8 or more."
        )
        return True
    if worse and not chance.is_beyond_chance(comparisons, seed):
        note("Some figures look worse, but no more than chance gives. More replicates would tell.")
        return False
    return bool(worse)


def _verdict(metric: str, before: Estimate, after: Estimate, tolerance: float) -> ChangeVerdict:
    """Judge one metric alone, by the change in its distance from its ideal value.

    It is worse or better only if the change exceeds the tolerance and its paired interval excludes
    0.
    """
    if np.isclose(before.value, after.value, rtol=1e-8, atol=1e-12, equal_nan=True):
        return "same"
    ideal = METRICS[metric].ideal
    old, new = (
        Estimate(abs(e.value - ideal), np.abs(e.resampled - ideal)) for e in (before, after)
    )
    difference = new - old
    loss = difference.value
    low, high = difference.interval
    if loss > tolerance and low > 0:
        return "worse"
    return "better" if loss < -tolerance and high < 0 else "moved"
