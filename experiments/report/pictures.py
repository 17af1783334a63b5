"""Which figures a part of the report has."""

import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from evalkit.metrics.definitions import METRICS
from evalkit.phrases import listed
from experiments.ranking import wording
from experiments.ranking.pooling import Results
from experiments.ranking.ranks import RankedTracker
from experiments.report import charts
from experiments.report.quantities import quantity_words
from experiments.report.style import LEVELS, SHARED, LineStyle, Picture
from experiments.specs.planned import Condition, PlannedPart

_FEW, _SHOWN = 4, 2
_LOSSES = ("detector_loss", "tracker_loss")


class Gallery(NamedTuple):
    title: str
    text: str
    pictures: list[Picture]
    wide: bool = False
    more: Sequence[Picture] = ()
    """Those that are folded away."""

    def with_prefix(self, prefix: str) -> "Gallery":
        """On the names of its files."""
        pictures, more = (
            [p._replace(name=f"{prefix}-{p.name}") for p in some]
            for some in (self.pictures, self.more)
        )
        return self._replace(pictures=pictures, more=more)


def file_name(*words: object) -> str:
    """Users' words never reach the file system as they are."""
    return "-".join(re.sub(r"[^A-Za-z0-9_]+", "-", str(w)).strip("-")[:40] for w in words).strip(
        "-"
    )


def those_that_matter(part: PlannedPart, standings: Sequence[RankedTracker]) -> list[str]:
    """The user's own and then the best, or all if they are few."""
    own = {entry.label for entry in part.entries if entry.is_users}
    labels = sorted((s.label for s in standings), key=lambda label: label not in own)
    return labels if len(labels) <= _FEW + 1 else labels[: max(_FEW, min(len(own), _FEW) + 2)]


def ranking_picture(
    standings: Sequence[RankedTracker], title: str, line_styles: dict[str, LineStyle]
) -> Picture | None:
    series = [
        charts.Series.of(s.label, line_styles[s.label], [s.error]) for s in standings if s.rank
    ]
    ranked = [standing for standing in standings if standing.rank]
    draw = partial(charts.ranking_chart, title, series, _runs_of_ties(ranked))
    return Picture("ranking", f"{title} of each tracker", draw) if series else None


def _runs_of_ties(ranked: Sequence[RankedTracker]) -> list[tuple[int, int]]:
    """The first and last places of each longest run in which all tie with each other."""
    runs: list[tuple[int, int]] = []
    for first in range(len(ranked)):
        last = first
        while last + 1 < len(ranked) and all(
            one.label in ranked[last + 1].tied_with for one in ranked[first : last + 1]
        ):
            last += 1
        if last > max(first, runs[-1][1] if runs else 0):
            runs.append((first, last))
    return runs


def defined_metrics(results: Results, part: PlannedPart) -> list[str]:
    return [
        metric
        for metric in part.metrics
        if any(
            np.isfinite(results.estimate(job, metric).value)
            for condition in part.conditions
            for job in condition.jobs.values()
            if metric in job.metrics
        )
    ]


class _Line(NamedTuple):
    name: str
    style: LineStyle
    label: str
    points: list[list[Condition]]


def _lines(part: PlannedPart, key: str, line_styles: dict[str, LineStyle]) -> list[_Line]:
    """One for each tracker; or, for a lone tracker, one for each level of the grid's other key."""
    points = [at for _, at in part.curves[key]]
    others = [other for other in part.curves if other != key]
    if len(part.labels) > 1 or len(others) != 1 or len(points[0]) not in range(2, len(LEVELS) + 1):
        return [_Line(label, line_styles[label], label, points) for label in part.labels]
    return [
        _Line(
            level
            if isinstance(level, str)
            else f"{others[0].rpartition('.')[2]} = {wording.level_words(level)}",
            style,
            part.labels[0],
            [[condition for condition in at if condition in there] for at in points],
        )
        for (level, there), style in zip(part.curves[others[0]], LEVELS, strict=False)
    ]


def curve_galleries(
    results: Results, part: PlannedPart, line_styles: dict[str, LineStyle], featured: Sequence[str]
) -> list[Gallery]:
    galleries, metrics = [], defined_metrics(results, part)
    claimed = [claim.metric for claim in part.spec.claims]
    metrics.sort(key=lambda metric: (metric not in claimed, metric != part.spec.rank_by))
    behind = set(part.labels) - set(featured)
    for key, points in part.curves.items():
        levels, lines, pictures = [level for level, _ in points], _lines(part, key, line_styles), []
        for metric in metrics:
            series = [
                charts.Series.of(name, style, [results.mean(at, label, metric) for at in where])
                for name, style, label, where in lines
            ]
            alike = all(np.array_equal(s.values, series[0].values, equal_nan=True) for s in series)
            if alike and len(part.labels) > 1:
                series = [charts.Series("every tracker", SHARED, series[0].values)]
            if series := [s for s in series if np.isfinite(s.values[:, 0]).any()]:
                draw = partial(charts.curve_chart, metric, key, levels, series, behind)
                caption = f"{METRICS[metric].title} against {quantity_words(key).lower()}"
                pictures.append(Picture(file_name(metric, "by", key), caption, draw))
        text = f"The key {key}. Bands are 95 % intervals."
        if len(lines[0].points[0]) > 1:
            others = listed([other for other in part.curves if other != key])
            text += f" Each point is the mean over the levels of {others}."
        galleries.append(
            Gallery(quantity_words(key), text, pictures[:_SHOWN], True, pictures[_SHOWN:])
        )
    return galleries


def grid_gallery(results: Results, part: PlannedPart) -> Gallery | None:
    levels = {key: [level for level, _ in points] for key, points in part.curves.items()}
    shape = tuple(map(len, levels.values()))
    if part.spec.sweep_mode != "grid" or len(shape) != 2 or min(shape) < 2:
        return None
    rows, columns = ([at for _, at in points] for points in part.curves.values())
    cells = [[next(c for c in row if c in column) for column in columns] for row in rows]
    pictures = []
    for metric in dict.fromkeys([*(claim.metric for claim in part.spec.claims), part.spec.rank_by]):
        for label in part.labels:
            values = np.array(
                [[results.mean([c], label, metric).value for c in row] for row in cells]
            )
            if np.isfinite(values).any():
                draw = partial(charts.grid_chart, metric, label, levels, values)
                caption = f"{METRICS[metric].title} of {label} over both parameters"
                pictures.append(Picture(file_name(metric, "grid", label), caption, draw))
    return Gallery(
        "Over both parameters", "Intervals are in summary.csv.", pictures[:6], more=pictures[6:]
    )


def loss_gallery(
    results: Results, part: PlannedPart, line_styles: dict[str, LineStyle]
) -> Gallery | None:
    if not set(_LOSSES) <= set(part.metrics):
        return None
    losses = {
        label: [results.mean(part.conditions, label, metric).value for metric in _LOSSES]
        for label in part.labels
    }
    if not (losses := {label: pair for label, pair in losses.items() if np.isfinite(pair).all()}):
        return None
    text = (
        "Of all true links, as a mean over the conditions. The detector loses a link by missing "
        "one of its ends; the tracker, by not making it though it had both."
    )
    draw = partial(charts.loss_chart, losses, line_styles)
    picture = Picture("losses", "True links lost by the detector and by each tracker", draw)
    return Gallery("Who lost the links", text, [picture])
