"""Maps of sea level, with the true eddies and those that a detector found."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from evalkit import Detections
from evalkit.footprints.outlines import outlines_of
from evalkit.numerics.arrays import Floats
from experiments.report.map_axes import label_map
from experiments.report.style import Animation, shortened

_TRUE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
_FOUND: dict[str, Any] = {"color": "#009E73", "linestyle": "-", "linewidth": 1.2}
_LAND = "#8C8C8C"


class View(NamedTuple):
    title: str
    values_m: Floats
    extent: tuple[float, float, float, float]
    sphere: bool
    true: list[Floats]
    found: list[Floats]
    """Closed lines of [vertex, x or y]."""


def closed_lines_of(eddies: Detections, middle: float) -> list[Floats]:
    """Footprints, or else circles. Longitudes are kept within 180° of `middle`."""
    shapes = outlines_of(eddies, 40)
    rings = np.split(np.column_stack((shapes.x, shapes.y)), shapes.start[1:])[:-1]
    lines = [np.vstack((ring, ring[:1])) for ring in rings]
    if eddies.sphere:
        for line in lines:
            line[:, 0] = np.unwrap(line[:, 0], period=360)
            line[:, 0] -= 360 * np.rint((line[0, 0] - middle) / 360)
    return lines


def paint_sea(axes: Axes, values_m: Floats, extent: Sequence[float], limit_m: float) -> AxesImage:
    axes.set_facecolor(_LAND)
    west, east, south, north = extent
    return axes.imshow(
        100 * values_m,
        origin="lower",
        extent=(west, east, south, north),
        cmap="RdBu_r",
        vmin=-100 * limit_m,
        vmax=100 * limit_m,
        interpolation="nearest",
    )


def animation_of(views: Sequence[View]) -> Animation:
    first, figure = views[0], Figure(figsize=(4.4, 4.0), dpi=110)
    axes = figure.add_axes((0.15, 0.19, 0.65, 0.73))
    limit_m = max(float(np.abs(np.nan_to_num(view.values_m)).max()) for view in views) or 0.01
    image = paint_sea(axes, first.values_m, first.extent, limit_m)
    figure.colorbar(image, figure.add_axes((0.82, 0.28, 0.025, 0.55)), label="Sea level (cm)")
    true, found = (LineCollection([], **style) for style in (_TRUE, _FOUND))
    for lines in (found, true):
        axes.add_collection(lines, autolim=False)
    label_map(axes, first.sphere, (first.extent[2] + first.extent[3]) / 2)
    keys = [Line2D([], [], **style) for style in (_TRUE, _FOUND)]
    figure.legend(keys, ["true radius", "found"], loc="lower center", ncols=2)
    title = figure.text(0.02, 0.95, "", fontsize=10)

    def show(frame: int) -> None:
        image.set_data(100 * views[frame].values_m)
        true.set_segments(views[frame].true)
        found.set_segments(views[frame].found)
        title.set_text(shortened(views[frame].title, 56))

    return Animation(figure, show, len(views))


def still_of(view: View) -> Figure:
    animation = animation_of([view])
    animation.show(0)
    return animation.figure
