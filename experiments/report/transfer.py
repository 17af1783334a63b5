"""What a transfer report adds: how far the rankings of its parts agree."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from scipy.stats import rankdata

from evalkit.metrics.statistics import UNDEFINED, Estimate, ratio
from evalkit.numerics.arrays import Floats
from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.report.charts import log_ticks
from experiments.report.style import FAINT, LineStyle, Picture, shortened
from experiments.report.tables import Cell, Table, words
from experiments.specs.planned import Condition, PlannedPart

_MOST_CONDITIONS_SHOWN = 12


class Agreement(NamedTuple):
    sentence: str
    correlations: Table
    errors: Table
    picture: Picture


def rank_correlation(one: list[Estimate], other: list[Estimate]) -> Estimate:
    """Spearman's, over the trackers that have both errors."""
    both = [
        pair for pair in zip(one, other, strict=True) if np.isfinite(pair[0].value + pair[1].value)
    ]
    if len(both) < 2:
        return UNDEFINED
    table = np.array([[np.append(e.value, e.resampled) for e in pair] for pair in both])
    a, b = np.moveaxis(rankdata(table, axis=0) - (len(both) + 1) / 2, 1, 0)
    found = ratio((a * b).sum(axis=0), np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0)))
    return Estimate(float(found[0]), found[1:])


def agreement(results: Results, labels: list[str], line_styles: dict[str, LineStyle]) -> Agreement:
    real, *others = parts = results.plan.parts
    labels = [label for label in labels if all(label in part.labels for part in parts)]

    def errors_in(conditions: list[Condition]) -> list[Estimate]:
        return [results.error(conditions, label) for label in labels]

    def correlation(part: PlannedPart, where: Condition | None = None) -> Estimate:
        sides = (
            [c for c in side.conditions if where is None or c.levels == where.levels]
            for side in (real, part)
        )
        return rank_correlation(*map(errors_in, sides))

    each = real.conditions if 1 < len(real.conditions) <= _MOST_CONDITIONS_SHOWN else []
    correlations = Table(
        [words("Rank correlation"), *(Cell(part.spec.name) for part in others)],
        [
            [words(wording.levels_text(where) if where else "all conditions")]
            + [Cell(*wording.figures(correlation(part, where), "ratio")) for part in others]
            for where in (None, *each)
        ],
    )
    overall = [
        f"{wording.number(correlation(part).value, 'ratio')} for “{part.spec.name}”"
        for part in others
    ]
    errors, title = (
        [errors_in(part.conditions) for part in parts],
        wording.error_title(real.conditions),
    )
    rows = [
        [Cell(label, kind="words name"), *(Cell(*wording.figures(e[k], "share")) for e in errors)]
        for k, label in enumerate(labels)
    ]
    names = [part.spec.name for part in parts]
    percent = 100 * np.array([[e.value for e in column] for column in errors])
    draw = partial(_chart, title, names, {label: line_styles[label] for label in labels}, percent)
    return Agreement(
        f"The rank correlation with “{real.spec.name}” is {listed(overall)}.",
        correlations,
        Table([words(title), *map(Cell, names)], rows),
        Picture("transfer", "Errors, part against part", draw),
    )


def _chart(
    title: str, names: list[str], line_styles: dict[str, LineStyle], percent: Floats
) -> Figure:
    figure = Figure(figsize=(1.8 + 2.8 * (len(names) - 1), 3.6), layout="constrained")
    panels = figure.subplots(1, len(names) - 1, sharex=True, sharey=True, squeeze=False)[0]
    ends = [np.nanmin(percent, initial=100), np.nanmax(percent, initial=0)]
    for axes, name, shown in zip(panels, names[1:], percent[1:], strict=True):
        for (label, style), x, y in zip(line_styles.items(), shown, percent[0], strict=True):
            marks = style.line(linestyle="none", markersize=8)
            axes.plot(x, y, label=shortened(label, 22), **marks)
        axes.plot(ends, ends, color=FAINT, linewidth=1, zorder=0)
        axes.set_xlabel(shortened(name))
        if ends[0] > 0:
            axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            if ends[0] > 0:
                axis.set_major_locator(log_ticks(float(ends[1] / ends[0])))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel(shortened(names[0]))
    panels[0].set_title(f"{title} (%)", loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure
