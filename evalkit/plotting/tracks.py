"""Drawing eddies' outlines and the paths of their tracks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evalkit.detections import Detections
from evalkit.footprints.outlines import outlines_of
from evalkit.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CIRCLE_VERTICES = 40


def draw_outlines(axes: "Axes", eddies: Detections, centre_x: float, **style: Any) -> None:
    """Draw each eddy's footprint, or else its circle, and leave the axes' limits alone.

    On the sphere, each outline starts within 180° of the longitude `centre_x`. The `style` is
    given to matplotlib's `LineCollection`.
    """
    from matplotlib.collections import LineCollection

    outlines = outlines_of(eddies, _CIRCLE_VERTICES)
    rings = np.split(np.column_stack((outlines.x, outlines.y)), outlines.start[1:])[:-1]
    closed_lines = [np.vstack((ring, ring[:1])) for ring in rings]
    if eddies.sphere:
        for line in closed_lines:
            line[:, 0] = np.unwrap(line[:, 0], period=360)
            line[:, 0] -= 360 * np.rint((line[0, 0] - centre_x) / 360)
    axes.add_collection(LineCollection(closed_lines, **style), autolim=False)


def track_path(x: Floats, y: Floats, sphere: bool) -> Floats:
    """Return a track's positions as a line of [vertex, x or y], for `draw_track_paths`.

    On the sphere, a row of NaN cuts the line where it leaves one side of the map for the other.
    """
    path = np.column_stack((x, y))
    if sphere:
        crossings = np.flatnonzero(np.abs(np.diff(x)) > 180)
        path = np.insert(path, crossings + 1, np.nan, axis=0)
    return path


def draw_track_paths(
    axes: "Axes", paths: Sequence[Floats], colours: Sequence[str], width: float
) -> None:
    """Draw lines of [vertex, x or y], each in its own colour, and `width` points wide."""
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(paths, colors=colours, linewidths=width))
