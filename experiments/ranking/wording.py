"""Figures and conclusions in words, the same in the terminal and in the report."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from evalkit.metrics.definitions import METRICS, SKILL_METRICS
from evalkit.metrics.statistics import Estimate
from evalkit.phrases import counted, listed
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import (
    FEWEST_DIFFERING_REPLICATES,
    RankedTracker,
    headline_parts,
    too_few_to_judge,
)
from experiments.ranking.tables import level_text
from experiments.specs.planned import Condition, Plan, PlannedPart

NOT_DEFINED = "–"
_BESIDE_THE_RANK = (
    "link_error",
    "false_transition_rate",
    "link_recall",
    "track_recovery",
    "merge_f1",
    "split_f1",
)


class Figures(NamedTuple):
    value: str
    interval: str


def number(value: float, unit: str, *, like: float | None = None) -> str:
    """Three significant digits, and enough that 99.98 % is not taken for 100 %."""
    if not math.isfinite(value):
        return NOT_DEFINED
    scale = 100 if unit == "share" else 1
    shown, model = value * scale, (value if like is None else like) * scale
    size = abs(model) if unit != "share" or not 90 < model < 100 else 10 * (100 - model)
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 6) if size else 0
    text = f"{shown:,.{decimals}f}".replace("-", "−")
    return text + {"share": "\xa0%", "km": "\xa0km", "m": "\xa0m"}.get(unit, "")


def figures(estimate: Estimate, unit: str) -> Figures:
    low, high = estimate.interval
    if not math.isfinite(low):
        return Figures(number(estimate.value, unit), "")
    like = estimate.value if estimate.value not in (0, 1) else None
    ends = [number(end, unit, like=like).split("\xa0")[0] for end in (low, high)]
    return Figures(number(estimate.value, unit), " to ".join(ends))


def level_words(level: object) -> str:
    return level_text(level) or "unset"


def levels_text(condition: Condition) -> str:
    return ", ".join(f"{key} = {level_words(level)}" for key, level in condition.levels.items())


def place(standing: RankedTracker) -> str:
    if standing.rank is None:
        return "failed" if standing.failed else NOT_DEFINED
    return str(standing.rank) + "=" * bool(standing.tied_with)


def ranking_metrics(results: Results, conditions: Sequence[Condition]) -> list[str]:
    """The metrics to show beside a ranking's error: events only where the truth has some."""
    labels = list(conditions[0].jobs)

    def defined(metric: str) -> bool:
        needs = metric.replace("_f1", "_recall")
        return any(math.isfinite(results.mean(conditions, label, needs).value) for label in labels)

    measured = set.intersection(*(set(c.jobs[labels[0]].metrics) for c in conditions))
    if all(condition.rank_by == "link_error" for condition in conditions):
        measured.remove("link_error")
    return [m for m in _BESIDE_THE_RANK if m in measured and defined(m)]


def pooled_over(plan: Plan) -> str:
    parts = headline_parts(plan)
    if plan.spec.overall == "parts" and len(parts) > 1:
        return f"geometric mean over {counted(len(parts), 'part')}"
    return f"mean over {counted(sum(len(part.conditions) for part in parts), 'condition')}"


def error_title(conditions: Sequence[Condition]) -> str:
    metric, *others = {condition.rank_by for condition in conditions}
    return "Error" if others else METRICS[metric].title


def conclusion(standings: Sequence[RankedTracker], conditions: Sequence[Condition]) -> str:
    ranked = [standing for standing in standings if standing.rank is not None]
    if not ranked:
        cause = "every one failed" if all(s.failed for s in standings) else "no link was due"
        return f"No tracker can be ranked: {cause}."
    best, name = ranked[0], error_title(conditions).lower()
    error, article = number(best.error.value, "share"), "an" if name[0] in "ae" else "a"
    if len(ranked) == 1:
        return f"{best.label} has {article} {name} of {error}."
    if best.by_estimate:
        return f"The lowest {name} is {error}, by {listed([best.label, *best.tied_with])}."
    if best.tied_with:
        return (
            f"{listed([best.label, *best.tied_with])} tie for the fewest mistakes: the evidence "
            f"does not separate them. The lowest {name} is {error}."
        )
    lead = figures(ranked[1].error - best.error, "share")
    return (
        f"{best.label} makes the fewest mistakes, with {article} {name} of {error}. That is "
        f"{lead.value.split()[0]} percentage points below {ranked[1].label} "
        f"(95\xa0% interval {lead.interval})."
    )


def caution(results: Results, parts: Sequence[PlannedPart]) -> str:
    few = {p.spec.name: too_few_to_judge(results, p.conditions) for p in parts if len(p.labels) > 1}
    short = {name: count for name, count in few.items() if count}
    if not short:
        return ""
    where = "" if len(short) == len(few) else f" in {listed([f'“{name}”' for name in short])}"
    fewest, most = min(short.values()), max(short.values())
    count = f"{fewest} to " * (fewest < most) + counted(most, "distinct replicate")
    return (
        f"With only {count}{where}, ranks follow the estimates alone, and a lead "
        f"may be chance. It takes {FEWEST_DIFFERING_REPLICATES} or more to tell."
    )


def about_pipelines(results: Results) -> str:
    """An error counts only links between the eddies found, so finding few can flatter it."""
    shares: dict[str, list[float]] = {}
    for part, condition, label, job in results.plan.all_jobs():
        linkers = [j for k, j in condition.jobs.items() if k not in part.pipelines]
        whole = [j for j in (job, *linkers) if not results.failure(j)]
        if label in part.pipelines and len(whole) > 1 and whole[0] is job:
            own, usual = (results.counts(j)["links_due"].sum() for j in whole[:2])
            shares.setdefault(label, []).append(own / max(usual, 1))
    return " ".join(
        f"{label} finds its own eddies, and only links between those count: it had "
        f"{100 * sum(some) / len(some):.0f}\xa0% as many to make as the others."
        for label, some in shares.items()
    )


def skill_conclusion(results: Results) -> str:
    """For an experiment about the assimilation itself."""
    part = results.plan.parts[0]
    errors = [
        f"{number(results.mean(part.conditions, part.labels[0], name).value, 'm')} for "
        f"{metric.title.lower().removesuffix(' error').replace('free-', 'a free ')}"
        for name, metric in SKILL_METRICS.items()
        if name in part.metrics
    ]
    return f"Against withheld tracks, the error is {listed(errors)}." if errors else ""


def failure_notes(results: Results) -> list[str]:
    """The first failure of each tracker, with what is needed to see it again."""
    notes: dict[str, list[str]] = {}
    for _, condition, label, job in results.plan.all_jobs():
        if failure := results.failure(job):
            scene = (
                f"seed {job.scenes.seed}, replicate {failure.replicate}, {levels_text(condition)}"
            )
            notes.setdefault(label, []).append(f"({scene.rstrip(', ')}): {failure.reason}")
    return [
        f"{label} failed under {counted(len(all_), 'condition')}, first on the scene {all_[0]}"
        for label, all_ in notes.items()
    ]
