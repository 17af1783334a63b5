"""Which tracker makes fewer mistakes, and whether the evidence separates them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import Estimate
from evalkit.numerics.arrays import Floats
from experiments.ranking.pooling import Results
from experiments.running.track_and_count import CHECKSUM
from experiments.specs.planned import Condition, Plan, PlannedPart

# With fewer, even a tracker that wins them all could have done so by chance one time in 20.
FEWEST_DIFFERING_REPLICATES = 6


@dataclass(frozen=True, eq=False)
class RankedTracker:
    label: str
    error: Estimate
    rank: int | None
    """One more than the number of trackers that are clearly better. None if it has no error."""
    tied_with: list[str]
    failed: bool
    by_estimate: bool = False
    """There were too few replicates to judge its place."""


def too_few_to_judge(results: Results, conditions: Sequence[Condition]) -> int | None:
    """The number of distinct replicates, if they cannot tell a lead from chance.

    A user's maps that nothing degrades are the same scene every time.
    """
    jobs = [[job for job in c.jobs.values() if not results.failure(job)] for c in conditions]
    checksums = [results.counts(some[0])[CHECKSUM] for some in jobs if some]
    if not checksums:
        return None
    fewest = min(map(len, checksums))
    distinct = np.unique([some[:fewest] for some in checksums], axis=1).shape[1]
    return distinct if distinct < FEWEST_DIFFERING_REPLICATES else None


def rank(
    results: Results, conditions: Sequence[Condition], among: Sequence[str] = ()
) -> list[RankedTracker]:
    """The trackers of these conditions, or those `among` them, best first by their mean error."""
    labels, by_estimate = list(among or conditions[0].jobs), too_few_to_judge(results, conditions)
    errors = {label: results.error(conditions, label) for label in labels}
    ranked = sorted(
        (label for label in labels if np.isfinite(errors[label].value)),
        key=lambda label: errors[label].value,
    )
    by_replicate = {label: errors_by_replicate(results, conditions, label) for label in ranked}

    def beats(one: str, other: str) -> bool:
        if by_estimate:
            return errors[one].value < errors[other].value - 1e-12
        differing = np.count_nonzero(~np.isclose(by_replicate[one], by_replicate[other], 0, 1e-12))
        clear = (errors[one] - errors[other]).interval[1] < 0
        return clear and int(differing) >= FEWEST_DIFFERING_REPLICATES

    better = {a: {b for b in ranked[:k] if beats(b, a)} for k, a in enumerate(ranked)}
    standings, place = [], 1
    for label in ranked:
        place = max(place, 1 + len(better[label]))  # never above a tracker with a lower error
        ties = [
            o for o in ranked if o != label and o not in better[label] and label not in better[o]
        ]
        standings.append(RankedTracker(label, errors[label], place, ties, False, bool(by_estimate)))
    for label in labels:
        if label not in ranked:
            failed = any(results.failure(condition.jobs[label]) for condition in conditions)
            standings.append(RankedTracker(label, errors[label], None, [], failed))
    return standings


def errors_by_replicate(results: Results, conditions: Sequence[Condition], label: str) -> Floats:
    jobs = [condition.jobs[label] for condition in conditions]
    total = np.zeros(max(job.replicates for job in jobs))
    for condition, job in zip(conditions, jobs, strict=True):
        errors = METRICS[condition.rank_by].formula(results.counts(job))
        total[: job.replicates] += np.nan_to_num(errors)
    return total


def headline_parts(plan: Plan) -> list[PlannedPart]:
    """The first part that counts, and the others that compare the same trackers."""
    if plan.spec.report in ("transfer", "realism"):
        return plan.parts[:1]
    counted = [part for part in plan.parts if part.spec.in_overall] or plan.parts
    counted = [part for part in counted if part.pipelines] or counted  # so that they get a rank
    return [part for part in counted if part.labels == counted[0].labels]


def headline_conditions(plan: Plan) -> list[Condition]:
    return [condition for part in headline_parts(plan) for condition in part.conditions]
