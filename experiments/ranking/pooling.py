"""The counts of a finished plan, and the estimates that follow from them."""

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

_LEAST_ERROR_OF_A_PART = 0.001
_SWAPS_IN_A_RUN = 2
"""Two tracks that cross are often swapped, and then swapped back."""


class Results:
    """A job that failed on any scene has no estimate: those that it managed are no fair sample."""

    def __init__(self, plan: Plan, store: Store, failures: dict[str, Failure]) -> None:
        self.plan = plan
        self._failures = failures
        self._counts = {(job.key, job.replicates): _gather(job, store) for job in plan.jobs}
        self._estimates = lru_cache(maxsize=4096)(self._bootstrap)

    def failure(self, job: Job) -> Failure | None:
        failure = self._failures.get(job.key)
        return failure if failure and failure.replicate < job.replicates else None

    def counts(self, job: Job) -> dict[str, Floats]:
        """By name, a count for each replicate, up to the first that failed."""
        failure = self.failure(job)
        end = failure.replicate if failure else None
        return {name: c[:end] for name, c in self._counts[job.key, job.replicates].items()}

    def estimate(self, job: Job, metric: str) -> Estimate:
        return UNDEFINED if self.failure(job) else self._estimates(job).get(metric, UNDEFINED)

    def mean(self, conditions: Iterable[Condition], label: str, metric: str | None) -> Estimate:
        """Over conditions, each with the same weight however many links it has; or over parts.

        With no `metric`, it is of the one that ranks each condition.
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
            return statistics.geometric_mean(means, _LEAST_ERROR_OF_A_PART)
        return statistics.mean(means)

    def error(self, conditions: Iterable[Condition], label: str) -> Estimate:
        return self.mean(conditions, label, None)

    def _bootstrap(self, job: Job) -> dict[str, Estimate]:
        return estimates_from(self.counts(job), job.metrics, self.plan.spec.seed)


def estimates_from(
    counts: dict[str, Floats], metrics: Iterable[str], seed: int
) -> dict[str, Estimate]:
    """With intervals that hold for a few replicates, and for rare mistakes."""
    replicates, found = len(next(iter(counts.values()))), {}
    for name, plain in bootstrap(counts, metrics, seed).items():
        wide = statistics.widen_interval(
            plain, replicates, seed, _unseen(METRICS[name], counts, plain.value)
        )
        found[name] = Estimate(wide.value, wide.resampled.clip(*METRICS[name].bounds))
    return found


def _unseen(metric: Metric, counts: dict[str, Floats], value: float) -> float:
    """How far one more bad scene would move it: as bad as the worst, or as a run of swaps."""
    if metric.swap is None:
        return 0.0
    by_a_swap, denominator = metric.swap[0], counts[metric.swap[1]]
    swaps = np.nan_to_num((metric.formula(counts) - value) * denominator / by_a_swap)
    return float(statistics.ratio(by_a_swap * max(swaps.max(), _SWAPS_IN_A_RUN), denominator.sum()))


def bootstrap(counts: dict[str, Floats], metrics: Iterable[str], seed: int) -> dict[str, Estimate]:
    table = np.column_stack(list(counts.values()))
    pooled = dict(zip(counts, table.sum(axis=0), strict=True))
    resampled = dict(zip(counts, statistics.resampled_sums(table, seed).T, strict=True))
    formulas = {name: METRICS[name].formula for name in metrics}
    return {name: Estimate(float(f(pooled)), f(resampled)) for name, f in formulas.items()}


def _gather(job: Job, store: Store) -> dict[str, Floats]:
    counts: dict[str, Floats] = {}
    for stored in store.load(job.key):
        replicates = np.array(stored.replicates)
        wanted = replicates < job.replicates
        for name, values in stored.counts.items():
            if name not in counts:
                counts[name] = np.full(job.replicates, np.nan)
            counts[name][replicates[wanted]] = np.array(values)[wanted]
    return counts
