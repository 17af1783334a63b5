"""The maps of the census."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from evalkit.census.cells import CensusGrid
from evalkit.census.lives import EddyLives
from evalkit.numerics.arrays import Floats
from experiments.report.map_axes import label_map, squeeze_at
from experiments.report.style import MISSED, WRONG, shortened

MOST_TRACKS = 3000
MEASURES = {"count": "Count", "density_per_million_km2": "Per million km²"}
_COLOURS = {1: (WRONG, "anticyclonic"), -1: (MISSED, "cyclonic"), 0: ("#444444", "tracks")}
_WIDTH = 6.4


def lines_of(lives: EddyLives, grid: CensusGrid) -> tuple[list[Floats], list[int]]:
    """The longest tracks, cut where they leave one side of the map for the other."""
    d, longest = lives.states, np.argsort(-lives.length, kind="stable")[:MOST_TRACKS]
    lines, signs = [], []
    for track in longest[lives.length[longest] > 1]:
        rows = lives.order[lives.start[track] : lives.start[track + 1]]
        line = np.column_stack((grid.wrap_x(d.x[rows]), d.y[rows]))
        if d.sphere:
            line = np.insert(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1, np.nan, 0)
        lines.append(line)
        signs.append(int(d.signs[rows[0]]))
    return lines, signs


def _height_over_width(grid: CensusGrid) -> float:
    squeeze = squeeze_at(grid.y_edges.mean()) if grid.sphere else 1
    return float(np.clip(np.ptp(grid.y_edges) / np.ptp(grid.x_edges) / squeeze, 0.2, 1.1))


def _frame(axes: Axes, grid: CensusGrid) -> None:
    axes.set(xlim=grid.x_edges[[0, -1]], ylim=grid.y_edges[[0, -1]])
    label_map(axes, grid.sphere, float(grid.y_edges.mean()))


def track_map(label: str, grid: CensusGrid, lines: list[Floats], signs: list[int]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 1.1 + 5.6 * _height_over_width(grid)), layout="constrained")
    axes, colours = figure.add_subplot(), [_COLOURS[sign][0] for sign in signs]
    width = 0.9 if len(lines) < 600 else 0.4
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width))
    x, y = np.transpose([line[0] for line in lines])
    axes.scatter(x, y, s=5 * width**2, c=colours, linewidths=0)
    _frame(axes, grid)
    axes.set_title(shortened(label), loc="left")
    keys = [Line2D([], [], color=c, label=text) for s, (c, text) in _COLOURS.items() if s in signs]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def event_map(title: str, grid: CensusGrid, table: pd.DataFrame, tops: pd.Series) -> Figure:
    shape = _height_over_width(grid)
    stacked = shape < 0.55
    height = 1.2 + 10 * shape if stacked else 1.0 + 2.1 * shape
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    panels = figure.subplots(*((2, 1) if stacked else (1, 2)), sharex=True, sharey=True)
    extent = (*grid.x_edges[[0, -1]], *grid.y_edges[[0, -1]])
    for axes, (name, unit) in zip(panels, MEASURES.items(), strict=True):
        image = axes.imshow(
            table[name].to_numpy().reshape(len(grid.y_edges) - 1, -1),
            origin="lower",
            extent=extent,
            cmap="bone_r",
            vmin=0,
            vmax=tops[name],
            interpolation="nearest" if name == "count" else "bilinear",
        )
        ticks = MaxNLocator(4, integer=name == "count")
        figure.colorbar(image, ax=axes, label=unit, shrink=0.8, aspect=14, pad=0.02, ticks=ticks)
        _frame(axes, grid)
        axes.label_outer()
    panels[0].set_title(shortened(title, 44), loc="left")
    return figure
