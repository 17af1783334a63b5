"""Setting a paper's claims beside what was measured.

A *claim* is a statement in the spec that a metric lies in some range. A *part* is one sweep of an
experiment: a scenario, the keys to vary, and the trackers. A *condition* is one value of each
setting that the experiment varies. A *job* is one tracker on the replicates (random scenes) of one
scenario.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from evalkit.errors import InputError, concerning, unknown
from evalkit.metrics.statistics import Estimate
from experiments.ranking.pooling import Results
from experiments.specs.jobs import Job
from experiments.specs.planned import Condition, Plan, PlannedPart
from experiments.specs.schema import Claim

Verdict: TypeAlias = Literal["agrees", "unclear", "differs"]


class ClaimMeasurement(NamedTuple):
    """A claim's quantity under one condition, and whether it bears the claim out."""

    condition: Condition
    estimate: Estimate
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class MeasuredClaim:
    """A claim of the spec, with a measurement for each condition that it covers."""

    claim: Claim
    measurements: list[ClaimMeasurement]

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of any condition."""
        verdicts = {measurement.verdict for measurement in self.measurements}
        if "differs" in verdicts:
            return "differs"
        return "unclear" if "unclear" in verdicts else "agrees"


def check_claims(plan: Plan) -> None:
    """Refuse, before any work, a claim about something that will not be measured."""
    for part in plan.parts:
        for claim in part.spec.claims:
            with concerning(f"the claim {claim.says!r}"):
                _jobs_of_claim(part, claim)


def measure_claims(results: Results, part: PlannedPart) -> list[MeasuredClaim]:
    """Return each claim of a part with what was measured, and the verdict."""
    measured = []
    for claim in part.spec.claims:
        measurements = []
        for condition, job, divisor in _jobs_of_claim(part, claim):
            estimate = results.estimate(job, claim.metric)
            if divisor is not None:
                estimate /= results.estimate(divisor, claim.against_metric or claim.metric)
            measurements.append(ClaimMeasurement(condition, estimate, _verdict(claim, estimate)))
        measured.append(MeasuredClaim(claim, measurements))
    return measured


def _verdict(claim: Claim, estimate: Estimate) -> Verdict:
    """Return "agrees" if all of the interval is in the claim's range, "differs" if none is."""
    low, high = estimate.interval
    minimum = -np.inf if claim.at_least is None else claim.at_least
    maximum = np.inf if claim.at_most is None else claim.at_most
    if minimum <= low and high <= maximum:
        return "agrees"
    return "differs" if high < minimum or low > maximum else "unclear"


def _jobs_of_claim(part: PlannedPart, claim: Claim) -> list[tuple[Condition, Job, Job | None]]:
    """Return each condition that a claim covers, its job, and for a ratio the job to divide by.

    Raises `InputError` if the claim names something that the part lacks.
    """
    for metric in (claim.metric, claim.against_metric or claim.metric):
        if metric not in part.metrics:
            raise unknown("metric", metric, part.metrics)
    for label in (claim.tracker, claim.against or claim.tracker):
        if label not in part.labels:
            raise unknown("tracker label", label, part.labels)
    jobs: list[tuple[Condition, Job, Job | None]] = []
    for condition in _matching_conditions(part, claim.where):
        divisor = None
        if claim.is_ratio:
            divisor_condition = condition
            if claim.against_where:
                levels = {key: [level] for key, level in condition.levels.items()}
                divisor_condition = _matching_conditions(part, levels | claim.against_where)[0]
            divisor = divisor_condition.jobs[claim.against or claim.tracker]
        jobs.append((condition, condition.jobs[claim.tracker], divisor))
    return jobs


def _matching_conditions(part: PlannedPart, where: dict[str, Any]) -> list[Condition]:
    """Return the conditions that have, for each key of `where`, its level or one of its levels."""
    for key in where:
        if key not in part.curves:
            raise unknown("swept key", key, part.curves)
    allowed = {
        key: levels if isinstance(levels, list) else [levels] for key, levels in where.items()
    }
    matching = [
        condition
        for condition in part.conditions
        if all(condition.levels[key] in levels for key, levels in allowed.items())
    ]
    if not matching:
        raise InputError(f"no condition has {where}.")
    return matching
