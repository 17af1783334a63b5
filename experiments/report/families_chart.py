"""The error of every tracker in every family of a suite, as a shaded table."""

from collections.abc import Collection

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from evalkit.numerics.arrays import Bools, Floats
from experiments.report.style import shortened

_PALEST_PERCENT, _DARKEST_PERCENT = 0.3, 100
_BEST = {"weight": "bold", "color": "black", "bbox": {"fc": "#FFD84D", "ec": "none", "pad": 1}}


def families_chart(
    labels: list[str],
    names: list[str],
    percent: Floats,
    first: Bools,
    *,
    counted: int,
    own: Collection[str],
    key: str,
) -> Figure:
    """`percent` and `first` are by tracker, family and league. The first family is the overall."""
    leagues = percent.shape[2]
    size = 2.0 + 0.76 * len(names), 1.3 + 0.26 * len(labels)
    figure = Figure(figsize=(max(size[0], 6.4), size[1]), layout="constrained")
    axes, norm = figure.add_subplot(), LogNorm(_PALEST_PERCENT, _DARKEST_PERCENT, clip=True)
    values, best = percent.reshape(len(labels), -1), first.reshape(len(labels), -1)
    shade = np.maximum(values, _PALEST_PERCENT)
    axes.imshow(shade, aspect="auto", cmap="Blues", norm=norm)
    for (row, column), value in np.ndenumerate(values):
        decimals = 2 if value < 0.995 and leagues == 1 else 1 if value < 9.95 else 0
        plain = {"color": "white" if value >= 0 and norm(shade[row, column]) > 0.62 else "black"}
        font: dict = _BEST if best[row, column] else plain
        text = f"{value:.{decimals}f}" if value >= 0 else "–"
        axes.text(column, row, text, ha="center", va="center", fontsize=8, **font)
    for k in range(1, len(names)):
        axes.axvline(leagues * k - 0.5, color="white", linewidth=7 if k in (1, counted + 1) else 2)
    titles = [shortened(name, 22).replace(" ", "\n", 1).replace("\n*", " *") for name in names]
    axes.set_xticks(leagues * np.arange(len(names)) + (leagues - 1) / 2, titles, fontsize=8)
    axes.set_yticks(range(len(labels)), [shortened(label, 22) for label in labels])
    for tick, label in zip(axes.get_yticklabels(), labels, strict=True):
        tick.set_fontweight("bold" if label in own else "normal")
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.set_xlabel(f"{key}\nYellow marks the best in a column, and those tied with it.")
    return figure
