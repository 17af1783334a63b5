"""A suite's report with one row for each tracker: its defaults, and beside them its tuning."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from evalkit.metrics.definitions import METRICS
from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.leagues import Leagues
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker, headline_conditions, headline_parts
from experiments.report import suite
from experiments.report.families_chart import families_chart
from experiments.report.style import Picture
from experiments.report.tables import Cell, Table, name_cell, words
from experiments.specs.planned import Condition, PlannedPart

_KEY = (
    "Association error (%), or link error at a *: lower is better.\n"
    "Defaults are on the left, and tuned on the right."
)


def ranking_table(results: Results, conditions: Sequence[Condition]) -> Table:
    leagues = Leagues.of(results, conditions)
    shown = ["association_error", "link_error"]
    if len({condition.rank_by for condition in conditions}) == 1:
        shown.remove(conditions[0].rank_by)
    shown += [m for m in wording.ranking_metrics(results, conditions) if m.endswith("_f1")]

    def figure(standing: RankedTracker, metric: str | None) -> Cell:
        return Cell(*wording.figures(results.mean(conditions, standing.label, metric), "share"))

    rows = []
    for label in leagues.defaults:
        both = [league[label] for league in leagues]
        row = [name_cell(results, label), *(Cell(wording.place(s)) for s in both)]
        rows.append(row + [figure(s, metric) for metric in (None, *shown) for s in both])
    titles = ["Rank", wording.error_title(conditions), *(METRICS[m].title for m in shown)]
    headings = [Cell(text) for title in titles for text in (title, "tuned")]
    table = Table([words("Tracker"), *headings], rows)
    return suite.with_run_time(table, results, conditions, list(leagues.defaults.values()))


def conditions_table(results: Results, part: PlannedPart) -> Table:
    labels, rows = list(Leagues.of(results, part.conditions).defaults), []
    for condition in part.conditions:
        defaults, tuned = Leagues.of(results, [condition])
        cells = [Cell(_error(defaults[label]), _error(tuned[label])) for label in labels]
        rows.append([words(wording.levels_text(condition)), *cells])
    return Table([words("Defaults, with tuned below"), *map(Cell, labels)], rows)


def overview(results: Results) -> suite.Overview:
    plan, counted = results.plan, headline_parts(results.plan)
    overall = Leagues.of(results, headline_conditions(plan))
    apart = [part for part in plan.parts if part not in counted]
    families = {part.spec.name: Leagues.of(results, part.conditions) for part in counted + apart}
    labels, columns = list(overall.defaults), [overall, *families.values()]
    cells = [[[league.get(label) for league in column] for column in columns] for label in labels]
    percent = np.array(
        [[[100 * s.error.value if s else np.nan for s in c] for c in r] for r in cells]
    )
    first = np.array([[[bool(s and s.rank == 1) for s in cell] for cell in row] for row in cells])
    by_link_error = [p.spec.name for p in counted + apart if p.spec.rank_by == "link_error"]
    names = ["Overall", *(name + " *" * (name in by_link_error) for name in families)]
    rows = [
        [Cell(name, kind="words name"), *(words(_leaders(league)) for league in leagues)]
        for name, leagues in families.items()
    ]
    left_out = listed([f"“{part.spec.name}”" for part in apart])
    return suite.Overview(
        f"Left out of the overall rank: {left_out}." if apart else "",
        Table([words("Family"), words("Best at its defaults"), words("Best when tuned")], rows),
        Picture(
            "families",
            "The error of each tracker in each family, at its defaults and tuned",
            partial(
                families_chart,
                labels,
                names,
                percent,
                first,
                counted=len(counted),
                own=plan.users_labels,
                key=_KEY,
            ),
        ),
    )


def _error(standing: RankedTracker) -> str:
    return "failed" if standing.failed else wording.number(standing.error.value, "share")


def _leaders(league: dict[str, RankedTracker]) -> str:
    best = [f"{label} ({_error(s)})" for label, s in league.items() if s.rank == 1]
    return listed(best) or "No tracker could be ranked."
