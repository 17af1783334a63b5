"""What a transfer report adds: how far the rankings of its parts agree."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scipy.stats import rankdata

from evalkit.metrics.statistics import UNDEFINED, Estimate, ratio
from evalkit.numerics.arrays import Floats
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.report.style import FAINT, LineStyle, Picture, shortened
from experiments.report.tables import Cell, Table, words
from experiments.specs.plan import RANKED_BY


class Agreement(NamedTuple):
    sentences: list[str]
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
    parts = results.plan.parts
    real, true, agreed = errors = [
        [results.mean(part.conditions, label, RANKED_BY) for label in labels] for part in parts
    ]

    def correlation(one: list[Estimate], other: list[Estimate]) -> str:
        value, interval = wording.figures(rank_correlation(one, other), "ratio")
        return f"{value} (95\xa0% interval {interval})" if interval else value

    values = np.array([[e.value for e in column] for column in errors])
    shares = ratio(values[2], values[1])
    low, high = (wording.number(end.reduce(shares), "share") for end in (np.fmin, np.fmax))
    sentences = [
        "The rank correlation between the real maps and the calibrated scenario is "
        f"{correlation(real, true)}.",
        "Agreed links leave out the hard ones, and favour trackers that resemble the majority. On "
        f"the calibrated scenario they show {low} to {high} of a tracker's true link error, and "
        f"their ranking has a correlation of {correlation(agreed, true)} with the true one.",
    ]
    rows = [
        [Cell(label, kind="words name"), *(Cell(*wording.figures(e[k], "share")) for e in errors)]
        for k, label in enumerate(labels)
    ]
    table = Table([words("Link error"), *(Cell(s.spec.name) for s in parts)], rows)
    draw = partial(_chart, {label: line_styles[label] for label in labels}, 100 * values)
    return Agreement(sentences, table, Picture("transfer", "Link errors, part against part", draw))


def _chart(line_styles: dict[str, LineStyle], percent: Floats) -> Figure:
    figure = Figure(figsize=(9, 3.9), layout="constrained")
    titles = ("Real maps, by agreed links (%)", "Calibrated scenario, by agreed links (%)")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, shown, title in zip(panels, percent[[0, 2]], titles, strict=True):
        for (label, style), x, y in zip(line_styles.items(), percent[1], shown, strict=True):
            axes.plot(
                x, y, label=shortened(label, 22), **style.line(linestyle="none", markersize=8)
            )
        ends = [np.nanmin(percent, initial=1), np.nanmax(percent, initial=1)]
        axes.plot(ends, ends, color=FAINT, linewidth=1, zorder=0)
        axes.set(xlabel="Calibrated scenario, by true links (%)", ylabel=title)
        if ends[0] > 0:
            axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure
