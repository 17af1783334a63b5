"""The charts of the census."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from evalkit import times
from evalkit.census.lives import EddyLives
from experiments.report.style import MISSED, WRONG, LineStyle, shortened

Looks: TypeAlias = dict[str, LineStyle]
MOST_LANES = 30
_DASHES = {"anticyclonic": "-", "cyclonic": "--", "unknown": "-"}


def _chart(x_title: str, y_title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel=x_title, ylabel=y_title, axisbelow=True)
    axes.grid(True)
    return figure, axes


def _with_legend(figure: Figure, keys: dict[str, Line2D]) -> Figure:
    columns = 1 if max(map(len, keys)) > 24 else 2
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, fontsize=8.5)
    return figure


def survival_chart(
    title: str, name: str, tracks: dict[str, pd.DataFrame], line_styles: Looks
) -> Figure:
    figure, axes = _chart(title, "Tracks with at least this")
    keys = {shortened(label): Line2D([], [], color=line_styles[label].colour) for label in tracks}
    for label, table in tracks.items():
        for polarity, some in table.groupby("polarity"):
            values, count = np.unique(
                some[name].round(1 + 2 * ("days" in name)), return_counts=True
            )
            style: dict[str, Any] = {"linestyle": _DASHES[polarity], "linewidth": 1.3}
            at_least = np.cumsum(count[::-1])[::-1]
            axes.step(
                [0, *values], [len(some), *at_least], color=line_styles[label].colour, **style
            )
            if polarity != "unknown":
                keys[polarity] = Line2D([], [], color="black", **style)
    axes.set(yscale="log", xlim=(0, None))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure, keys)


def growth_chart(word: str, tables: dict[str, pd.DataFrame], line_styles: Looks) -> Figure:
    (figure, axes), keys = (
        _chart("Age, as a share of the life", f"{word}, over its track's mean"),
        {},
    )
    for label, table in tables.items():
        mean, margin = table["mean"], 2 * table.standard_error
        colour = line_styles[label].colour
        axes.fill_between(table.age, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
        key = f"{shortened(label, 26)} ({table.tracks.max():,})"
        (keys[key],) = axes.plot(table.age, mean, **line_styles[label].line())
    axes.set_xlim(0, 1)
    return _with_legend(figure, keys)


def lifetime_chart(kind: str, tables: dict[str, pd.DataFrame], line_styles: Looks) -> Figure:
    (figure, axes), keys = _chart("Lifetime (days)", f"{kind.capitalize()} for each track"), {}
    for label, table in tables.items():
        values = table.mean_lifetime_days, table[f"{kind}_per_track"]
        (keys[shortened(label)],) = axes.plot(*values, **line_styles[label].line())
    return _with_legend(figure, keys)


class Tree(NamedTuple):
    lanes: list[tuple[str, float, float]]
    """A track's name, and its first and last day."""
    joins: list[tuple[int, float, int, float, bool]]
    """From a lane and day to another, and whether it is a merge."""
    since: str


def tree_of(lives: EddyLives, family: pd.DataFrame) -> Tree:
    """The longest track and those nearest to it in the tree, with relatives side by side."""
    d, g, track = lives.states, lives.graph, lives.track
    rows = d.rows_of(family.id.to_numpy())
    across = np.flatnonzero(np.isin(g.parent, rows) & (track[g.parent] != track[g.child]))
    pairs = np.column_stack((track[g.parent[across]], track[g.child[across]]))
    order = [int(np.bincount(track[rows]).argmax())]
    waiting = order.copy()
    while waiting and len(order) < MOST_LANES:
        known = waiting.pop(0)
        for k, other in enumerate(pairs[(pairs == known).any(axis=1)].ravel().tolist()):
            if other not in order and len(order) < MOST_LANES:
                order.insert(order.index(known) + k // 2 % 2, other)
                waiting.append(other)
    start, lane = d.time[lives.first[order]].min(), {t: k for k, t in enumerate(order)}
    day = d.time - start
    lanes = [(str(d.id[lives.first[t]]), day[lives.first[t]], day[lives.last[t]]) for t in order]
    joins = [
        (lane[track[a]], day[a], lane[track[b]], day[b], bool(g.parent_count[b] > 1))
        for a, b in zip(g.parent[across], g.child[across], strict=True)
        if track[a] in lane and track[b] in lane
    ]
    dated = times.to_iso(np.array([start]), d.calendar)[0] if d.calendar else f"day {start:g}"
    return Tree(lanes, joins, dated)


def family_chart(label: str, tree: Tree) -> Figure:
    figure = Figure(figsize=(6.4, 1.5 + 0.17 * len(tree.lanes)), layout="constrained")
    axes = figure.add_subplot(xlabel=f"Days since {tree.since}")
    for lane, (_, first, last) in enumerate(tree.lanes):
        axes.plot([first, last], [lane, lane], ".-", color="#444444", linewidth=2)
    for lane, day, other_lane, other_day, merges in tree.joins:
        style: dict[str, Any] = (
            {"color": WRONG, "ls": "-"} if merges else {"color": MISSED, "ls": "--"}
        )
        axes.add_line(Line2D([day, other_day], [lane, other_lane], linewidth=1.2, **style))
    axes.set_yticks(range(len(tree.lanes)), [name for name, *_ in tree.lanes], fontsize=8)
    axes.set_ylim(len(tree.lanes) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=(1, 2, 5, 10)))
    axes.set_title(shortened(label), loc="left")
    keys = {"merge": Line2D([], [], color=WRONG), "split": Line2D([], [], color=MISSED, ls="--")}
    return _with_legend(figure, keys)
