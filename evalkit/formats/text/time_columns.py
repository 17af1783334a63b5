"""The times of a table's rows, from whichever columns hold them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evalkit import times
from evalkit.errors import note, refuse_rows, unknown
from evalkit.formats.text import dates, numbers
from evalkit.formats.text.columns import Columns
from evalkit.formats.text.headings import DAYS_PER
from evalkit.numerics.arrays import Array, Floats

_WEAK_NAMES = ("t", "frame")
"""A date in other columns outranks these: T is often a temperature."""
_UNIX_SECONDS = 1e8, 5e9
_DAYS_FROM_1950_TO_1970 = 7305
_JULIAN_DAYS = 2.3e6, 2.6e6


def times_in(columns: Columns, order: dates.DateOrder | None, path: Path) -> dict[str, Any]:
    """The arguments `time` and `calendar` of `Detections`."""
    name = columns.headings["time"].text if columns.has("time") else ""
    has_parts = columns.has("year", "month", "day")
    if has_parts and (not name or name.lower() in _WEAK_NAMES):
        return _with_clock(columns, _dated(columns, _dates_from_parts(columns), order))
    if not name:
        raise columns.lacks("time. Name a column time or date, or three year, month and day")
    cells = columns.take("time")
    has_date = columns.has("date") and columns.headings["date"] != columns.headings["time"]
    if (has_date or has_parts) and (_are_clocks(cells) or not _are_dates(cells, columns.mark)):
        days = columns.peek("date") if has_date else _dates_from_parts(columns, peek=True)
        if (clock := _time_of_day(columns, days)) is not None:
            days = columns.take("date") if has_date else _dates_from_parts(columns)
            return _dated(columns, days + " " + clock, order)
        note(f"{path}: took times from {name!r}, not the date.")
    if _are_dates(cells, columns.mark):
        return _with_clock(columns, _dated(columns, cells, order))
    return _counted(columns, name, path)


def _are_clocks(cells: Array) -> bool:
    return len(cells) > 0 and dates.CLOCK.fullmatch(cells[0]) is not None


def _are_dates(cells: Array, mark: str) -> bool:
    given = [cell for cell in pd.unique(cells) if cell.lower() not in numbers.MISSING] or ["0"]
    if not numbers.is_number(given[0], mark):
        return True
    # One slip is then named by its line, while Unix seconds only seldom look like dates.
    return 2 * sum(dates.COMPACT.fullmatch(cell) is not None for cell in given) >= len(given)


def _time_of_day(columns: Columns, days: Array) -> Array | None:
    """If that is what the column `time` holds, and not a count of days beside the date."""
    if _are_clocks(cells := columns.peek("time")):
        return cells
    pairs = pd.DataFrame({"day": days, "time": cells}).drop_duplicates()
    if not (all(map(str.isdigit, pairs.time)) and pairs.time.duplicated().any()):
        return None
    width = 2 if pairs.time.astype(int).max() <= 24 else 4 if pairs.time.map(len).max() <= 4 else 6
    digits = (cell.zfill(width).ljust(6, "0") for cell in cells)
    return np.array([f"{text[:2]}:{text[2:4]}:{text[4:]}" for text in digits], dtype=object)


def _dates_from_parts(columns: Columns, *, peek: bool = False) -> Array:
    parts = [
        numbers.parse_integers((columns.peek if peek else columns.take)(part), columns.mark, part)
        for part in ("year", "month", "day")
    ]
    return np.array(["{:04}-{:02}-{:02}".format(*row) for row in zip(*parts, strict=True)], object)


def _dated(columns: Columns, cells: Array, order: dates.DateOrder | None) -> dict[str, Any]:
    calendar = times.GREGORIAN
    if columns.has("calendar") and len(cells):
        name = columns.take("calendar")[0].lower()
        if name not in times.CALENDARS:
            raise unknown("calendar", name, times.CALENDARS)
        calendar = times.CALENDARS[name]
    return {"time": dates.parse_dates(cells, order, calendar), "calendar": calendar}


def _with_clock(columns: Columns, dated: dict[str, Any]) -> dict[str, Any]:
    """Adds the columns hour, minute and second to dates that have no time of day."""
    if not columns.has("hour") or np.any(dated["time"] % 1):
        return dated
    days = dated["time"]
    for part, in_a_day, most in (("hour", 24, 24), ("minute", 1440, 59), ("second", 86_400, 60)):
        if columns.has(part):
            days = days + _part_of_clock(columns, part, most) / in_a_day
    return dated | {"time": times.whole_seconds(days)}


def _part_of_clock(columns: Columns, part: str, most: int) -> Floats:
    if _are_clocks(cells := columns.take(part)):
        return 24 * (dates.parse_dates("1950-01-01 " + cells, None, times.GREGORIAN))
    values = columns.floats(part)
    refuse_rows(
        ~((values >= 0) & (values <= most)),
        lambda row: f"{part} is {cells[row]!r}, but it should be 0 to {most}.",
    )
    return values


def _counted(columns: Columns, name: str, path: Path) -> dict[str, Any]:
    values, unit = columns.floats("time"), columns.headings["time"].unit
    refuse_rows(
        np.isin(values, (-999, -9999)) & ~np.any((values < -900) & ~np.isin(values, (-999, -9999))),
        lambda row: f"{name} is {values[row]:g}, a mark for a missing value. Remove the row.",
    )

    def within(low: float, high: float) -> bool:
        return len(values) > 0 and unit in ("", "utc") and bool(low < np.median(values) < high)

    for per_second, word in ((1, "seconds"), (1000, "milliseconds")):
        if within(*(per_second * end for end in _UNIX_SECONDS)):
            note(f"{path}: took {name!r} to be {word} since 1970.")
            days = values / per_second / times.SECONDS_PER_DAY + _DAYS_FROM_1950_TO_1970
            return {"time": times.whole_seconds(days), "calendar": times.GREGORIAN}
    if within(*_JULIAN_DAYS):
        note(f"{path}: took {name!r} to be Julian day numbers.")
        return {"time": times.from_julian_days(values), "calendar": times.GREGORIAN}
    if name.lower() == "frame":
        note(f"{path}: took one frame to be one day. A column time, in days, overrides it.")
    elif (not unit and name.lower() not in ("time", "t")) or name == "T":
        note(
            f"{path}: {name!r} holds plain numbers, so took it to be a count of days. "
            "If those are a spreadsheet's dates, save them as 2005-04-30."
        )
    return {"time": values * DAYS_PER.get(unit, 1.0)}
