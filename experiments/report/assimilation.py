"""The diagnostics of an assimilation, as pictures of replicate 0."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evalkit.metrics.definitions import SKILL_METRICS
from evalkit.numerics.arrays import Floats
from experiments.ranking import wording
from experiments.report.map_axes import label_map
from experiments.report.map_picture import paint_sea
from experiments.report.pictures import Gallery
from experiments.report.style import LEVELS, Picture
from experiments.specs.jobs import SceneSeries
from experiments.specs.planned import PlannedPart
from generators.altimetry import Cycle, correlations
from generators.altimetry.diagnostics import PREDICTORS, imbalance, skill
from generators.altimetry.sampling import Observations


def assimilation_gallery(part: PlannedPart) -> Gallery | None:
    scenes = part.centre.scenes
    if not scenes.scenario.is_assimilated or not set(SKILL_METRICS) & set(part.metrics):
        return None
    drawings: dict[str, Any] = {
        "Error against withheld tracks, by lead": _skill,
        "The truth, and what one analysis observed": _observed,
        "The increment with localisation": partial(_increment, local=True),
        "The increment without localisation": partial(_increment, local=False),
        "Correlation of sea level at a point with the currents": _correlation_map,
        "Correlation of sea level with the water beneath it": _profiles,
    }
    pictures = [
        Picture(f"assimilation-{number}", caption, partial(draw, scenes))
        for number, (caption, draw) in enumerate(drawings.items(), 1)
    ]
    where = f", at {wording.levels_text(part.centre)}" if part.centre.levels else ""
    text = (
        f"Replicate 0{where}. The withheld tracks have noise of their own, which no predictor can "
        "beat. Imbalance is the share of the velocity increment that is not geostrophic."
    )
    return Gallery("Inside the assimilation", text, pictures)


def _cycle(scenes: SceneSeries) -> Cycle:
    cycle = scenes.scene(0).assimilation
    assert cycle is not None
    return cycle


def _first_analysis(cycle: Cycle) -> tuple[int, Observations]:
    """The first after the spin-up."""
    for frame, step in enumerate(cycle.steps()):
        if step.innovations is not None and frame + 1 >= cycle.scenario.spin_up_steps:
            return frame, step.innovations
    return 0, Observations(*np.empty((3, 0)))


def _axes(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.4, 3.4), layout="constrained")
    figure.suptitle(title, x=0.02, ha="left", fontsize=10)
    return figure, figure.subplots()


def _map(cycle: Cycle, values_m: Floats, title: str) -> tuple[Figure, Axes]:
    (figure, axes), grid = _axes(title), cycle.grid
    values_m = np.where(np.isnan(cycle.ocean.depth_m), np.nan, values_m)
    extent = grid.x[0], grid.x[-1], grid.y[0], grid.y[-1]
    image = paint_sea(axes, values_m, extent, float(np.nanmax(np.abs(values_m))) or 0.01)
    figure.colorbar(image, ax=axes, label="Sea level (cm)", shrink=0.7)
    label_map(axes, grid.sphere, grid.y.mean())
    return figure, axes


def _skill(scenes: SceneSeries) -> Figure:
    figure, axes = _axes("Error against withheld tracks")
    squared, count = skill(_cycle(scenes))
    days = scenes.scenario.step_days * np.arange(1, len(count) + 1)
    window = np.ones(min(3, len(count)))  # as in the paper, since each day sees other tracks
    seen = np.convolve(count, window, "same")
    for name, sums, look in zip(PREDICTORS, squared, LEVELS[::2], strict=True):
        error = np.sqrt(np.convolve(sums, window, "same") / np.where(seen > 0, seen, np.nan))
        axes.plot(days, 100 * error, label=name.replace("_", " "), **look.line())
    axes.set(xlabel="Days after the analysis", ylabel="Root-mean-square error (cm)", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _observed(scenes: SceneSeries) -> Figure:
    cycle = _cycle(scenes)
    frame, seen = _first_analysis(cycle)
    figure, axes = _map(cycle, cycle.ocean.eddies_m(frame), "The truth, and one analysis's data")
    x = (seen.x - cycle.grid.x[0]) % 360 + cycle.grid.x[0] if cycle.grid.sphere else seen.x
    axes.plot(x, seen.y, ".", color="black", markersize=1.2, scalex=False, scaley=False)
    return figure


def _increment(scenes: SceneSeries, *, local: bool) -> Figure:
    _, innovations = _first_analysis(_cycle(scenes))
    cycle = _cycle(scenes).with_whole_state()
    method = cycle.method if local else cycle.method.model_copy(update={"radius_km": None})
    every = np.arange(len(innovations.x)) % (1 + len(innovations.x) // 4000) == 0
    change = cycle.increment(cycle.analysis_by(method), innovations.where(every))
    share = wording.number(imbalance(change, cycle.grid), "share")
    return _map(
        cycle, change[0], f"Increment, {'' if local else 'not '}localised: imbalance {share}"
    )[0]


def _correlations(scenes: SceneSeries) -> tuple[Cycle, Any, int, int]:
    """At the deep pixel nearest the middle."""
    cycle = _cycle(scenes)
    depth, (rows, columns) = np.nan_to_num(cycle.ocean.depth_m), cycle.grid.shape
    deep = np.argwhere(depth >= np.median(depth[depth > 0]))
    row, column = deep[np.argmin(np.hypot(*(deep - (rows / 2, columns / 2)).T))]
    return cycle, correlations(cycle.ensemble, cycle.grid.x[column], cycle.grid.y[row]), row, column


def _correlation_map(scenes: SceneSeries) -> Figure:
    (cycle, found, row, column), (figure, axes) = (
        _correlations(scenes),
        _axes("Sea level at + against the currents"),
    )
    grid, every = cycle.grid, slice(None, None, max(cycle.grid.shape[1] // 28, 1))
    u, v = found.u.values, found.v.values
    image = axes.pcolormesh(
        grid.x, grid.y, np.hypot(u, v), cmap="Blues", vmin=0, vmax=1, rasterized=True
    )
    axes.quiver(
        grid.x[every], grid.y[every], u[every, every], v[every, every], scale=14, width=0.003
    )
    axes.plot(grid.x[column], grid.y[row], "+", color="#D55E00", markersize=10, markeredgewidth=2)
    figure.colorbar(image, ax=axes, label="Correlation", shrink=0.7)
    label_map(axes, grid.sphere, grid.y.mean())
    return figure


def _profiles(scenes: SceneSeries) -> Figure:
    (_, found, row, column), (figure, axes) = (
        _correlations(scenes),
        _axes("Sea level against the water beneath"),
    )
    for name, look in zip(("temperature", "salinity"), LEVELS[::4], strict=True):
        axes.plot(found[name].values[:, row, column], found.depth_m, label=name, **look.line())
    axes.set(xlabel="Correlation", ylabel="Depth (m)", xlim=(-1.05, 1.05))
    axes.invert_yaxis()
    axes.grid(True)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
