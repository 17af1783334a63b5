"""Charts of estimates: a ranking, curves with bands, and a map over two parameters."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from evalkit.metrics.definitions import METRICS
from evalkit.metrics.statistics import Estimate
from evalkit.numerics.arrays import Floats
from experiments.ranking.wording import level_words
from experiments.report.quantities import quantity_words
from experiments.report.style import FAINT, LineStyle, shortened

_LOG_FROM_RATIO = 4
_LEGEND_POINTS = 8.5
_CURVE_WIDTH_INCHES = 5.4


class Series(NamedTuple):
    label: str
    style: LineStyle
    values: Floats
    """Rows of value, low end and high end."""

    @classmethod
    def of(cls, label: str, style: LineStyle, estimates: Sequence[Estimate]) -> "Series":
        return cls(label, style, np.array([(e.value, *e.interval) for e in estimates]))


def _scale_of(metric: str, name: str = "") -> tuple[float, str]:
    title, unit = name or METRICS[metric].title, METRICS[metric].unit
    return {
        "share": (100, f"{title} (%)"),
        "km": (1, f"{title} (km)"),
        "m": (100, f"{title} (cm)"),
    }.get(unit, (1, title))


def _wide_ranging(metric: str, values: Floats) -> float | None:
    """For an error that ranges widely, the least value above zero."""
    values = values[np.isfinite(values)]
    above = values[values > 0]
    if METRICS[metric].ideal != 0 or len(above) < 2 or values.min() < 0:
        return None
    return float(above.min()) if above.max() > _LOG_FROM_RATIO * above.min() else None


def log_ticks(span: float) -> LogLocator:
    """For values whose greatest is `span` times their least."""
    return LogLocator(subs=(1, 2, 5) if span < 100 else (1, 3) if span < 1000 else (1,))


def _label_axes(
    axis: Axis, set_scale: Any, metric: str, series: Sequence[Series], name: str = ""
) -> None:
    factor, title = _scale_of(metric, name)
    values = factor * np.concatenate([s.values[:, 0] for s in series])
    if (least := _wide_ranging(metric, values)) is not None:
        if np.nanmin(values) > 0:
            set_scale("log")
            axis.set_major_locator(log_ticks(np.nanmax(values) / least))
        else:
            set_scale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.5)
        axis.set_minor_formatter(NullFormatter())
        title += ", log scale"
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_label_text(title)
    axis.grid(True)


def _frame(width: float, height: float, left: float, below: float, right: float = 0.15) -> Axes:
    """Margins in inches: fixed ones draw in half the time of an automatic layout."""
    figure = Figure(figsize=(width, height))
    box = (left / width, below / height, 1 - (left + right) / width, 1 - (below + 0.28) / height)
    axes = figure.add_axes(box)
    axes.set_axisbelow(True)
    return axes


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def ranking_chart(title: str, series: Sequence[Series], ties: Sequence[tuple[int, int]]) -> Figure:
    longest = max(len(shortened(s.label)) for s in series)
    lanes = _lanes_of(ties)
    right = 0.3 + 0.1 * max(lanes, default=0)
    axes = _frame(5.4, 0.9 + 0.3 * len(series), left=0.3 + 0.08 * longest, below=0.5, right=right)
    for row, (_, style, values) in enumerate(series):
        value, low, high = 100 * values[0]
        axes.plot([low, high], [row, row], color=style.colour, linewidth=2.5, solid_capstyle="butt")
        axes.plot(value, row, **style.line(markersize=8, clip_on=False))
    for (first, last), lane in zip(ties, lanes, strict=True):
        at, rows = [1.025 + 0.022 * lane] * 2, [first - 0.25, last + 0.25]
        axes.plot(
            at,
            rows,
            "k",
            linewidth=2.5,
            transform=axes.get_yaxis_transform(),
            clip_on=False,
            scalex=False,
        )
    axes.set_yticks(range(len(series)), [shortened(s.label) for s in series])
    for tick, one in zip(axes.get_yticklabels(), series, strict=True):
        tick.set_fontweight("bold" if one.style.is_users else "normal")
    axes.set_ylim(len(series) - 0.5, -0.5)
    _label_axes(axes.xaxis, axes.set_xscale, "link_error", series, title)
    if axes.get_xscale() != "log":
        axes.set_xlim(left=0)
    key = "Lower is better, with 95 % intervals" + ". A black bar joins a tie" * bool(ties)
    _figure_of(axes).text(0.98, 0.99, key, ha="right", va="top", fontsize=9)
    return _figure_of(axes)


def _lanes_of(runs: Sequence[tuple[int, int]]) -> list[int]:
    """So that runs which overlap lie side by side."""
    lanes: list[int] = []
    for first, _ in runs:
        busy = {lane for lane, (_, last) in zip(lanes, runs, strict=False) if last >= first}
        lanes.append(min(set(range(len(runs))) - busy))
    return lanes


def loss_chart(losses: dict[str, list[float]], line_styles: dict[str, LineStyle]) -> Figure:
    """`losses` holds each tracker's share of links lost by the detector, and by itself."""
    labels = [shortened(label, 22) for label in losses]
    axes = _frame(4.4, 1.0 + 0.3 * len(labels), left=0.3 + 0.07 * max(map(len, labels)), below=0.5)
    rows, (detector, tracker) = range(len(labels)), 100 * np.array(list(losses.values())).T
    axes.barh(rows, detector, 0.6, color=FAINT)
    axes.barh(
        rows, tracker, 0.6, left=detector, color=[line_styles[label].colour for label in losses]
    )
    axes.set_yticks(rows, labels)
    axes.invert_yaxis()
    axes.xaxis.grid(True)
    axes.set_xlabel("True links lost (%)")
    axes.set_title("Grey: by the detector. Colour: by the tracker", loc="right", fontsize=9)
    return _figure_of(axes)


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    font = FontProperties(size=_LEGEND_POINTS)
    widest = max(text_to_path.get_text_width_height_descent(t, font, False)[0] for t in labels)
    # The line and the gaps beside it take five times the font's size.
    return int(np.clip(72 * inches // (widest + 5 * _LEGEND_POINTS), 1, 6))


def curve_chart(
    metric: str,
    key: str,
    levels: Sequence[Any],
    series: Sequence[Series],
    behind: Collection[str] = (),
) -> Figure:
    """Those `behind` are thin grey lines with no band, unless one is the best by this metric."""
    ideal = METRICS[metric].ideal
    best = min(
        series, key=lambda s: np.nan_to_num(np.abs(s.values[:, 0] - ideal), nan=np.inf).sum()
    )
    others = [s for s in series if s.label in behind and s is not best]
    featured = [s for s in series if not any(s is other for other in others)]
    labels = [shortened(s.label) for s in featured] + [f"{len(others)} more"] * bool(others)
    columns = _legend_columns(labels, _CURVE_WIDTH_INCHES)
    legend_inches = 0.19 * math.ceil(len(labels) / columns) + 0.1
    axes = _frame(_CURVE_WIDTH_INCHES, 3.2 + legend_inches, left=0.68, below=0.48 + legend_inches)
    numeric = all(type(level) in (int, float) for level in levels)
    x = np.array(levels, dtype=float) if numeric else np.arange(float(len(levels)))
    order, lines, is_curve = np.argsort(x), [], numeric and len(x) > 1
    for k, (_, style, values) in enumerate(featured):
        value, low, high = _scale_of(metric)[0] * values[order].T
        if is_curve:
            axes.fill_between(x[order], low, high, color=style.colour, alpha=0.12, linewidth=0)
            lines += axes.plot(x[order], value, **style.line())
        else:  # kinds have no order, so no line joins them
            dodged = x[order] + 0.5 * ((k + 0.5) / len(featured) - 0.5)
            axes.vlines(dodged, low, high, color=style.colour, alpha=0.5, linewidth=3)
            lines += axes.plot(dodged, value, **style.line(linestyle="none"))
    faint = [
        axes.plot(
            x[order],
            _scale_of(metric)[0] * s.values[order, 0],
            "-" if is_curve else "_",
            color=FAINT,
            lw=0.8,
            zorder=1,
        )[0]
        for s in others
    ]
    lines += faint[:1]
    if not numeric or len(x) == 1:
        most = max(6, 56 // len(x))
        axes.set_xticks(x, [shortened(level_words(level), most) for level in levels])
    elif all(type(level) is int for level in levels):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=(1, 2, 5, 10)))
    axes.set_xlabel(shortened(quantity_words(key), 64))
    _label_axes(axes.yaxis, axes.set_yscale, metric, series)
    axes.set_title(f"{METRICS[metric].title}: {_scale_of(metric)[0] * ideal:g} is best", loc="left")
    figure = _figure_of(axes)
    figure.legend(
        lines,
        labels,
        loc="lower center",
        ncols=columns,
        fontsize=_LEGEND_POINTS,
        handlelength=3,
        columnspacing=1,
    )
    return figure


def grid_chart(metric: str, label: str, levels: dict[str, list[Any]], values: Floats) -> Figure:
    """`values[i, j]` is at level i of the first key and level j of the second."""
    axes = _frame(4.4, 3.9, left=0.68, below=0.5)
    factor, title = _scale_of(metric)
    shown = factor * values.T
    least = _wide_ranging(metric, shown)
    norm = Normalize() if least is None else LogNorm(least, np.nanmax(shown), clip=True)
    image = axes.imshow(
        np.maximum(shown, least or -np.inf),
        origin="lower",
        aspect="auto",
        cmap="cividis",
        norm=norm,
    )
    if max(shown.shape) <= 12:
        for (row, column), value in np.ndenumerate(shown):
            if np.isfinite(value):
                ink = "black" if norm(max(float(value), least or -np.inf)) > 0.55 else "white"
                text = f"{value:.2f}" if abs(value) < 1 else f"{value:.3g}"
                axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=7)
    else:
        axes.figure.colorbar(image, ax=axes)
    for axis, (key, ticks) in zip((axes.xaxis, axes.yaxis), levels.items(), strict=True):
        every = math.ceil(len(ticks) / 12)
        labels = [shortened(level_words(tick), 9) for tick in ticks]
        axis.set_ticks(range(len(ticks))[::every], labels[::every])
        axis.set_label_text(shortened(quantity_words(key), 50))
    axes.set_title(f"{title}: {shortened(label, 22)}", loc="left")
    return _figure_of(axes)
