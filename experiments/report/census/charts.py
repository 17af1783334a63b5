"""The charts of the census. Each takes tables of `Census` by the label of their input.

A *family* is all the detections that links join to one eddy, through merges and splits.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from evalkit import times
from evalkit.census.lives import EddyLives
from experiments.report.figures.axes import small_chart, use_plain_numbers
from experiments.report.figures.style import BLUE, VERMILION, LineStyle, shortened

MAX_LANES = 30
"""The most tracks that a family tree shows, each as one horizontal line."""
_DASHES = {"anticyclonic": "-", "cyclonic": "--", "unknown": "-"}


def _add_legend(figure: Figure, legend: dict[str, Line2D]) -> Figure:
    """Add a legend of these lines, by their text, below a figure, and return the figure."""
    columns = 1 if max(map(len, legend)) > 24 else 2
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=columns, fontsize=8.5)
    return figure


def survival_chart(
    title: str, name: str, tracks: dict[str, pd.DataFrame], line_styles: dict[str, LineStyle]
) -> Figure:
    """Plot how many tracks of each polarity reach each value of the column `name`."""
    figure, axes = small_chart(title, "Tracks with at least this")
    legend = {shortened(label): Line2D([], [], color=line_styles[label].colour) for label in tracks}
    for label, table in tracks.items():
        for polarity, of_polarity in table.groupby("polarity"):
            decimals = 3 if "days" in name else 1
            values, count = np.unique(of_polarity[name].round(decimals), return_counts=True)
            style: dict[str, Any] = {"linestyle": _DASHES[polarity], "linewidth": 1.3}
            at_least = np.cumsum(count[::-1])[::-1]
            axes.step(
                [0, *values],
                [len(of_polarity), *at_least],
                color=line_styles[label].colour,
                **style,
            )
            if polarity != "unknown":
                legend[polarity] = Line2D([], [], color="black", **style)
    axes.set(yscale="log", xlim=(0, None))
    use_plain_numbers(axes.yaxis, ",g")
    return _add_legend(figure, legend)


def growth_chart(
    quantity: str, tables: dict[str, pd.DataFrame], line_styles: dict[str, LineStyle]
) -> Figure:
    """Plot a quantity, such as the radius, against age, with a band of two standard errors."""
    figure, axes = small_chart("Age, as a share of the life", f"{quantity}, over its track's mean")
    legend = {}
    for label, table in tables.items():
        mean, margin = table["mean"], 2 * table.standard_error
        colour = line_styles[label].colour
        axes.fill_between(table.age, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
        key = f"{shortened(label, 26)} ({table.tracks.max():,})"
        (legend[key],) = axes.plot(table.age, mean, **line_styles[label].plot_options())
    axes.set_xlim(0, 1)
    return _add_legend(figure, legend)


def lifetime_chart(
    kind: str, tables: dict[str, pd.DataFrame], line_styles: dict[str, LineStyle]
) -> Figure:
    """Plot the events for each track against its lifetime. `kind` is "merges" or "splits"."""
    figure, axes = small_chart("Lifetime (days)", f"{kind.capitalize()} for each track")
    legend = {}
    for label, table in tables.items():
        values = table.mean_lifetime_days, table[f"{kind}_per_track"]
        (legend[shortened(label)],) = axes.plot(*values, **line_styles[label].plot_options())
    return _add_legend(figure, legend)


class TrackLane(NamedTuple):
    """A track as one horizontal line of a family tree."""

    name: str
    first_day: float
    last_day: float


class LaneJoin(NamedTuple):
    """A link from one track to another, in a merge or else in a split."""

    parent_lane: int
    parent_day: float
    child_lane: int
    child_day: float
    is_merge: bool


class FamilyTree(NamedTuple):
    """The tracks that merges and splits join, laid out for drawing."""

    lanes: list[TrackLane]
    joins: list[LaneJoin]
    since: str
    """The date from which its days are counted."""


def lay_out_family(lives: EddyLives, family: pd.DataFrame) -> FamilyTree:
    """Lay out a family's longest track and its nearest relatives, with relatives side by side."""
    states, graph, track = lives.states, lives.graph, lives.track
    rows = states.rows_of(family.id.to_numpy())
    joins_tracks = np.isin(graph.parent, rows) & (track[graph.parent] != track[graph.child])
    parents, children = graph.parent[joins_tracks], graph.child[joins_tracks]
    pairs = np.column_stack((track[parents], track[children]))
    order = [int(np.bincount(track[rows]).argmax())]
    waiting = order.copy()
    while waiting and len(order) < MAX_LANES:
        placed = waiting.pop(0)
        for k, relative in enumerate(pairs[(pairs == placed).any(axis=1)].ravel().tolist()):
            if relative not in order and len(order) < MAX_LANES:
                order.insert(order.index(placed) + k // 2 % 2, relative)  # above and below in turn
                waiting.append(relative)
    start = states.time[lives.first[order]].min()
    day = states.time - start
    lane = {number: k for k, number in enumerate(order)}
    lanes = [
        TrackLane(str(states.id[first]), day[first], day[last])
        for first, last in zip(lives.first[order], lives.last[order], strict=True)
    ]
    joins = [
        LaneJoin(lane[track[a]], day[a], lane[track[b]], day[b], bool(graph.parent_count[b] > 1))
        for a, b in zip(parents, children, strict=True)
        if track[a] in lane and track[b] in lane
    ]
    calendar = states.calendar
    since = times.to_iso(np.array([start]), calendar)[0] if calendar else f"day {start:g}"
    return FamilyTree(lanes, joins, since)


def family_chart(label: str, tree: FamilyTree) -> Figure:
    """Draw a family tree, with time running across."""
    figure = Figure(figsize=(6.4, 1.5 + 0.17 * len(tree.lanes)), layout="constrained")
    axes = figure.add_subplot(xlabel=f"Days since {tree.since}")
    for lane, (_, first, last) in enumerate(tree.lanes):
        axes.plot([first, last], [lane, lane], ".-", color="#444444", linewidth=2)
    for lane, day, other_lane, other_day, is_merge in tree.joins:
        style: dict[str, Any] = (
            {"color": VERMILION, "ls": "-"} if is_merge else {"color": BLUE, "ls": "--"}
        )
        axes.add_line(Line2D([day, other_day], [lane, other_lane], linewidth=1.2, **style))
    axes.set_yticks(range(len(tree.lanes)), [name for name, *_ in tree.lanes], fontsize=8)
    axes.set_ylim(len(tree.lanes) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=(1, 2, 5, 10)))
    axes.set_title(shortened(label), loc="left")
    legend = {
        "merge": Line2D([], [], color=VERMILION),
        "split": Line2D([], [], color=BLUE, ls="--"),
    }
    return _add_legend(figure, legend)
