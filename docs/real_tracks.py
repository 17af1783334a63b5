"""`python -m docs.real_tracks MAPS` draws the manual's picture of tracks over a real map."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import trackers
from evalkit.formats.maps.reader import read_maps
from evalkit.maps.filters import high_passed
from evalkit.plotting.map_axes import finish_map_axes
from evalkit.plotting.sea_level import SEA_LEVEL_COLOUR_MAP
from evalkit.plotting.tracks import draw_outlines, draw_track_paths, track_path
from experiments.report.figures.style import figure_style
from trackers.tracking.in_memory import run_on_detections

_COLOUR_BY_SIGN = {1: "#7A1500", -1: "#00306B"}
_COLOUR_LIMIT_CM = 18
_HIGH_PASS_KM = 800


def draw_last_map(path: Path) -> Figure:
    """Track a file of maps, and draw its last map with its eddies and their whole tracks."""
    maps = read_maps([path], prefer_topography=True)
    tracks = run_on_detections(
        trackers.get("bayes"), trackers.detectors.get("contour").detect(path)
    )
    detections, grid = tracks.detections, maps.grid

    figure = Figure((10, 4.5), layout="constrained")
    axes = figure.subplots()
    level_cm = 100 * high_passed(maps.frame(len(maps) - 1), grid, _HIGH_PASS_KM)
    limit = _COLOUR_LIMIT_CM
    sea = axes.pcolormesh(
        grid.x, grid.y, level_cm, cmap=SEA_LEVEL_COLOUR_MAP, vmin=-limit, vmax=limit
    )

    last_rows = np.flatnonzero(detections.time == detections.time[-1])
    colours = [_COLOUR_BY_SIGN[sign] for sign in detections.signs[last_rows]]
    draw_outlines(axes, detections.take(last_rows), grid.x.mean(), colors=colours, linewidths=0.5)
    west = grid.x[0]
    lon = (detections.x - west) % 360 + west
    members = (tracks.track_id == tracks.track_id[row] for row in last_rows)
    paths = [track_path(lon[rows], detections.y[rows], sphere=True) for rows in members]
    draw_track_paths(axes, paths, colours, width=1.1)

    finish_map_axes(axes, True, float(grid.y.mean()))
    figure.colorbar(sea, shrink=0.7, pad=0.01, label="Sea level, less large scales (cm)")
    return figure


if __name__ == "__main__":
    picture = Path(__file__).parent / "pictures" / "real_tracks.png"
    with figure_style():
        draw_last_map(Path(sys.argv[1])).savefig(picture, dpi=130)
