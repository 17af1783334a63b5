"""`python -m docs.real_tracks MAPS` draws the README's picture of tracks over a real map."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

import trackers
from evalkit.footprints.outlines import outlines_of
from evalkit.formats.maps.reader import read_maps
from evalkit.maps.filters import high_passed
from experiments.report.map_axes import label_map
from experiments.report.style import figure_style
from trackers.tracking.in_memory import run_on_detections

_COLOURS = {1: "#7A1500", -1: "#00306B"}
_LIMIT_CM, _LARGE_SCALES_KM = 18, 800


def picture(path: Path) -> Figure:
    """The last map, with its eddies and the whole of their tracks."""
    maps = read_maps([path], prefer_topography=True)
    tracks = run_on_detections(
        trackers.get("bayes"), trackers.detectors.get("contour").detect(path)
    )
    d, grid, figure = tracks.detections, maps.grid, Figure((10, 4.5), layout="constrained")
    axes, level = figure.subplots(), high_passed(maps.frame(len(maps) - 1), grid, _LARGE_SCALES_KM)
    west = grid.x[0]
    sea = axes.pcolormesh(
        grid.x, grid.y, 100 * level, cmap="RdBu_r", vmin=-_LIMIT_CM, vmax=_LIMIT_CM
    )
    rings, last = outlines_of(d), np.flatnonzero(d.time == d.time[-1])
    centres = np.column_stack(((d.x - west) % 360 + west, d.y))
    vertices = np.column_stack(((rings.x - west) % 360 + west, rings.y))
    outlines = [vertices[rings.start[row] : rings.start[row + 1]] for row in last]
    paths = [centres[tracks.track_id == tracks.track_id[row]] for row in last]
    colours = [_COLOURS[sign] for sign in d.signs[last]]
    axes.add_collection(PolyCollection(outlines, facecolor="none", edgecolor=colours, lw=0.5))
    axes.add_collection(LineCollection(paths, color=colours, linewidth=1.1, zorder=2))
    label_map(axes, True, float(grid.y.mean()))
    figure.colorbar(sea, shrink=0.7, pad=0.01, label="Sea level, less large scales (cm)")
    return figure


if __name__ == "__main__":
    with figure_style():
        picture(Path(sys.argv[1])).savefig(Path(__file__).with_suffix(".png"), dpi=130)
