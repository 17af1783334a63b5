"""What every drawn map has: its labels, its proportions and, on the sphere, the coasts."""

from typing import TYPE_CHECKING

import numpy as np

from evalkit.plotting.coasts import coasts_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import Formatter

_LAND_COLOUR = "#E4E1DA"
_COAST_COLOUR = "#55524C"
_MIN_LONGITUDE_SCALE = 0.2
_MAX_COAST_MARGIN_DEG = 20


def longitude_scale_at(latitude: float) -> float:
    """Return the drawn length of a degree of longitude, over that of a degree of latitude.

    It is the cosine of the latitude, with a floor so that a polar map keeps some width.
    """
    return max(float(np.cos(np.radians(latitude))), _MIN_LONGITUDE_SCALE)


def finish_map_axes(axes: "Axes", sphere: bool, latitude: float) -> None:
    """Label a map's axes, set its proportions and, on the sphere, draw its coasts.

    Call it once the limits of the axes are set. They are in degrees if `sphere`, and then shapes
    are true at `latitude`. Otherwise they are in km.
    """
    if sphere:
        axes.xaxis.set_major_formatter(_longitude_formatter())
        _draw_coasts(axes)
    axes.set_xlabel("Longitude (°)" if sphere else "x (km)")
    axes.set_ylabel("Latitude (°)" if sphere else "y (km)")
    axes.set_aspect(1 / longitude_scale_at(latitude) if sphere else 1)


def _longitude_formatter() -> "Formatter":
    """Return a formatter by which a map that runs on past 360° is labelled from 0° again."""
    from matplotlib.ticker import ScalarFormatter

    class LongitudeFormatter(ScalarFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return super().__call__(x - 360 if x > 360 else x, pos)

    return LongitudeFormatter(useOffset=False)


def _draw_coasts(axes: "Axes") -> None:
    """Draw land and coastlines in and around the view, and leave its limits alone."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    west, east = axes.get_xlim()
    south, north = axes.get_ylim()
    # The figure's layout may yet widen the view.
    margin = min(max(east - west, north - south), _MAX_COAST_MARGIN_DEG)
    coasts = coasts_in(west - margin, east + margin, south - margin, north + margin)
    if coasts.land:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in coasts.land))
        axes.add_artist(PathPatch(outline, facecolor=_LAND_COLOUR, linewidth=0, zorder=0.5))
    lines = LineCollection(
        coasts.lines, colors=_COAST_COLOUR, linewidths=0.4, zorder=1.5, label="_coasts"
    )
    axes.add_collection(lines, autolim=False)
