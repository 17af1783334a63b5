"""Which tracker makes fewer mistakes, and whether the evidence separates them.

A *pipeline* is a tracker that finds its own eddies in maps. It chooses its own due links, so it is
ranked only by `pipeline_error`, and is left out of every other ranking.

A *due* link is one that a perfect tracker would make from the detections it was given. A *part* is
one sweep of an experiment: a scenario, the keys to vary, and the trackers. A *condition* is one
value of each setting that the experiment varies. A *replicate* is one random scene of a scenario.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evalkit.metrics.definitions import METRICS, PIPELINE_ERROR
from evalkit.metrics.statistics import Estimate
from evalkit.numerics.arrays import Floats
from experiments.ranking.pooling import Results
from experiments.running.track_and_count import CHECKSUM
from experiments.specs.jobs import finds_its_own_eddies
from experiments.specs.planned import Condition, Plan, PlannedPart

# With fewer, even a tracker that wins them all could have done so by chance one time in 20.
MIN_DIFFERING_REPLICATES = 6
_SAME_SCORE = 1e-12
"""Scores that differ by no more than this count as equal."""


@dataclass(frozen=True, eq=False)
class RankedTracker:
    """One tracker's standing in a ranking: its error, its rank and its ties."""

    label: str
    error: Estimate
    """The metric that ranks it. This is an error, unless the ranking was asked for by a score."""
    rank: int | None
    """One more than the number of trackers that are clearly better. None if it has no error."""
    tied_with: list[str]
    """The labels of the trackers that are neither clearly better nor clearly worse."""
    failed: bool
    by_estimate: bool = False
    """Whether its rank follows the estimates alone, as there were too few replicates to test."""


class Entrant(NamedTuple):
    """A row of a ranking: the tracker with this label, under these conditions."""

    label: str
    conditions: Sequence[Condition]


def replicates_if_too_few(results: Results, conditions: Sequence[Condition]) -> int | None:
    """Return the number of distinct replicates if they cannot tell a lead from chance, or None.

    A user's maps that nothing degrades are the same scene every time, and count once.
    """
    # Where detectors are ranked, each has a checksum of its own.
    working = [job for c in conditions for job in c.jobs.values() if not results.failure(job)]
    by_scenes = {(job.scenes.key, job.replicates): job for job in reversed(working)}
    checksums = [results.counts(job)[CHECKSUM] for job in by_scenes.values()]
    if not checksums:
        return None
    replicates = min(map(len, checksums))
    distinct = np.unique([column[:replicates] for column in checksums], axis=1).shape[1]
    return distinct if distinct < MIN_DIFFERING_REPLICATES else None


def comparable_labels(conditions: Sequence[Condition], metric: str | None = None) -> list[str]:
    """Return the trackers that can be ranked by a metric: by default the conditions' own."""
    first = conditions[0]
    return [
        label
        for label, job in first.jobs.items()
        if (metric or first.rank_by) == PIPELINE_ERROR or not finds_its_own_eddies(job.tracker)
    ]


def rank(
    results: Results,
    conditions: Sequence[Condition],
    among: Sequence[str] = (),
    metric: str | None = None,
) -> list[RankedTracker]:
    """Return the trackers of these conditions, or only those `among` them, best first.

    They are in order of the mean of `metric`, which by default is each condition's `rank_by`.
    """
    labels = among or comparable_labels(conditions, metric)
    return rank_entrants(results, {label: Entrant(label, conditions) for label in labels}, metric)


def rank_entrants(
    results: Results, entrants: Mapping[str, Entrant], metric: str | None
) -> list[RankedTracker]:
    """Return a standing for each entrant, under its name, best first. All saw the same scenes.

    Those with no value of the metric come last, and have no rank.
    """
    by_estimate = replicates_if_too_few(results, next(iter(entrants.values())).conditions)
    sign = -1 if metric and METRICS[metric].higher_is_better else 1
    scores = {name: results.mean(e.conditions, e.label, metric) for name, e in entrants.items()}
    ranked = sorted(
        (name for name in entrants if np.isfinite(scores[name].value)),
        key=lambda name: sign * scores[name].value,
    )
    by_replicate = {name: _scores_by_replicate(results, entrants[name], metric) for name in ranked}

    def beats(one: str, other: str) -> bool:
        """Return whether one is clearly better: the interval of its lead is above 0."""
        lead = scores[other] - scores[one] if sign > 0 else scores[one] - scores[other]
        if by_estimate:
            return lead.value > _SAME_SCORE
        differing = np.count_nonzero(np.abs(by_replicate[one] - by_replicate[other]) > _SAME_SCORE)
        return int(differing) >= MIN_DIFFERING_REPLICATES and lead.interval[0] > 0

    better = {a: {b for b in ranked[:k] if beats(b, a)} for k, a in enumerate(ranked)}
    standings, place = [], 1
    for name in ranked:
        place = max(place, 1 + len(better[name]))  # never above a tracker with a better score
        ties = [o for o in ranked if o != name and o not in better[name] and name not in better[o]]
        standings.append(RankedTracker(name, scores[name], place, ties, False, bool(by_estimate)))
    for name, (label, conditions) in entrants.items():
        if name not in ranked:
            failed = any(results.failure(condition.jobs[label]) for condition in conditions)
            standings.append(RankedTracker(name, scores[name], None, [], failed))
    return standings


def _scores_by_replicate(results: Results, entrant: Entrant, metric: str | None) -> Floats:
    """Return an entrant's metric in each replicate, summed over conditions. NaN counts as 0."""
    jobs = [condition.jobs[entrant.label] for condition in entrant.conditions]
    total = np.zeros(max(job.replicates for job in jobs))
    for condition, job in zip(entrant.conditions, jobs, strict=True):
        scores = METRICS[metric or condition.rank_by].formula(results.counts(job))
        total[: job.replicates] += np.nan_to_num(scores)
    return total


def headline_parts(plan: Plan) -> list[PlannedPart]:
    """Return the parts (sweeps) of a plan over which its overall ranking is made.

    They are the first part that counts in the overall, and the others with the same trackers.
    """
    if plan.spec.report in ("transfer", "realism"):
        return plan.parts[:1]
    parts = [part for part in plan.parts if part.spec.in_overall] or plan.parts
    labels = comparable_labels(parts[0].conditions)
    return [part for part in parts if comparable_labels(part.conditions) == labels]


def headline_conditions(plan: Plan) -> list[Condition]:
    """Return the conditions over which a plan's overall ranking is made."""
    return conditions_of(headline_parts(plan))


def conditions_of(parts: Sequence[PlannedPart]) -> list[Condition]:
    """Return the conditions of all these parts, in one list."""
    return [condition for part in parts for condition in part.conditions]
