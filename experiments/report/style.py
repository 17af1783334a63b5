"""How figures look."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from experiments.specs.tracker_entries import TrackerEntry

# Okabe and Ito's colours, then Paul Tol's. Every tracker also has a marker of its own.
_BUILT_IN = {
    "lnn": ("#E69F00", "o"),
    "dbs": ("#56B4E9", "s"),
    "obs": ("#009E73", "^"),
    "gnnf": ("#0072B2", "D"),
    "mha": ("#D55E00", "v"),
    "gem": ("#CC79A7", "P"),
    "hodges": ("#882255", "<"),
    "meta": ("#999933", ">"),
    "network": ("#117733", "p"),
    "chelton": ("#44AA99", "h"),
    "similarity": ("#332288", "x"),
    "bayes": ("#000000", "*"),
    "trackpy": ("#6699CC", "8"),
    "laptrack": ("#997700", "d"),
}
_SPARE = (("#E6007E", "X"), ("#7B2CBF", "H"), ("#C1121F", "1"), ("#004488", "2"), ("#555555", "3"))
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
WRONG, MISSED, FAINT = "#D55E00", "#0072B2", "#B4B4B4"

_RC: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "grid.color": "#E6E6E6",
    "text.parse_math": False,  # a label's $ is a dollar
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}


class LineStyle(NamedTuple):
    colour: str
    marker: str
    dashes: Any
    is_users: bool = False

    def line(self, **changes: Any) -> dict[str, Any]:
        # Hollow, so that trackers with the same values both show.
        marks = {"marker": self.marker, "markersize": 5.5, "markerfacecolor": "none"}
        width = 2.6 if self.is_users else 1.4
        return (
            marks | {"color": self.colour, "linestyle": self.dashes, "linewidth": width} | changes
        )


SHARED = LineStyle("#000000", "o", "-")
LEVELS = [
    LineStyle(colour, marker, "-")
    for colour, marker in zip(
        ("#332288", "#88CCEE", "#117733", "#DDCC77", "#CC6677", "#882255"), "osv^D<", strict=True
    )
]


def line_styles(entries: Sequence[TrackerEntry]) -> dict[str, LineStyle]:
    """By label. Variants of one tracker share its colour and marker, and differ in their dashes."""
    known, variants, found = dict(_BUILT_IN), Counter[str](), {}
    for entry in entries:
        if entry.label in found:
            continue
        if entry.use not in known:
            known[entry.use] = next((s for s in _SPARE if s not in known.values()), _SPARE[-1])
        dashes = _DASHES[variants[entry.use] % len(_DASHES)]
        found[entry.label] = LineStyle(*known[entry.use], dashes, entry.is_users)
        variants[entry.use] += 1
    return found


class Animation(NamedTuple):
    figure: Figure
    show: Callable[[int], None]
    """Draws one frame on the figure."""
    length: int


class Picture(NamedTuple):
    """A figure that any worker can draw."""

    name: str
    caption: str
    draw: Callable[[], Figure | Animation]


@contextmanager
def figure_style() -> Iterator[None]:
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def shortened(text: str, most: int = 34) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
