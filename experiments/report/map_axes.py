"""What every drawn map has: its labels, its proportions and, on the sphere, the coasts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import ScalarFormatter

from experiments.report.coasts import coasts_in

_LAND, _COAST = "#E4E1DA", "#55524C"


class _Longitudes(ScalarFormatter):
    """A map drawn on past 360° is labelled from 0° again."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x - 360 if x > 360 else x, pos)


def squeeze_at(latitude: float) -> float:
    """The length of a degree of longitude, over one of latitude."""
    return max(float(np.cos(np.radians(latitude))), 0.2)


def label_map(axes: Axes, sphere: bool, latitude: float) -> None:
    """Once its limits are set."""
    if sphere:
        axes.xaxis.set_major_formatter(_Longitudes(useOffset=False))
        _draw_coasts(axes)
    axes.set_xlabel("Longitude (°)" if sphere else "x (km)")
    axes.set_ylabel("Latitude (°)" if sphere else "y (km)")
    axes.set_aspect(1 / squeeze_at(latitude) if sphere else 1)


def _draw_coasts(axes: Axes) -> None:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    spare = min(max(east - west, north - south), 20)  # as the layout may yet widen the view
    coasts = coasts_in(west - spare, east + spare, south - spare, north + spare)
    if coasts.land:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in coasts.land))
        axes.add_artist(PathPatch(outline, facecolor=_LAND, linewidth=0, zorder=0.5))
    lines = LineCollection(coasts.lines, colors=_COAST, linewidths=0.4, zorder=1.5, label="_coasts")
    axes.add_collection(lines, autolim=False)
