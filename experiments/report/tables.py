"""The tables of the report, as plain text for the template to escape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evalkit.metrics.definitions import METRICS
from experiments.ranking import wording
from experiments.ranking.claims import Finding
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker, rank
from experiments.report.quantities import quantity_words
from experiments.specs.planned import Condition, PlannedPart
from experiments.specs.schema import Claim


class Cell(NamedTuple):
    text: str
    below: str = ""
    kind: str = "figure"


class Table(NamedTuple):
    headings: list[Cell]
    rows: list[list[Cell]]


def words(text: str, below: str = "") -> Cell:
    return Cell(text, below, "words")


def name_cell(results: Results, label: str) -> Cell:
    return Cell(label, kind="words name" + " own" * (label in results.plan.users_labels))


def ranking_table(
    results: Results,
    conditions: Sequence[Condition],
    standings: Sequence[RankedTracker],
    metrics: Sequence[str],
) -> Table:
    rows = []
    for standing in standings:
        row = [
            words(wording.place(standing)),
            name_cell(results, standing.label),
            Cell(*wording.figures(standing.error, "share")),
        ]
        for metric in metrics:
            estimate = results.mean(conditions, standing.label, metric)
            row.append(Cell(*wording.figures(estimate, METRICS[metric].unit)))
        rows.append(row)
    titles = [wording.error_title(conditions), *(METRICS[m].title for m in metrics)]
    return Table([words("Rank"), words("Tracker"), *map(Cell, titles)], rows)


def metrics_table(results: Results, part: PlannedPart, metrics: Sequence[str]) -> Table:
    rows = [
        [words(METRICS[metric].title)]
        + [
            Cell(
                *wording.figures(results.mean(part.conditions, label, metric), METRICS[metric].unit)
            )
            for label in part.labels
        ]
        for metric in metrics
    ]
    return Table([words("Metric"), *map(Cell, part.labels)], rows)


def conditions_table(results: Results, part: PlannedPart) -> Table:
    rows = []
    for condition in part.conditions:
        standings = {standing.label: standing for standing in rank(results, [condition])}
        row = [words(wording.level_words(level)) for level in condition.levels.values()]
        for label in part.labels:
            standing = standings[label]
            value, interval = wording.figures(standing.error, "share")
            best = standing.rank == 1 and len(standings) > 1
            row.append(
                Cell("failed" if standing.failed else value, interval, "figure" + " best" * best)
            )
        rows.append(row)
    keys = [Cell(quantity_words(key), kind="words swept") for key in part.curves]
    return Table(keys + [Cell(label) for label in part.labels], rows)


def claims_table(findings: Sequence[Finding]) -> Table:
    rows = []
    for finding in findings:
        claim = finding.claim
        unit = "ratio" if claim.is_ratio else METRICS[claim.metric].unit
        values = [estimate.value for _, estimate, _ in finding.measured]
        if len(values) == 1:
            measured = Cell(*wording.figures(finding.measured[0][1], unit))
        else:
            ends = (wording.number(end.reduce(values), unit) for end in (np.fmin, np.fmax))
            measured = Cell(" to ".join(ends), f"over {len(values)} conditions")
        rows.append(
            [
                Cell(claim.says, claim.comment, "words prose"),
                Cell(_range(claim, unit), _quantity(claim), "words test"),
                measured,
                Cell(finding.verdict, _exceptions(finding), f"words verdict {finding.verdict}"),
            ]
        )
    return Table([words("Claim"), words("Read as"), Cell("Measured"), words("Verdict")], rows)


def _range(claim: Claim, unit: str) -> str:
    least, most = (
        None if end is None else f"{100 * end:.6g}\xa0%" if unit == "share" else f"{end:g}"
        for end in (claim.at_least, claim.at_most)
    )
    return (
        f"{least} to {most}"
        if least and most
        else f"at least {least}"
        if least
        else f"at most {most}"
    )


def _quantity(claim: Claim) -> str:
    def at(levels: dict[str, object]) -> str:
        single = [
            f"{k} = {wording.level_words(v)}" for k, v in levels.items() if not isinstance(v, list)
        ]
        return f" at {', '.join(single)}" if single else ""

    text = f"{METRICS[claim.metric].title} of {claim.tracker}{at(claim.where)}"
    if claim.is_ratio:
        other = METRICS[claim.against_metric].title.lower() if claim.against_metric else "that"
        text += (
            f", ÷ {other}{f' of {claim.against}' if claim.against else ''}{at(claim.against_where)}"
        )
    return text


def _exceptions(finding: Finding) -> str:
    if finding.verdict == "agrees" or len(finding.measured) == 1:
        return ""
    where = [c for c, _, verdict in finding.measured if verdict == finding.verdict]
    return f"in {len(where)} of {len(finding.measured)}, first at {wording.levels_text(where[0])}"
