"""Dates in text cells."""

import re
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias, get_args

import cftime
import numpy as np
import pandas as pd
from dateutil import parser

from evalkit import times
from evalkit.errors import InputError, RowError, note, unknown
from evalkit.numerics.arrays import Array, Floats, Ints

DateOrder: TypeAlias = Literal["dmy", "mdy"]

CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")
COMPACT = re.compile(r"(0\d|1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_YEAR_LAST = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:\.0*)?)?)?Z?"
)


class UnsettledOrder(InputError):
    """Dates that may have the day or the month first."""


def order_in(cells: Array) -> DateOrder | None:
    """The order that some date settles, if any does."""
    dates = [match for text in pd.unique(cells) if (match := _YEAR_LAST.fullmatch(text))]
    if any(int(match[1]) > 12 for match in dates):
        return "dmy"
    return "mdy" if any(int(match[3]) > 12 for match in dates) else None


def dates_along_tracks(cells: Array, track: Ints, source: object) -> dict[str, Any]:
    """`time` and `calendar`, for a format that names none: the one in which steps are most even."""
    found: dict[str, Floats] = {}
    refusals = []
    for calendar in (times.GREGORIAN, "noleap", "360_day"):
        try:
            found[calendar] = parse_dates(cells, None, calendar)
        except RowError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]

    def uneven_steps(calendar: str) -> int:
        steps = np.diff(found[calendar])[np.diff(track) == 0].round(5)
        return int(np.count_nonzero(steps != steps.min(initial=np.inf)))

    best = min(found, key=uneven_steps)
    if times.GREGORIAN in found and uneven_steps(best):  # tracks with gaps prove nothing
        best = times.GREGORIAN
    if best != times.GREGORIAN:
        note(f"{source} names no calendar; its dates fit the {best} calendar, so took that.")
    return {"time": found[best], "calendar": best}


def parse_dates(cells: Array, order: DateOrder | None, calendar: str) -> Floats:
    if order not in (None, *get_args(DateOrder)):
        raise unknown("date order", order, get_args(DateOrder))
    where, distinct = pd.factorize(cells)
    year_last = [match for text in distinct if (match := _YEAR_LAST.fullmatch(text))]
    if year_last:
        order = order or order_in(distinct) or _either_order(year_last)
        if any(len(match[4]) == 2 for match in year_last):
            note("Took two-digit years to lie between 1970 and 2069.")
    days = np.empty(len(distinct))
    for k, text in enumerate(distinct):
        try:
            days[k] = cftime.date2num(_date(text, order, calendar), times.UNITS, calendar)
        except (ValueError, OverflowError):
            cause = f"time is {text!r}, but it should be a number of days or a date (2005-04-30)."
            if re.match(r"\d{4}-?02-?(29|30)", text):
                cause += " If it is a model's, name its calendar in a column, such as 360_day."
            raise RowError(int(np.argmax(where == k)), cause) from None
    return times.whole_seconds(days)[where]


def _either_order(dates: list[re.Match[str]]) -> DateOrder:
    for match in dates:
        if int(match[1]) != int(match[3]):
            raise UnsettledOrder(
                f"the date {match[0]!r} may have the day or the month first, and no other row "
                "settles it. Give --date-order dmy or mdy (date_order= in Python), "
                "or write dates as 2005-04-30."
            )
    return "dmy"


def _date(text: str, order: DateOrder | None, calendar: str) -> cftime.datetime:
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
        year = int(match[4]) if len(match[4]) == 4 else 1970 + (int(match[4]) - 70) % 100
        text = f"{year:04}-{month}-{day}{match[5]}"
    elif COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(text[:4], *re.findall("..", text[4:].ljust(10, "0")))
    if match := _YEAR_FIRST.fullmatch(text):
        return cftime.datetime(*(int(part or 0) for part in match.groups()), calendar=calendar)
    # The parser fills what is missing from a default, so a whole date is one that ignores it.
    date, again = (parser.parse(text, default=datetime(year, 1, 1)) for year in (2000, 2004))
    if date != again or not re.search(r"\d{4}|[A-Za-z]{3}", text):
        raise ValueError(text)
    if date.tzinfo:
        date = date.astimezone(UTC)
    return cftime.datetime(*date.timetuple()[:6], date.microsecond, calendar=calendar)
