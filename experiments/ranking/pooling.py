"""The counts of a finished plan, and the estimates that follow from them."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from evalkit.metrics import statistics
from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import UNDEFINED, Estimate
from evalkit.numerics.arrays import Floats
from experiments.running.store import Store
from experiments.running.track_and_count import Failure
from experiments.specs.jobs import Job
from experiments.specs.plan import Condition, Plan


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

    def mean(self, conditions: Iterable[Condition], label: str, metric: str) -> Estimate:
        """Over conditions, each with the same weight however many links it has."""
        jobs = [condition.jobs[label] for condition in conditions]
        if any(self.failure(job) for job in jobs):
            return UNDEFINED
        return statistics.mean(
            [self.estimate(job, metric) for job in jobs if metric in job.metrics]
        )

    def error(self, conditions: Iterable[Condition], label: str) -> Estimate:
        """The same, of the metric that ranks each condition."""
        jobs = [(condition.jobs[label], condition.rank_by) for condition in conditions]
        if any(self.failure(job) for job, _ in jobs):
            return UNDEFINED
        return statistics.mean([self.estimate(job, metric) for job, metric in jobs])

    def _bootstrap(self, job: Job) -> dict[str, Estimate]:
        return bootstrap(self.counts(job), job.metrics, self.plan.spec.seed)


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
