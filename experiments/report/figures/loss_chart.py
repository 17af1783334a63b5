"""The chart of how many true links the detector lost, and how many each tracker lost."""

import numpy as np
from matplotlib.figure import Figure

from experiments.report.figures.axes import chart_with_margins
from experiments.report.figures.style import GREY, SHORT_LABEL_CHARS, LineStyle, shortened


def loss_chart(losses: dict[str, list[float]], line_styles: dict[str, LineStyle]) -> Figure:
    """Draw a stacked bar for each tracker.

    `losses` holds, by label, the shares of true links lost by the detector and by the tracker.
    """
    labels = [shortened(label, SHORT_LABEL_CHARS) for label in losses]
    figure, axes = chart_with_margins(
        4.4, 1.0 + 0.3 * len(labels), left=0.3 + 0.07 * max(map(len, labels)), bottom=0.5
    )
    rows = range(len(labels))
    by_detector, by_tracker = 100 * np.array(list(losses.values())).T
    colours = [line_styles[label].colour for label in losses]
    axes.barh(rows, by_detector, 0.6, color=GREY)
    axes.barh(rows, by_tracker, 0.6, left=by_detector, color=colours)
    axes.set_yticks(rows, labels)
    axes.invert_yaxis()
    axes.xaxis.grid(True)
    axes.set_xlabel("True links lost (%)")
    axes.set_title("Grey: by the detector. Colour: by the tracker", loc="right", fontsize=9)
    return figure
