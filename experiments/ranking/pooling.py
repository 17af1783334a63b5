"""The counts of a finished plan, and the estimates that follow from them.

A *job* is one tracker on the replicates of one condition. Its *counts*, such as links missed, add
up over replicates, and each metric is a formula of them.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from evalkit.metrics import statistics
from evalkit.metrics.definitions import METRICS, Metric
from evalkit.metrics.statistics import UNDEFINED, Estimate
from evalkit.numerics.arrays import Floats
from experiments.running.store import Store
from experiments.running.track_and_count import Failure
from experiments.specs.jobs import Job
from experiments.specs.planned import Condition, Plan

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
        self._counts = {(job.key, job.replicates): _load_counts(job, store) for job in plan.jobs}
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
        """Return a job's metric pooled over replicates; `UNDEFINED` if it failed or lacks it."""
        return UNDEFINED if self.failure(job) else self._estimates(job).get(metric, UNDEFINED)

    def mean(self, conditions: Iterable[Condition], label: str, metric: str | None) -> Estimate:
        """Return a tracker's metric as a mean over conditions; `UNDEFINED` if it failed in any.

        Each condition has the same weight, however many links it has. If the spec says
        `overall = "parts"`, each part has instead, and the parts' errors take a geometric mean.
        With no `metric`, each condition gives the one that ranks it.
        """
        by_part: dict[str, list[Estimate]] = {}
        for condition in conditions:
            job, name = condition.jobs[label], metric or condition.rank_by
            if self.failure(job):
                return UNDEFINED
            part = condition.part_name if self.plan.spec.overall == "parts" else ""
            by_part.setdefault(part, []).append(self.estimate(job, name))
        means = [statistics.mean(estimates) for estimates in by_part.values()]
        if len(means) > 1 and metric in (None, "link_error", "association_error"):
            return statistics.geometric_mean(means, _MIN_PART_ERROR)
        return statistics.mean(means)

    def error(self, conditions: Iterable[Condition], label: str) -> Estimate:
        """Return the error by which a tracker is ranked over these conditions."""
        return self.mean(conditions, label, None)

    def _bootstrap(self, job: Job) -> dict[str, Estimate]:
        return widened_estimates(self.counts(job), job.metrics, self.plan.spec.seed)


def widened_estimates(
    counts: dict[str, Floats], metrics: Iterable[str], seed: int
) -> dict[str, Estimate]:
    """Return `bootstrap`'s estimates, widened to hold for few replicates and for rare mistakes."""
    replicates = len(next(iter(counts.values())))
    estimates = {}
    for name, plain in bootstrap(counts, metrics, seed).items():
        wide = statistics.widen_interval(
            plain, replicates, seed, _effect_of_one_bad_scene(METRICS[name], counts, plain.value)
        )
        estimates[name] = Estimate(wide.value, wide.resampled.clip(*METRICS[name].bounds))
    return estimates


def _effect_of_one_bad_scene(metric: Metric, counts: dict[str, Floats], value: float) -> float:
    """Return how far one more bad scene would move a metric from its pooled `value`.

    That scene is as bad as the worst one seen, or as one run of swapped tracks if that is worse.
    """
    if metric.swap is None:
        return 0.0
    errors_per_swap, denominator_name = metric.swap
    denominator = counts[denominator_name]
    excess_swaps = np.nan_to_num((metric.formula(counts) - value) * denominator / errors_per_swap)
    worst_swaps = max(excess_swaps.max(), _SWAPS_IN_A_RUN)
    return float(statistics.ratio(errors_per_swap * worst_swaps, denominator.sum()))


def bootstrap(counts: dict[str, Floats], metrics: Iterable[str], seed: int) -> dict[str, Estimate]:
    """Return each metric of the pooled counts, with its value in each resample of replicates."""
    table = np.column_stack(list(counts.values()))
    pooled = dict(zip(counts, table.sum(axis=0), strict=True))
    resampled = dict(zip(counts, statistics.resampled_sums(table, seed).T, strict=True))
    formulas = {name: METRICS[name].formula for name in metrics}
    return {name: Estimate(float(f(pooled)), f(resampled)) for name, f in formulas.items()}


def _load_counts(job: Job, store: Store) -> dict[str, Floats]:
    """Return a job's stored counts by name, as [replicate], with NaN for any not stored."""
    counts: dict[str, Floats] = {}
    for stored in store.load(job.key):
        replicates = np.array(stored.replicates)
        wanted = replicates < job.replicates
        for name, values in stored.counts.items():
            if name not in counts:
                counts[name] = np.full(job.replicates, np.nan)
            counts[name][replicates[wanted]] = np.array(values)[wanted]
    return counts
