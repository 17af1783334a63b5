"""A region, a period, a polarity and a least lifetime: the rows that a user wants."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import cftime
import numpy as np

from evalkit import times
from evalkit.errors import InputError
from evalkit.numerics.arrays import Bools, Floats, Ints

_POLARITIES = dict.fromkeys(("1", "+1", "+", "a", "anticyclone", "anticyclonic"), 1)
_POLARITIES |= dict.fromkeys(("-1", "-", "c", "cyclone", "cyclonic"), -1)
_DATE = re.compile(
    r"(\d{4})(?:-?(\d\d)(?:-?(\d\d)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)[.\d]*)?)?Z?)?)?)?"
)
_HALF_A_SECOND = 0.5 / times.SECONDS_PER_DAY


class Rows(Protocol):
    time: Floats
    x: Floats
    y: Floats
    polarity: Ints | None
    sphere: bool
    calendar: str | None


class Selection(NamedTuple):
    region: tuple[float, ...] | None = None
    """West, east, south and north."""
    start: str | None = None
    end: str | None = None
    polarity: int | None = None
    min_lifetime_days: float = 0

    @classmethod
    def of(
        cls,
        region: str | Sequence[float] | None = None,
        start: object = None,
        end: object = None,
        polarity: object = None,
        min_lifetime_days: float | None = None,
    ) -> "Selection":
        if not 0 <= (min_lifetime_days or 0) < math.inf:
            raise InputError(f"the least lifetime is {min_lifetime_days}. Give 0 or more days.")
        first, last = (None if when is None else str(when).strip() for when in (start, end))
        return cls(_region(region), first, last, _polarity(polarity), min_lifetime_days or 0)

    @property
    def keeps_all(self) -> bool:
        return self == Selection()

    def keywords(self) -> dict[str, Any]:
        """For `Detections.select`."""
        return {k: v for k, v in self._asdict().items() if k != "min_lifetime_days"}

    def holds(self, rows: Rows) -> Bools:
        """Whatever their lifetimes."""
        kept = self.in_period(rows.time, rows.calendar) & self.in_region(
            rows.x, rows.y, rows.sphere
        )
        if self.polarity is None or len(kept) == 0:
            return kept
        if rows.polarity is None:
            raise InputError("these eddies have no polarity to select by.")
        return kept & (rows.polarity == self.polarity)

    def in_region(self, x: Floats, y: Floats, sphere: bool) -> Bools:
        if self.region is None:
            return np.ones(np.broadcast(x, y).shape, dtype=bool)
        west, east, south, north = self.region
        self.check_region(sphere)
        if sphere:
            width = 360 if east - west >= 360 else (east - west) % 360
            across = (x - west + 1e-9) % 360 <= width + 2e-9
        else:
            across = (west <= x) & (x <= east)
        return across & (south <= y) & (y <= north)

    def check_region(self, sphere: bool) -> None:
        west, east, south, north = self.region or (0, 0, 0, 0)
        if sphere and max(abs(south), abs(north)) > 90:
            raise InputError("the region's latitudes pass 90. Give it as west,east,south,north.")
        if not sphere and west > east:
            raise InputError("on a plane the region is in km, and its west lies below its east.")

    def in_period(self, time: Floats, calendar: str | None) -> Bools:
        if len(time) == 0:
            return np.zeros(0, dtype=bool)
        first = -math.inf if self.start is None else _span(self.start, calendar)[0]
        last = math.inf if self.end is None else _span(self.end, calendar)[1]
        if first >= last:
            raise InputError(f"the period ends ({self.end}) before it starts ({self.start}).")
        return (first <= time) & (time < last)


def _region(given: str | Sequence[float] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    try:
        edges = tuple(map(float, given.split(",") if isinstance(given, str) else given))
    except (ValueError, TypeError):
        edges = ()
    if len(edges) != 4 or not np.isfinite(edges).all():
        raise InputError(f"the region is {given!r}. Give four numbers: west,east,south,north.")
    if edges[2] > edges[3]:
        raise InputError("the region's south lies above its north. Give west,east,south,north.")
    return edges


def _polarity(given: object) -> int | None:
    word = str(given).strip().lower().removesuffix("s").removesuffix(".0")
    if given is not None and word != "both" and word not in _POLARITIES:
        raise InputError(f"the polarity is {given!r}. Give cyclonic or anticyclonic.")
    return _POLARITIES.get(word)


def _span(text: str, calendar: str | None) -> tuple[float, float]:
    """The first and last instants of a year, a month, a day or a finer time."""
    if calendar is None:
        try:
            return float(text) - _HALF_A_SECOND, float(text) + _HALF_A_SECOND
        except ValueError:
            raise InputError(
                f"these times are counts of days, so {text!r} is none of them."
            ) from None
    parts = (
        [int(part) for part in match.groups() if part] if (match := _DATE.fullmatch(text)) else []
    )

    def days(*date: int) -> float:
        whole = cftime.datetime(*date, *[1] * (3 - len(date)), calendar=calendar)
        return float(cftime.date2num(whole, times.UNITS, calendar))

    try:
        year, *rest = parts
        first = days(*parts)
    except ValueError:
        raise InputError(f"{text!r} is no date. Write it as 2005-04-30, 2005-04 or 2005.") from None
    if len(parts) < 3:
        month = rest[0] if rest else 12
        after = days(year + month // 12, month % 12 + 1)
    else:
        after = first + (86_400, 3600, 60, 1)[len(parts) - 3] / times.SECONDS_PER_DAY
    return first - _HALF_A_SECOND, after - _HALF_A_SECOND
