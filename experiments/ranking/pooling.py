"""The counts of a finished plan, and the estimates that follow from them.

A *job* is one tracker on the replicates of one condition. Its *counts*, such as links missed, add
up over replicates, and each metric is a formula of them.

A *plan* is an experiment expanded into all that must be run. A *part* is one sweep of an
experiment: a scenario, the keys to vary, and the trackers. A *condition* is one value of each
setting that the experiment varies.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from evalkit.metrics import statistics
from evalkit.metrics.definitions import METRICS, counters_of
from evalkit.metrics.events import MIN_EVENTS_TO_TELL
from evalkit.metrics.metric import Metric
from evalkit.metrics.statistics import UNDEFINED, Estimate
from evalkit.numerics.arrays import Floats
from experiments.running.store import Store
from experiments.running.track_and_count import Failure
from experiments.specs.jobs import Job, finds_its_own_eddies
from experiments.specs.planned import Condition, Plan

GEOMETRIC_METRICS = {"link_error", "association_error"}
"""Across a suite's parts these differ a hundredfold, so their mean over parts is geometric."""
_MIN_PART_ERROR = 0.001
"""A part's error counts as at least this in a geometric mean, or a 0 would decide it."""
_SWAPS_IN_A_RUN = 2
"""Two tracks that cross are often swapped, and then swapped back."""


class Results:
    """The counts of every job in a plan, and their metrics with intervals.

    A job that failed on any scene has no estimate, since those that it managed are no fair sample.
    """

    def __init__(self, plan: Plan, store: Store, failures: dict[str, Failure]) -> None:
        self.plan = plan
        self._failures = failures
        self._counts = {(job.key, job.replicates): store.counts(job) for job in plan.jobs}
        self._estimates = lru_cache(maxsize=4096)(self._bootstrap)

    def failure(self, job: Job) -> Failure | None:
        """Return the job's failure, if it had one within the replicates that the plan asks for."""
        failure = self._failures.get(job.key)
        return failure if failure and failure.replicate < job.replicates else None

    def counts(self, job: Job) -> dict[str, Floats]:
        """Return each of a job's counts by name, as [replicate], up to the first that failed."""
        failure = self.failure(job)
        end = failure.replicate if failure else None
        return {name: c[:end] for name, c in self._counts[job.key, job.replicates].items()}

    def estimate(self, job: Job, metric: str) -> Estimate:
        """Return a job's metric pooled over replicates.

        It is `UNDEFINED` if the job failed, or did not count what the metric needs.
        """
        if self.failure(job) or not has_counts_for(job, metric):
            return UNDEFINED
        # A job's own metrics are estimated together, since they share the resampling.
        together = job.metrics if metric in job.metrics else (metric,)
        return self._estimates(job.key, job.replicates, together)[metric]

    def mean(self, conditions: Iterable[Condition], label: str, metric: str | None) -> Estimate:
        """Return a tracker's metric as a mean over conditions; `UNDEFINED` if it failed in any.

        Each condition has the same weight, however many links it has. If the spec says
        `overall = "parts"`, each part has instead, and link or association errors take a
        geometric mean. A metric of merges or splits leaves out the conditions that have none.
        With no `metric`, each condition gives the one that ranks it.
        """
        conditions = list(conditions)
        if any(self.failure(condition.jobs[label]) for condition in conditions):
            return UNDEFINED
        conditions = self._with_true_events(conditions, metric) or conditions
        means = [
            statistics.mean([self.estimate(c.jobs[label], metric or c.rank_by) for c in group])
            for group in self.equally_weighted(conditions)
        ]
        names = {metric} if metric else {condition.rank_by for condition in conditions}
        if len(means) > 1 and names <= GEOMETRIC_METRICS:
            return statistics.geometric_mean(means, _MIN_PART_ERROR)
        return statistics.mean(means)

    def error(self, conditions: Iterable[Condition], label: str) -> Estimate:
        """Return the error by which a tracker is ranked over these conditions."""
        return self.mean(conditions, label, None)

    def _with_true_events(self, conditions: list[Condition], metric: str | None) -> list[Condition]:
        """Return the conditions, less those in which a metric of events has no true one.

        There it is undefined for a tracker that reports none, and the worst for any other. So the
        trackers' means would be over different conditions.
        """
        return [
            condition
            for condition in conditions
            if not METRICS[name := metric or condition.rank_by].events
            or self.true_events([condition], name)
        ]

    def equally_weighted(self, conditions: Iterable[Condition]) -> list[list[Condition]]:
        """Return the groups that weigh the same in a `mean`: each part, or else one of them all."""
        groups: dict[str, list[Condition]] = {}
        for condition in conditions:
            name = condition.part_name if self.plan.spec.overall == "parts" else ""
            groups.setdefault(name, []).append(condition)
        return list(groups.values())

    def true_events(self, conditions: Iterable[Condition], metric: str) -> int:
        """Return how many true events a metric of merges or splits rests on, in all replicates.

        They are the same for every tracker that is given detections.
        """
        trials, total = METRICS[metric].events, 0
        assert trials is not None
        for condition in {condition.scenes.key: condition for condition in conditions}.values():
            jobs = [job for job in condition.jobs.values() if not self.failure(job)]
            if jobs and has_counts_for(jobs[0], metric):
                job = min(jobs, key=lambda job: finds_its_own_eddies(job.tracker))
                total += int(trials.true_events(self.counts(job)).sum())
        return total

    def has_too_few_events(self, conditions: Iterable[Condition], metric: str) -> bool:
        """Return whether a metric is of merges or splits, and has too few to rank trackers by."""
        is_of_events = METRICS[metric].events is not None
        return is_of_events and self.true_events(conditions, metric) < MIN_EVENTS_TO_TELL

    def _bootstrap(
        self, key: str, replicates: int, metrics: tuple[str, ...]
    ) -> dict[str, Estimate]:
        """Return a job's metrics with widened intervals. `_estimates` caches this."""
        return widened_estimates(self._counts[key, replicates], metrics, self.plan.spec.seed)


def has_counts_for(job: Job, metric: str) -> bool:
    """Return whether a job counts what a metric needs, even if it was not asked for by name."""
    return metric in job.metrics or METRICS[metric].counter in counters_of(job.metrics)


def widened_estimates(
    counts: dict[str, Floats], metrics: Iterable[str], seed: int
) -> dict[str, Estimate]:
    """Return `bootstrap`'s estimates, widened to hold for few replicates, mistakes or events."""
    replicates = len(next(iter(counts.values())))
    estimates = {}
    for name, plain in bootstrap(counts, metrics, seed).items():
        wide = statistics.widen_interval(
            plain, replicates, seed, _effect_of_one_bad_scene(METRICS[name], counts, plain.value)
        )
        if events := METRICS[name].events:
            successes, trials = (int(f(counts).sum()) for f in (events.successes, events.trials))
            wide = statistics.widen_to_exact(wide, successes, trials, events.value_at, seed)
        estimates[name] = Estimate(wide.value, wide.resampled.clip(*METRICS[name].bounds))
    return estimates


def _effect_of_one_bad_scene(metric: Metric, counts: dict[str, Floats], value: float) -> float:
    """Return how far one more bad scene (a replicate) would move a metric from its `value`.

    That scene is as bad as the worst one seen, or as one run of swapped tracks if that is worse.
    `metric.swap` says what one swap of two tracks costs; a metric without it gets 0.
    """
    if metric.swap is None:
        return 0.0
    errors_per_swap, denominator_name = metric.swap
    denominator = counts[denominator_name]
    excess_swaps = (metric.formula(counts) - value) * denominator / errors_per_swap
    worst_swaps = np.fmax.reduce(excess_swaps, initial=_SWAPS_IN_A_RUN)  # which skips NaN
    return float(statistics.ratio(errors_per_swap * worst_swaps, denominator.sum()))


def bootstrap(counts: dict[str, Floats], metrics: Iterable[str], seed: int) -> dict[str, Estimate]:
    """Return each metric of the pooled counts, with its value in each resample of replicates."""
    table = np.column_stack(list(counts.values()))
    pooled = dict(zip(counts, table.sum(axis=0), strict=True))
    resampled = dict(zip(counts, statistics.resampled_sums(table, seed).T, strict=True))
    formulas = {name: METRICS[name].formula for name in metrics}
    return {name: Estimate(float(f(pooled)), f(resampled)) for name, f in formulas.items()}
