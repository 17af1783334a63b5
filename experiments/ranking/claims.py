"""Setting a paper's claims beside what was measured."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from evalkit.errors import InputError, concerning, unknown
from evalkit.metrics.statistics import Estimate
from experiments.ranking.pooling import Results
from experiments.specs.jobs import Job
from experiments.specs.planned import Condition, Plan, PlannedPart
from experiments.specs.schema import Claim

Verdict: TypeAlias = Literal["agrees", "unclear", "differs"]


@dataclass(frozen=True, eq=False)
class Finding:
    claim: Claim
    measured: list[tuple[Condition, Estimate, Verdict]]
    """One for each condition that the claim covers."""

    @property
    def verdict(self) -> Verdict:
        verdicts = {verdict for *_, verdict in self.measured}
        return (
            "differs" if "differs" in verdicts else "unclear" if "unclear" in verdicts else "agrees"
        )


def check_claims(plan: Plan) -> None:
    """Refuse, before any work, a claim about something that will not be measured."""
    for part in plan.parts:
        for claim in part.spec.claims:
            with concerning(f"the claim {claim.says!r}"):
                _subjects(part, claim)


def findings(results: Results, part: PlannedPart) -> list[Finding]:
    found = []
    for claim in part.spec.claims:
        measured = []
        for condition, job, other in _subjects(part, claim):
            estimate = results.estimate(job, claim.metric)
            if other is not None:
                estimate = estimate / results.estimate(other, claim.against_metric or claim.metric)
            measured.append((condition, estimate, _verdict(claim, estimate)))
        found.append(Finding(claim, measured))
    return found


def _verdict(claim: Claim, estimate: Estimate) -> Verdict:
    """It agrees if the whole interval is within the claim, and differs if none of it is."""
    low, high = estimate.interval
    least = -np.inf if claim.at_least is None else claim.at_least
    most = np.inf if claim.at_most is None else claim.at_most
    if least <= low and high <= most:
        return "agrees"
    return "differs" if high < least or low > most else "unclear"


def _subjects(part: PlannedPart, claim: Claim) -> list[tuple[Condition, Job, Job | None]]:
    for metric in (claim.metric, claim.against_metric or claim.metric):
        if metric not in part.metrics:
            raise unknown("metric", metric, part.metrics)
    for label in (claim.tracker, claim.against or claim.tracker):
        if label not in part.labels:
            raise unknown("tracker label", label, part.labels)
    subjects: list[tuple[Condition, Job, Job | None]] = []
    for condition in _matching(part, claim.where):
        other = None
        if claim.is_ratio:
            there = condition
            if claim.against_where:
                levels = {key: [level] for key, level in condition.levels.items()}
                there = _matching(part, levels | claim.against_where)[0]
            other = there.jobs[claim.against or claim.tracker]
        subjects.append((condition, condition.jobs[claim.tracker], other))
    return subjects


def _matching(part: PlannedPart, where: dict[str, Any]) -> list[Condition]:
    for key in where:
        if key not in part.spec.sweep:
            raise unknown("swept key", key, part.spec.sweep)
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
