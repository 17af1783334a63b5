"""What a suite's report adds: its families side by side, with advice and run times."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker, headline_conditions, headline_parts, rank
from experiments.report import charts
from experiments.report.families_chart import families_chart
from experiments.report.pictures import Gallery, file_name, those_that_matter
from experiments.report.quantities import quantity_words
from experiments.report.style import LineStyle, Picture
from experiments.report.tables import Cell, Table, words
from experiments.running.track_and_count import SECONDS
from experiments.specs.planned import Condition, PlannedPart
from experiments.specs.tuned_settings import TUNED_SUFFIX


class Overview(NamedTuple):
    record: str
    advice: Table
    picture: Picture


def overview(results: Results, overall: Sequence[RankedTracker]) -> Overview:
    families = {s.spec.name: rank(results, s.conditions) for s in headline_parts(results.plan)}
    labels = [standing.label for standing in overall]
    by_label = [{s.label: s for s in standings} for standings in [overall, *families.values()]]
    errors = np.array([[column[label].error.value for column in by_label] for label in labels])
    first = np.array([[column[label].rank == 1 for column in by_label] for label in labels])
    title = wording.error_title(headline_conditions(results.plan))
    draw = partial(
        families_chart,
        labels,
        ["Overall", *families],
        100 * errors[..., None],
        first[..., None],
        counted=len(families),
        own=results.plan.users_labels,
        key=f"{title} (%): lower is better.",
    )
    rows = [
        [Cell(name, kind="words name"), Cell(advice(standings), kind="words advice")]
        for name, standings in families.items()
    ]
    return Overview(
        _record(labels[0], families) if overall[0].rank else "",
        Table([words("Family"), words("Advice")], rows),
        Picture("families", "The error of each tracker in each family", draw),
    )


def _record(label: str, families: dict[str, list[RankedTracker]]) -> str:
    own = {name: next(s for s in some if s.label == label) for name, some in families.items()}
    lost = [f"“{name}”" for name, standing in own.items() if standing.rank != 1]
    text = f"{label} is first, or tied for it, in {len(own) - len(lost)} of {len(own)} families."
    return text + (f" It loses in {listed(lost)}." if lost else "")


def _best_of_each(standings: Sequence[RankedTracker]) -> list[RankedTracker]:
    """Each ranked tracker once, tuned or not, whichever stands higher."""
    best: dict[str, RankedTracker] = {}
    for standing in standings:
        if standing.rank is not None:
            best.setdefault(standing.label.removesuffix(TUNED_SUFFIX), standing)
    return list(best.values())


def advice(standings: Sequence[RankedTracker]) -> str:
    """Who wins, who comes next, and what the best tuned tracker owes to its tuning."""
    ranked = {s.label: s for s in standings if s.rank is not None}
    if not ranked:
        return "No tracker could be ranked."
    best = _best_of_each(standings)

    def named(standing: RankedTracker) -> str:
        name, error = (
            standing.label.removesuffix(TUNED_SUFFIX),
            wording.number(standing.error.value, "share"),
        )
        if name == standing.label or name not in ranked:
            return f"{standing.label} ({error})"
        return (
            f"tuned {name} ({error}; {wording.number(ranked[name].error.value, 'share')} untuned)"
        )

    leaders = [s for s in best if s.rank == 1]
    rest = [s for s in best if s.rank != 1]
    text = f"Use {named(leaders[0])}."
    if ties := leaders[1:]:
        text += f" As good, on this evidence: {listed([named(s) for s in ties])}."
    return text + (f" Next is {named(rest[0])}." if rest else "")


def with_run_time(
    table: Table,
    results: Results,
    conditions: Sequence[Condition],
    standings: Sequence[RankedTracker],
) -> Table:
    """The median over replicates, since a first call also loads the tracker's kernels."""
    rows = []
    for row, standing in zip(table.rows, standings, strict=True):
        text = wording.NOT_DEFINED
        if not standing.failed:
            times = [np.median(results.counts(c.jobs[standing.label])[SECONDS]) for c in conditions]
            text = f"{wording.number(1000 * float(np.mean(times)), 'ratio')}\xa0ms"
        rows.append([*row, Cell(text)])
    return Table([*table.headings, Cell("Time for a scene")], rows)


def error_curves(
    results: Results,
    part: PlannedPart,
    standings: Sequence[RankedTracker],
    line_styles: dict[str, LineStyle],
) -> Gallery:
    shown = [standing.label for standing in _best_of_each(standings)]
    behind = set(shown) - set(those_that_matter(part, _best_of_each(standings)))
    pictures, metric, title = [], part.spec.rank_by, wording.error_title(part.conditions)
    for key, points in part.curves.items() if shown else ():
        series = [
            charts.Series.of(
                label, line_styles[label], [results.error(at, label) for _, at in points]
            )
            for label in shown
        ]
        draw = partial(
            charts.curve_chart, metric, key, [level for level, _ in points], series, behind
        )
        pictures.append(
            Picture(
                file_name(metric, "by", key), f"{title} against {quantity_words(key).lower()}", draw
            )
        )
    text = "Bands are 95 % intervals."
    if len(shown) < len(standings):
        text += " Each tracker is shown at the better of its settings."
    return Gallery("Level by level", text, pictures, wide=True)
