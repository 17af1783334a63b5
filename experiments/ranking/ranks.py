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
MIN_DIFFERING_REPLICATES = 6
_SAME_ERROR = 1e-12


@dataclass(frozen=True, eq=False)
class RankedTracker:
    """One tracker's standing in a ranking: its error, its rank and its ties."""

    label: str
    error: Estimate
    rank: int | None
    """One more than the number of trackers that are clearly better. None if it has no error."""
    tied_with: list[str]
    """The labels of the trackers that are neither clearly better nor clearly worse."""
    failed: bool
    by_estimate: bool = False
    """Whether its rank follows the estimates alone, as there were too few replicates to test."""


def replicates_if_too_few(results: Results, conditions: Sequence[Condition]) -> int | None:
    """Return the number of distinct replicates if they cannot tell a lead from chance, or None.

    A user's maps that nothing degrades are the same scene every time, and count once.
    """
    jobs = [[job for job in c.jobs.values() if not results.failure(job)] for c in conditions]
    checksums = [results.counts(working[0])[CHECKSUM] for working in jobs if working]
    if not checksums:
        return None
    replicates = min(map(len, checksums))
    distinct = np.unique([column[:replicates] for column in checksums], axis=1).shape[1]
    return distinct if distinct < MIN_DIFFERING_REPLICATES else None


def rank(
    results: Results, conditions: Sequence[Condition], among: Sequence[str] = ()
) -> list[RankedTracker]:
    """Return the trackers of these conditions, or only those `among` them, best first.

    They are in order of mean error. Those with no error come last, and have no rank.
    """
    labels = list(among or conditions[0].jobs)
    by_estimate = replicates_if_too_few(results, conditions)
    errors = {label: results.error(conditions, label) for label in labels}
    ranked = sorted(
        (label for label in labels if np.isfinite(errors[label].value)),
        key=lambda label: errors[label].value,
    )
    by_replicate = {label: _errors_by_replicate(results, conditions, label) for label in ranked}

    def beats(one: str, other: str) -> bool:
        """Return whether one is clearly better: the interval of the difference is below 0."""
        if by_estimate:
            return errors[one].value < errors[other].value - _SAME_ERROR
        is_same = np.isclose(by_replicate[one], by_replicate[other], rtol=0, atol=_SAME_ERROR)
        differing = np.count_nonzero(~is_same)
        clear = (errors[one] - errors[other]).interval[1] < 0
        return clear and int(differing) >= MIN_DIFFERING_REPLICATES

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


def _errors_by_replicate(results: Results, conditions: Sequence[Condition], label: str) -> Floats:
    """Return a tracker's error in each replicate, summed over the conditions. NaN counts as 0."""
    jobs = [condition.jobs[label] for condition in conditions]
    total = np.zeros(max(job.replicates for job in jobs))
    for condition, job in zip(conditions, jobs, strict=True):
        errors = METRICS[condition.rank_by].formula(results.counts(job))
        total[: job.replicates] += np.nan_to_num(errors)
    return total


def headline_parts(plan: Plan) -> list[PlannedPart]:
    """Return the parts (sweeps) of a plan over which its overall ranking is made.

    They are the first part that counts in the overall, and the others with the same trackers.
    """
    if plan.spec.report in ("transfer", "realism"):
        return plan.parts[:1]
    parts = [part for part in plan.parts if part.spec.in_overall] or plan.parts
    parts = [part for part in parts if part.pipelines] or parts  # so that they get a rank
    return [part for part in parts if part.labels == parts[0].labels]


def headline_conditions(plan: Plan) -> list[Condition]:
    """Return the conditions over which a plan's overall ranking is made."""
    return [condition for part in headline_parts(plan) for condition in part.conditions]
