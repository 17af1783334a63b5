"""The error of every tracker in every family (part) of a suite, as a shaded table.

A *suite* is an experiment that compares trackers over several kinds of scenario. A *family* is one
part of a suite: a scenario, with the keys to vary in it.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from experiments.ranking.ranks import RankedTracker
from experiments.report.figures.axes import label_tracker_rows
from experiments.report.figures.style import SHORT_LABEL_CHARS, shortened

_PALEST_PERCENT = 0.3
_DARKEST_PERCENT = 100
_BEST_FONT = {
    "weight": "bold",
    "color": "black",
    "bbox": {"fc": "#FFD84D", "ec": "none", "pad": 1},
}


def families_chart(
    labels: list[str],
    names: list[str],
    rankings: Sequence[Sequence[Mapping[str, RankedTracker]]],
    *,
    families_in_overall: int,
    users_labels: Collection[str],
    legend: str,
) -> Figure:
    """Draw a row for each tracker and a column for each ranking, and mark the best in each.

    Args:
        labels: the trackers, from the top down.
        names: the heading of each group of columns: first the overall, and then the families.
        rankings: for each group, its one ranking by label; or two, at the defaults and tuned.
        families_in_overall: how many of the families count in the overall. A gap follows them.
        users_labels: the trackers to name in bold.
        legend: what the numbers are.
    """
    group_size = len(rankings[0])
    cells = [[ranking.get(label) for group in rankings for ranking in group] for label in labels]
    percent = np.array([[100 * s.error.value if s else np.nan for s in row] for row in cells])
    size = max(2.0 + 0.76 * len(names), 6.4), 1.3 + 0.26 * len(labels)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    norm = LogNorm(_PALEST_PERCENT, _DARKEST_PERCENT, clip=True)
    shades = np.maximum(percent, _PALEST_PERCENT)
    axes.imshow(shades, aspect="auto", cmap="Blues", norm=norm)
    for (row, column), value in np.ndenumerate(percent):
        standing = cells[row][column]
        is_dark = value >= 0 and norm(shades[row, column]) > 0.62
        plain_font = {"color": "white" if is_dark else "black"}
        font: dict = _BEST_FONT if standing and standing.rank == 1 else plain_font
        text = _format_percent(value, is_narrow=group_size > 1)
        axes.text(column, row, text, ha="center", va="center", fontsize=8, **font)
    for group in range(1, len(names)):
        gap_points = 7 if group in (1, families_in_overall + 1) else 2
        axes.axvline(group_size * group - 0.5, color="white", linewidth=gap_points)
    titles = [shortened(name, SHORT_LABEL_CHARS).replace(" ", "\n", 1) for name in names]
    axes.set_xticks(group_size * np.arange(len(names)) + (group_size - 1) / 2, titles, fontsize=8)
    short_labels = [shortened(label, SHORT_LABEL_CHARS) for label in labels]
    label_tracker_rows(axes, short_labels, (label in users_labels for label in labels))
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_xlabel(f"{legend}\nYellow marks the best in a column, and those tied with it.")
    return figure


def _format_percent(value: float, is_narrow: bool) -> str:
    """Return about two digits, or a dash for NaN. A narrow cell has room for one decimal only."""
    if np.isnan(value):
        return "–"
    if value < 0.995 and not is_narrow:
        return f"{value:.2f}"
    return f"{value:.1f}" if value < 9.95 else f"{value:.0f}"
