"""What a realism report adds: each part's eddies beside real ones, in figures and in pictures."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from evalkit.files import replacing
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.numerics.arrays import Floats
from evalkit.parallel import Workers
from evalkit.phrases import counted
from experiments.ranking import wording
from experiments.realism.behaviour import Samples, pooled
from experiments.realism.measuring import WATER_LAGS_DAYS, measure_scene
from experiments.realism.statistics import STATISTICS, Statistic
from experiments.report.map_galleries import can_be_drawn, middle_still
from experiments.report.pictures import Gallery, file_name
from experiments.report.style import LEVELS, Picture, shortened
from experiments.report.tables import Cell, Table, words
from experiments.specs.planned import Plan

_TABLE = "realism.csv"
_DISTRIBUTIONS = {
    "radius_km": ("Radius (km)", 10, 200),
    "amplitude_m": ("Amplitude (m)", 0.002, 0.5),
    "track_days": ("Length of a track (days)", 1, 100),
    "radius_km_change_1": ("Change of log radius in a day", 0.003, 2),
    "travel_km_7": ("Distance travelled in a week (km)", 1, 200),
    "merged_area": ("Merged area over the parents'", 0.3, 20),
}


class Likeness(NamedTuple):
    table: Table
    water: Table
    galleries: list[Gallery]


def likeness(plan: Plan, out: Path, workers: Workers) -> Likeness:
    centres = {part.spec.name: part.centre.scenes for part in plan.parts}
    work = {
        part.spec.name: [
            workers.submit(measure_scene, part.centre.scenes, k)
            for k in range(part.spec.replicates)
        ]
        for part in plan.parts
    }
    samples = {name: pooled(f.result() for f in futures) for name, futures in work.items()}
    _write_table(samples, out / _TABLE)
    rows = [
        [words(statistic.title), Cell(_real_range(statistic))]
        + [_figure(statistic, values) for values in samples.values()]
        for statistic in STATISTICS
    ]
    distributions = [
        Picture(
            file_name("distribution", key), title, partial(_distribution, key, _of(samples, key))
        )
        for key, (title, *_) in _DISTRIBUTIONS.items()
    ]
    maps = [
        Picture(file_name("sea", name), f"A map of {name}", partial(middle_still, scenes, name))
        for name, scenes in centres.items()
        if can_be_drawn(scenes)
    ]
    galleries = [
        Gallery("Distributions", "The share of values up to each one.", distributions),
        Gallery("Maps", "The middle frame of replicate 0, or the centre of it.", maps),
    ]
    table = Table([words("Statistic"), Cell("Real seas"), *map(Cell, samples)], rows)
    return Likeness(table, _water(samples), [gallery for gallery in galleries if gallery.pictures])


def _of(samples: dict[str, Samples], key: str) -> dict[str, Floats]:
    return {name: np.abs(values[key]) for name, values in samples.items()}


def _write_table(samples: dict[str, Samples], path: Path) -> None:
    rows = [
        (name, statistic.title, statistic.value(values), *statistic.real)
        for name, values in samples.items()
        for statistic in STATISTICS
    ]
    with replacing(path) as draft:
        columns = ["part", "statistic", "value", "real_low", "real_high"]
        write_table(pd.DataFrame(rows, columns=columns), draft)


def _real_range(statistic: Statistic) -> str:
    scale, unit = (100, "\xa0%") if statistic.unit == "share" else (1, "")
    return " to ".join(dict.fromkeys(f"{scale * end:g}" for end in statistic.real)) + unit


def _figure(statistic: Statistic, samples: Samples) -> Cell:
    value = statistic.value(samples)
    text = wording.number(value, statistic.unit)
    if np.isnan(value) or statistic.is_near(value):
        return Cell(text)
    return Cell(text, "far", "figure differs")


def _water(samples: dict[str, Samples]) -> Table:
    rows = [
        [words(name), Cell(counted(days, "day")), Cell(f"{len(kept):,}")]
        + [Cell(wording.number(float(np.mean(share)), "share")) for share in (kept > 0.5, kept)]
        for name, values in samples.items()
        for days in WATER_LAGS_DAYS
        if len(kept := values.get(f"water_kept_{days}", np.empty(0)))
    ]
    titles = "Step", "True links", "Links that carry their water", "Water carried"
    return Table([words("Part"), *map(Cell, titles)], rows)


def _distribution(key: str, values_by_part: dict[str, Floats]) -> Figure:
    title, low, high = _DISTRIBUTIONS[key]
    figure = Figure(figsize=(4.4, 3.6), layout="constrained")
    axes, levels = figure.add_subplot(), np.geomspace(low, high, 120)
    for k, (name, values) in enumerate(values_by_part.items()):
        if len(values):
            share = np.searchsorted(np.sort(values), levels, side="right") / len(values)
            style = LEVELS[k % len(LEVELS)].line(markevery=(3 * k, 18))
            axes.plot(levels, 100 * share, label=shortened(name, 22), **style)
    axes.set(xscale="log", xlabel=title, ylabel="Share (%)", ylim=(0, 100))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(True)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=3, fontsize=8)
    return figure
