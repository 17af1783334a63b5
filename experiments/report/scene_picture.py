"""A scene seen from above, with a tracker's wrong and missed links."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from evalkit import Detections
from evalkit.geometry.longitudes import unwrap
from evalkit.metrics.comparison import Comparison
from evalkit.numerics.arrays import Bools, Floats
from evalkit.numerics.graph import Graph
from experiments.report.style import FAINT, MISSED, WRONG, shortened

_MOST_FRAMES = 60
_MOST_STATES = 8000


class Links(NamedTuple):
    """Arrays of [link, end, x or y]."""

    due: Floats
    wrong: Floats
    missed: Floats
    sphere: bool


def window_of(states: Detections) -> tuple[float, float]:
    """The times of the fullest run of frames that one picture can hold."""
    frames = states.frames
    length = int(np.clip(_MOST_STATES * len(frames) // len(states), 2, _MOST_FRAMES))
    if length >= len(frames):
        return frames.time[0], frames.time[-1]
    first = int(np.argmax(frames.start[length:] - frames.start[:-length]))
    return frames.time[first], frames.time[first + length - 1]


def links_of(comparison: Comparison, window: tuple[float, float]) -> Links:
    true, found = comparison.truth.detections, comparison.tracks.detections
    x = np.append(true.x, found.x)
    true_x, found_x = np.split(unwrap(x) if true.sphere else x, [len(true)])

    def segments(rows: Detections, x: Floats, graph: Graph, chosen: Bools | slice) -> Floats:
        ends = np.column_stack((graph.parent, graph.child))[chosen]
        ends = ends[(rows.time[ends[:, 0]] >= window[0]) & (rows.time[ends[:, 1]] <= window[1])]
        lines = np.stack((x[ends], rows.y[ends]), axis=-1)
        if rows.sphere:  # the short way round
            lines[:, 1, 0] -= 360 * np.rint((lines[:, 1, 0] - lines[:, 0, 0]) / 360)
        return lines

    return Links(
        segments(true, true_x, comparison.due, slice(None)),
        segments(found, found_x, comparison.made, comparison.wrong),
        segments(true, true_x, comparison.due, comparison.missed),
        true.sphere,
    )


class _Longitudes(ScalarFormatter):
    """A map drawn on past 360° is labelled from 0° again."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x - 360 if x > 360 else x, pos)


def label_map(axes: Axes, sphere: bool, latitude: float) -> None:
    if sphere:
        axes.xaxis.set_major_formatter(_Longitudes(useOffset=False))
    axes.set_xlabel("Longitude (°)" if sphere else "x (km)")
    axes.set_ylabel("Latitude (°)" if sphere else "y (km)")
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.2) if sphere else 1)


def mistakes_chart(label: str, links: Links) -> Figure:
    figure = Figure(figsize=(4.4, 4.3))
    axes = figure.add_axes((0.16, 0.19, 0.81, 0.74))
    axes.add_collection(LineCollection(list(links.due), colors=FAINT, linewidths=0.9))
    keys = [Line2D([], [], color=FAINT, label=f"{len(links.due):,} due")]
    for name, lines, colour, marker, dashes in (
        ("missed", links.missed, MISSED, "o", ":"),
        ("wrong", links.wrong, WRONG, "x", "-"),
    ):
        axes.add_collection(
            LineCollection(list(lines), colors=colour, linewidths=1.1, linestyles=dashes)
        )
        size = 6 if len(lines) < 60 else 3
        keys += axes.plot(
            *lines.mean(axis=1).T,
            marker,
            color=colour,
            markerfacecolor="none",
            markersize=size,
            markeredgewidth=size / 5,
            label=f"{len(lines):,} {name}",
        )
    if len(links.due):  # the truth sets the frame, so that every tracker's picture has the same
        low, high = links.due.min(axis=(0, 1)), links.due.max(axis=(0, 1))
        margin = 0.05 * max(*(high - low), 1e-3)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    label_map(axes, links.sphere, float(np.mean(axes.get_ylim())))
    axes.set_title(shortened(label, 44), loc="left")
    figure.legend(handles=keys, loc="lower center", ncols=3, columnspacing=1, handletextpad=0.4)
    return figure
