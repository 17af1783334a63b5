"""A realism report: the statistics of each part's eddies, beside those of real seas.

A *part* is one sweep of an experiment: a scenario, the keys to vary, and the trackers. A
*condition* is one value of each setting that the experiment varies. The *central* condition is the
most typical one, at the middle of the sweep.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from evalkit.files import replacing
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.numerics.arrays import Floats
from evalkit.parallel import Workers
from evalkit.phrases import counted
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker
from experiments.realism.behaviour import Samples, pooled
from experiments.realism.measuring import WATER_LAGS_DAYS, measure_scene
from experiments.realism.statistics import STATISTICS, Statistic
from experiments.report.figures.axes import small_chart, use_plain_numbers
from experiments.report.figures.eddy_maps import can_draw_maps, draw_middle_map
from experiments.report.figures.pictures import Gallery, Picture, file_name
from experiments.report.figures.style import LEVEL_STYLES, SHORT_LABEL_CHARS, shortened
from experiments.report.kinds.base import FirstSection, ReportKind
from experiments.report.tables import ReportTable, TableCell, text_cell

_CSV_FILE = "realism.csv"


class _LogAxis(NamedTuple):
    """The title and the range of the logarithmic axis of one distribution's chart."""

    title: str
    low: float
    high: float


_DISTRIBUTIONS = {
    "radius_km": _LogAxis("Radius (km)", 10, 200),
    "amplitude_m": _LogAxis("Amplitude (m)", 0.002, 0.5),
    "track_days": _LogAxis("Length of a track (days)", 1, 100),
    "radius_km_change_1": _LogAxis("Change of log radius in a day", 0.003, 2),
    "travel_km_7": _LogAxis("Distance travelled in a week (km)", 1, 200),
    "travel_radii_1": _LogAxis("Displacement over radius in a day", 0.01, 2),
    "travel_radii_7": _LogAxis("Displacement over radius in a week", 0.03, 5),
    "merged_area": _LogAxis("Merged area over the parents'", 0.3, 20),
}


class RealismComparison(NamedTuple):
    """What `templates/realism.html` shows."""

    statistics: ReportTable
    water: ReportTable
    galleries: list[Gallery]


class RealismReport(ReportKind):
    """A report that opens with how closely each part's eddies behave like real ones."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.ranking_heading = f"Ranking: {self.plan.parts[0].spec.name}"

    def first_section(
        self, standings: Sequence[RankedTracker], out: Path, workers: Workers
    ) -> FirstSection:
        """Measure every replicate of each part's central condition, and write `realism.csv`."""
        futures = {
            part.spec.name: [
                workers.submit(measure_scene, part.centre.scenes, replicate)
                for replicate in range(part.spec.replicates)
            ]
            for part in self.plan.parts
        }
        by_part = {name: pooled(f.result() for f in running) for name, running in futures.items()}
        _write_csv(by_part, out / _CSV_FILE)
        distributions = []
        for key, axis in _DISTRIBUTIONS.items():
            values = {name: np.abs(samples[key]) for name, samples in by_part.items()}
            draw = partial(_distribution_chart, axis, values)
            distributions.append(Picture(file_name("distribution", key), axis.title, draw))
        maps = []
        for part in self.plan.parts:
            if can_draw_maps(part.centre.scenes):
                name = part.spec.name
                draw = partial(draw_middle_map, part.centre.scenes, name)
                maps.append(Picture(file_name("sea", name), f"A map of {name}", draw))
        galleries = [Gallery("Distributions", "The share of values up to each one.", distributions)]
        if maps:
            text = "The middle frame of replicate 0, or the centre of it."
            galleries.append(Gallery("Maps", text, maps))
        comparison = RealismComparison(_statistics_table(by_part), _water_table(by_part), galleries)
        return FirstSection("realism.html", comparison, distributions + maps)


def _write_csv(by_part: dict[str, Samples], path: Path) -> None:
    """Write a row for each part and statistic, with its value and its range in real seas."""
    rows = [
        (name, statistic.title, statistic.value(samples), *statistic.real)
        for name, samples in by_part.items()
        for statistic in STATISTICS
    ]
    with replacing(path) as draft:
        columns = ["part", "statistic", "value", "real_low", "real_high"]
        write_table(pd.DataFrame(rows, columns=columns), draft)


def _statistics_table(by_part: dict[str, Samples]) -> ReportTable:
    """Return a row for each statistic: its range in real seas, and its value in each part."""
    rows = [
        [text_cell(statistic.title), TableCell(_format_real_range(statistic))]
        + [_statistic_cell(statistic, samples) for samples in by_part.values()]
        for statistic in STATISTICS
    ]
    return ReportTable([text_cell("Statistic"), *map(TableCell, ["Real seas", *by_part])], rows)


def _format_real_range(statistic: Statistic) -> str:
    """Return a statistic's range in real seas as text, or one number if its ends are equal."""
    scale, unit = (100, "\xa0%") if statistic.unit == "share" else (1, "")
    return " to ".join(dict.fromkeys(f"{scale * end:g}" for end in statistic.real)) + unit


def _statistic_cell(statistic: Statistic, samples: Samples) -> TableCell:
    """Return a statistic's value, marked if it is far from the real range."""
    value = statistic.value(samples)
    text = wording.format_number(value, statistic.unit)
    if np.isnan(value) or statistic.is_near(value):
        return TableCell(text)
    return TableCell(text, "far", "figure differs")


def _water_table(by_part: dict[str, Samples]) -> ReportTable:
    """Return how much of an eddy's water stays in it along true links, for parts with a fluid."""
    rows = []
    for name, samples in by_part.items():
        for days in WATER_LAGS_DAYS:
            share_kept = samples.get(f"water_kept_{days}", np.empty(0))
            if len(share_kept):
                shares = np.mean(share_kept > 0.5), np.mean(share_kept)
                texts = [counted(days, "day"), f"{len(share_kept):,}"]
                texts += [wording.format_number(float(share), "share") for share in shares]
                rows.append([text_cell(name), *map(TableCell, texts)])
    titles = "Step", "True links", "Links that carry their water", "Water carried"
    return ReportTable([text_cell("Part"), *map(TableCell, titles)], rows)


def _distribution_chart(axis: _LogAxis, values_by_part: dict[str, Floats]) -> Figure:
    """Plot each part's cumulative distribution of one quantity."""
    figure, axes = small_chart(axis.title, "Share (%)")
    levels = np.geomspace(axis.low, axis.high, 120)
    for k, (name, values) in enumerate(values_by_part.items()):
        if len(values):
            share = np.searchsorted(np.sort(values), levels, side="right") / len(values)
            # Staggered, so that the markers of lines that coincide all show.
            options = LEVEL_STYLES[k % len(LEVEL_STYLES)].plot_options(markevery=(3 * k, 18))
            axes.plot(levels, 100 * share, label=shortened(name, SHORT_LABEL_CHARS), **options)
    axes.set(xscale="log", ylim=(0, 100))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    use_plain_numbers(axes.xaxis)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=3, fontsize=8)
    return figure
