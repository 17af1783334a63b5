"""The maps that a part shows. Rules choose them, so that no one picks the best."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from evalkit.maps import Maps
from evalkit.numerics.arrays import Ints
from experiments.ranking import wording
from experiments.report.map_picture import View, animation_of, closed_lines_of, still_of
from experiments.report.pictures import Gallery, file_name
from experiments.report.style import Animation, Picture
from experiments.specs.jobs import SceneSeries
from experiments.specs.planned import Condition, PlannedPart
from generators import Scene

_MOST_STILLS = 6
_MOST_PIXELS_ACROSS = 200
_FRAMES_EITHER_SIDE = 10
_FILM_REACH_IN_RADII = 3


def map_galleries(part: PlannedPart, with_animations: bool) -> list[Gallery]:
    by_stage = {c.scenes.key: c for c in part.conditions if c.scenes.detector is not None}
    if not by_stage or not can_be_drawn(next(iter(by_stage.values())).scenes):
        return []
    conditions = list(by_stage.values())
    spread = np.unique(np.rint(np.linspace(0, len(conditions) - 1, _MOST_STILLS)).astype(int))
    stills = [_still(conditions[k], k) for k in spread]
    text = "The middle frame of replicate 0, or the centre of it if it is large."
    films = [_events(conditions[0])] if with_animations else []
    return [Gallery("True and found eddies", text, stills), *films]


def can_be_drawn(scenes: SceneSeries) -> bool:
    """These pictures have straight axes, which a user's model grid may lack."""
    maps = scenes.scene(0).maps if scenes.scenario.truth is not None else None
    return scenes.detector is not None and not (maps and maps.grid.curved)


def _still(condition: Condition, number: int) -> Picture:
    title = wording.levels_text(condition)
    draw = partial(middle_still, condition.scenes, title)
    return Picture(file_name("map", number), f"True and found eddies. {title}".strip(), draw)


def middle_still(scenes: SceneSeries, title: str) -> Figure:
    scene = scenes.scene(0)
    assert scene.maps is not None
    rows, columns = (
        _around(size // 2, _MOST_PIXELS_ACROSS // 2, size) for size in scene.maps.grid.shape
    )
    return still_of(_view(scenes, scene, len(scene.maps) // 2, rows, columns, title))


def _events(condition: Condition) -> Gallery:
    truth = condition.scenes.scene(0).truth
    time, pictures = truth.detections.time, []
    for kind, degree in (("merge", truth.graph.parent_count), ("split", truth.graph.child_count)):
        if len(rows := np.flatnonzero((degree > 1) & truth.detected)):
            row = int(rows[np.argmin(np.abs(time[rows] - (time[0] + time[-1]) / 2))])
            draw = partial(_draw_event, condition.scenes, row, kind)
            pictures.append(Picture(kind, f"An animation of a {kind}", draw))
    where = f", at {wording.levels_text(condition)}" if condition.levels else ""
    return Gallery(
        "A merge and a split", f"Those nearest the middle of replicate 0{where}.", pictures
    )


def _draw_event(scenes: SceneSeries, row: int, kind: str) -> Animation:
    scene = scenes.scene(0)
    maps, eddy = scene.maps, scene.truth.detections.take([row])
    assert maps is not None and eddy.radius_km is not None
    centre = [round(float(at[0])) for at in maps.grid.indices(eddy.x, eddy.y)]
    latitude = min(max(centre[0], 0), maps.grid.shape[0] - 1)
    width_km, height_km, _ = (size[latitude, 0] for size in maps.grid.sizes_km)
    rows, columns = (
        _around(at, int(_FILM_REACH_IN_RADII * eddy.radius_km[0] / pixel_km) + 2, size)
        for at, pixel_km, size in zip(centre, (height_km, width_km), maps.grid.shape, strict=True)
    )
    # A merge shows in its eddy's frame, and a split in the next.
    event = int(np.argmin(np.abs(maps.time - eddy.time[0]))) + (kind == "split")
    views = []
    for frame in _around(event, _FRAMES_EITHER_SIDE, len(maps)):
        days = maps.time[frame] - maps.time[event]
        title = f"A {kind}: day {days:+g}".replace("-", "−") if days else f"The {kind}"
        views.append(_view(scenes, scene, int(frame), rows, columns, title))
    return animation_of(views)


def _around(centre: int, reach: int, size: int) -> Ints:
    return np.arange(max(centre - reach, 0), min(centre + reach + 1, size))


def _view(
    scenes: SceneSeries, scene: Scene, frame: int, rows: Ints, columns: Ints, title: str
) -> View:
    maps, states = scene.maps, scene.truth.detections
    assert maps is not None and scenes.detector is not None
    values, grid = maps.frame(frame), maps.grid
    one = Maps(grid, maps.time[[frame]], maps.calendar, maps.name, maps.quantity, lambda _: values)
    now = (np.abs(states.time - maps.time[frame]) < 1e-4) & ~scene.truth.clutter
    x, y = grid.x[columns], grid.y[rows]
    dx, dy = (grid.x[1] - grid.x[0]) / 2, (grid.y[1] - grid.y[0]) / 2
    if scene.scenario.is_followed:  # whose truth also holds extrema too faint to be eddies
        now &= scene.truth.detected
    if maps.quantity == "topography":
        values = values - np.nanmean(values)
    return View(
        title,
        values[np.ix_(rows, columns)],
        (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy),
        grid.sphere,
        closed_lines_of(states.take(now), x.mean()),
        closed_lines_of(scenes.detector.detect(one), x.mean()),
    )
