"""The chart of one tracker's metric over two swept keys, as a shaded grid."""

import math

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from evalkit.numerics.arrays import Floats
from experiments.ranking.wording import format_level
from experiments.report.figures.axes import chart_with_margins, display_unit, log_scale_floor
from experiments.report.figures.quantities import describe_key
from experiments.report.figures.style import SHORT_LABEL_CHARS, shortened

_MAX_LABELLED_LEVELS = 12
"""With more levels of a key, a colour bar replaces the cells' numbers, and ticks are thinned."""


def grid_chart(metric: str, label: str, levels: dict[str, list[object]], values: Floats) -> Figure:
    """Shade the metric of the tracker `label` at each pair of the two keys' `levels`.

    `values[i, j]` is at level i of the first key, which runs across, and level j of the second.
    """
    figure, axes = chart_with_margins(4.4, 3.9, left=0.68, bottom=0.5)
    factor, title = display_unit(metric)
    scaled = factor * values.T
    floor = log_scale_floor(metric, scaled)
    norm = Normalize() if floor is None else LogNorm(floor, np.nanmax(scaled), clip=True)
    shades = np.maximum(scaled, floor or -np.inf)
    image = axes.imshow(shades, origin="lower", aspect="auto", cmap="cividis", norm=norm)
    if max(scaled.shape) <= _MAX_LABELLED_LEVELS:
        for (row, column), value in np.ndenumerate(scaled):
            if np.isfinite(value):
                colour = "black" if norm(float(shades[row, column])) > 0.55 else "white"
                text = f"{value:.2f}" if abs(value) < 1 else f"{value:.3g}"
                axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=7)
    else:
        figure.colorbar(image, ax=axes)
    for axis, (key, ticks) in zip((axes.xaxis, axes.yaxis), levels.items(), strict=True):
        stride = math.ceil(len(ticks) / _MAX_LABELLED_LEVELS)
        tick_labels = [shortened(format_level(tick), 9) for tick in ticks]
        axis.set_ticks(range(len(ticks))[::stride], tick_labels[::stride])
        axis.set_label_text(shortened(describe_key(key), 50))
    axes.set_title(f"{title}: {shortened(label, SHORT_LABEL_CHARS)}", loc="left")
    return figure
