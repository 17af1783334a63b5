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
"""Whether the day or the month comes first in a date that ends with its year."""

TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")
COMPACT_DATE = re.compile(
    r"(0\d|1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}(\.0)?"
)
"""A date with no separators, such as 20050430, perhaps with hours, minutes and seconds."""
_STEP_DECIMALS = 5
_YEAR_LAST = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)(.*)")
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:\.0*)?)?)?Z?"
)


class AmbiguousDateOrder(InputError):
    """Raised for dates that may have either the day or the month first."""


def infer_date_order(cells: Array) -> DateOrder | None:
    """Return the order that some date proves by a number above 12, or None if none does."""
    dates = [match for text in pd.unique(cells) if (match := _YEAR_LAST.fullmatch(text))]
    if any(int(match[1]) > 12 for match in dates):
        return "dmy"
    return "mdy" if any(int(match[3]) > 12 for match in dates) else None


def parse_dates_and_calendar(cells: Array, track: Ints, source: object) -> dict[str, Any]:
    """Parse the dates of a format that names no calendar, and infer the calendar from them.

    A model's calendar is taken if the Gregorian one lacks some date, or if only the model's makes
    all the steps along tracks equal.

    Args:
        track: each row's track. A track's rows follow each other in time.
        source: names the file in a note.

    Returns:
        The arguments `time` and `calendar` of `Detections`.
    """
    days_by_calendar: dict[str, Floats] = {}
    refusals = []
    for calendar in (times.GREGORIAN, "noleap", "360_day"):
        try:
            days_by_calendar[calendar] = parse_dates(cells, None, calendar)
        except RowError as error:
            refusals.append(error)
    if not days_by_calendar:
        raise refusals[0]

    def uneven_steps(calendar: str) -> int:
        steps = np.diff(days_by_calendar[calendar])[np.diff(track) == 0].round(_STEP_DECIMALS)
        return int(np.count_nonzero(steps != steps.min(initial=np.inf)))

    best = min(days_by_calendar, key=uneven_steps)
    if times.GREGORIAN in days_by_calendar and uneven_steps(best):  # tracks with gaps prove nothing
        best = times.GREGORIAN
    if best != times.GREGORIAN:
        note(f"{source} names no calendar; its dates fit the {best} calendar, so took that.")
    return {"time": days_by_calendar[best], "calendar": best}


def parse_dates(cells: Array, order: DateOrder | None, calendar: str) -> Floats:
    """Return the dates in the cells as days since 1950 in the calendar, to whole seconds.

    With no `order`, it is inferred from the dates. A cell that is no date raises a `RowError`.
    """
    if order not in (None, *get_args(DateOrder)):
        raise unknown("date order", order, get_args(DateOrder))
    distinct_index, distinct = pd.factorize(cells)
    year_last = [match for text in distinct if (match := _YEAR_LAST.fullmatch(text))]
    if year_last:
        order = order or infer_date_order(distinct) or _order_if_irrelevant(year_last)
        if any(len(match[4]) == 2 for match in year_last):
            note("Took two-digit years to lie between 1970 and 2069.")
    days = np.empty(len(distinct))
    for k, text in enumerate(distinct):
        try:
            days[k] = cftime.date2num(_parse_date(text, order, calendar), times.UNITS, calendar)
        except (ValueError, ArithmeticError):
            cause = f"time is {text!r}, but it should be a number of days or a date (2005-04-30)."
            if re.match(r"\d{4}-?02-?(29|30)", text):
                cause += " If it is a model's, name its calendar in a column, such as 360_day."
            raise RowError(int(np.argmax(distinct_index == k)), cause) from None
    return times.whole_seconds(days)[distinct_index]


def _order_if_irrelevant(dates: list[re.Match[str]]) -> DateOrder:
    """Return an order if every date reads the same either way, or raise `AmbiguousDateOrder`."""
    for match in dates:
        if int(match[1]) != int(match[3]):
            raise AmbiguousDateOrder(
                f"the date {match[0]!r} may have the day or the month first, and no other row "
                "settles it. Give --date-order dmy or mdy (date_order= in Python), "
                "or write dates as 2005-04-30."
            )
    return "dmy"


def _parse_date(text: str, order: DateOrder | None, calendar: str) -> cftime.datetime:
    """Return the date in one cell, in UTC. Raise a `ValueError` if it holds none."""
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
        year = int(match[4]) if len(match[4]) == 4 else _year_from_two_digits(int(match[4]))
        text = f"{year:04}-{month}-{day}{match[5]}"
    elif COMPACT_DATE.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(
            text[:4], *re.findall("..", text[4:].removesuffix(".0").ljust(10, "0"))
        )
    if match := _YEAR_FIRST.fullmatch(text):
        return cftime.datetime(*(int(part or 0) for part in match.groups()), calendar=calendar)
    # The parser fills what is missing from a default, so a whole date is one that ignores it.
    date, with_other_default = (
        parser.parse(text, default=datetime(year, 1, 1), tzinfos=_utc_offset)
        for year in (2000, 2004)
    )
    if date != with_other_default or not re.search(r"\d{4}|[A-Za-z]{3}", text):
        raise ValueError(text)
    if date.tzinfo:
        date = date.astimezone(UTC)
    return cftime.datetime(*date.timetuple()[:6], date.microsecond, calendar=calendar)


def _utc_offset(zone: str | None, seconds: int | None) -> int | None:
    """Return a date's offset from UTC. Refuse a name such as CST, which zones share."""
    if zone and seconds is None:
        raise ValueError(zone)
    return seconds


def _year_from_two_digits(digits: int) -> int:
    """Return the year from 1970 to 2069 that ends in these digits."""
    return 1970 + (digits - 70) % 100
