"""A transfer report: how far the ranking on synthetic scenes agrees with that on real maps.

The spec's first part has the real maps, and each other part is compared with it.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from matplotlib.figure import Figure

from evalkit.metrics.statistics import UNDEFINED, Estimate, ratio
from evalkit.numerics.arrays import Floats
from evalkit.parallel import Workers
from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker
from experiments.report.figures.axes import log_ticks, use_plain_numbers
from experiments.report.figures.pictures import Picture
from experiments.report.figures.quantities import describe_condition
from experiments.report.figures.reliability import reliability_gallery
from experiments.report.figures.style import GREY, SHORT_LABEL_CHARS, LineStyle, shortened
from experiments.report.kinds.base import FirstSection, PartContent, ReportKind
from experiments.report.tables import ReportTable, TableCell, estimate_cell, name_cell, text_cell
from experiments.specs.planned import Condition, PlannedPart

_MAX_CONDITIONS_LISTED = 12


class RankingAgreement(NamedTuple):
    """What `templates/transfer.html` shows."""

    sentence: str
    correlations: ReportTable
    errors: ReportTable
    picture: Picture


class TransferReport(ReportKind):
    """A report that opens with the rank correlation between the first part and each other."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.ranking_heading = f"Ranking: {self.plan.parts[0].spec.name}"

    def part_content(self, part: PlannedPart, standings: Sequence[RankedTracker]) -> PartContent:
        """Return the usual content, plus checks of links' probabilities for the real maps."""
        content = super().part_content(part, standings)
        if part is self.plan.parts[0]:
            content.galleries.append(reliability_gallery(self.results, part))
        return content

    def first_section(
        self, standings: Sequence[RankedTracker], out: Path, workers: Workers
    ) -> FirstSection:
        """Compare the parts' rankings of the trackers that all of them have."""
        parts = self.plan.parts
        real, *others = parts
        labels = [s.label for s in standings if all(s.label in part.labels for part in parts)]

        def errors_in(part: PlannedPart, at: Condition | None = None) -> list[Estimate]:
            """Return each tracker's error in a part, or only where it has the levels of `at`."""
            conditions = [c for c in part.conditions if at is None or c.levels == at.levels]
            return [self.results.error(conditions, label) for label in labels]

        def correlation(part: PlannedPart, at: Condition | None = None) -> Estimate:
            return rank_correlation(errors_in(real, at), errors_in(part, at))

        each = real.conditions if 1 < len(real.conditions) <= _MAX_CONDITIONS_LISTED else []
        correlations = ReportTable(
            [text_cell("Rank correlation"), *(TableCell(part.spec.name) for part in others)],
            [
                [text_cell(describe_condition(at) if at else "all conditions")]
                + [estimate_cell(correlation(part, at), "ratio") for part in others]
                for at in (None, *each)
            ],
        )
        overall = [
            f"{wording.format_number(correlation(part).value, 'ratio')} for “{part.spec.name}”"
            for part in others
        ]
        title = wording.error_title(real.conditions)
        names = [part.spec.name for part in parts]
        errors_by_part = [errors_in(part) for part in parts]
        rows = [
            [name_cell(label), *(estimate_cell(errors[k], "share") for errors in errors_by_part)]
            for k, label in enumerate(labels)
        ]
        percent = 100 * np.array([[error.value for error in errors] for errors in errors_by_part])
        styles = {label: self.line_styles[label] for label in labels}
        draw = partial(_agreement_chart, title, names, styles, percent)
        agreement = RankingAgreement(
            f"The rank correlation with “{real.spec.name}” is {listed(overall)}.",
            correlations,
            ReportTable([text_cell(title), *map(TableCell, names)], rows),
            Picture("transfer", "Errors, part against part", draw),
        )
        return FirstSection("transfer.html", agreement, [agreement.picture])


def rank_correlation(one: list[Estimate], other: list[Estimate]) -> Estimate:
    """Return Spearman's correlation of two lists of errors, over the trackers that have both."""
    pairs = [(a, b) for a, b in zip(one, other, strict=True) if np.isfinite(a.value + b.value)]
    if len(pairs) < 2:
        return UNDEFINED
    # [tracker, list, the value and then each resample]
    errors = np.array([[np.append(e.value, e.resampled) for e in pair] for pair in pairs])
    centred_ranks = scipy.stats.rankdata(errors, axis=0) - (len(pairs) + 1) / 2
    a, b = np.moveaxis(centred_ranks, 1, 0)
    correlation = ratio((a * b).sum(axis=0), np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0)))
    return Estimate(float(correlation[0]), correlation[1:])


def _agreement_chart(
    title: str, names: list[str], line_styles: dict[str, LineStyle], percent: Floats
) -> Figure:
    """Plot the first part's errors against each other part's. `percent` is [part, tracker]."""
    figure = Figure(figsize=(1.8 + 2.8 * (len(names) - 1), 3.6), layout="constrained")
    panels = figure.subplots(1, len(names) - 1, sharex=True, sharey=True, squeeze=False)[0]
    low, high = np.nanmin(percent, initial=100), np.nanmax(percent, initial=0)
    for axes, name, part_percent in zip(panels, names[1:], percent[1:], strict=True):
        for (label, style), x, y in zip(line_styles.items(), part_percent, percent[0], strict=True):
            marker = style.plot_options(linestyle="none", markersize=8)
            axes.plot(x, y, label=shortened(label, SHORT_LABEL_CHARS), **marker)
        axes.plot([low, high], [low, high], color=GREY, linewidth=1, zorder=0)
        axes.set_xlabel(shortened(name))
        if low > 0:
            axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            if low > 0:
                axis.set_major_locator(log_ticks(float(high / low)))
            use_plain_numbers(axis)
    panels[0].set_ylabel(shortened(names[0]))
    panels[0].set_title(f"{title} (%)", loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    return figure
