"""Dating files of one map each by their attributes or their names, where no variable does."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError
from evalkit.formats.maps.sources import Source
from evalkit.formats.text.dates import parse_dates

_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.m]?(0[1-9]|1[0-2])[-_.d]?(0[1-9]|[12]\d|3[01])"
    r"(?:[-_.T]?([01]\d|2[0-3])(?:[-:h]?([0-5]\d)(?:[-:]?[0-5]\d)?)?)?(?!\d)"
)
_MINUTES_PER_DAY = 1440
# A file that covers more than this is dated by a day, with no time of day.
_MIN_DAILY_COVERAGE_DAYS = 0.9


class DateClues(NamedTuple):
    """What a file says of its date outside its variables, in days. NaN is for nothing."""

    in_name: float = np.nan
    coverage_start: float = np.nan
    coverage_end: float = np.nan

    @classmethod
    def of(cls, source: Source, dataset: xr.Dataset) -> "DateClues":
        """Read the clues in a file's name and its attributes `time_coverage_start` and `_end`."""
        found = _DATE_IN_NAME.search(source.name) if isinstance(source, Path) else None
        in_name = "{}-{}-{} {}:{}".format(*found.groups("00")) if found else ""
        coverage = (str(dataset.attrs.get(f"time_coverage_{end}", "")) for end in ("start", "end"))
        return cls(*map(_days, (in_name, *coverage)))

    @property
    def middle(self) -> float:
        """The middle of the coverage; its date, if about a day or more; its start, if no end."""
        length = self.coverage_end - self.coverage_start
        if not length >= 0:
            return self.coverage_start
        middle = round((self.coverage_start + length / 2) * _MINUTES_PER_DAY) / _MINUTES_PER_DAY
        return float(np.floor(middle)) if length > _MIN_DAILY_COVERAGE_DAYS else middle


def _days(text: str) -> float:
    """Return a date as days, or NaN if the text is none."""
    try:
        cells = np.array([text.strip()], dtype=object)
        return float(parse_dates(cells, None, times.GREGORIAN)[0]) if text else np.nan
    except InputError:
        return np.nan


def dates_from_clues(clues: list[DateClues], notes: list[str]) -> list[float] | None:
    """Return a date for each file, from the first kind of clue that tells them all apart.

    Failing that, some dates repeat; and if a file has no clue, the result is None. The kind that
    was taken is appended to `notes`.
    """
    in_name, start, end = np.transpose(clues)
    middle = np.array([clue.middle for clue in clues])
    by_name = [("their names", np.floor(in_name)), ("their names", in_name)]
    by_coverage = [("the attributes time_coverage_start and time_coverage_end", middle)]
    # Subsetting leaves stale attributes, which a lone file betrays only by its name.
    is_stale = len(clues) == 1 and not start[0] - 1 <= in_name[0] <= end[0] + 1
    start_only = np.isnan(end).any() and np.all(np.abs(in_name - start) < 1)
    kinds = by_name + by_coverage if is_stale or start_only else by_coverage + by_name
    kinds.append(("their names or attributes", np.where(np.isnan(middle), in_name, middle)))
    complete = [(kind, days) for kind, days in kinds if np.isfinite(days).all()]
    if not complete:
        return None
    kind, days = max(complete, key=lambda candidate: len(np.unique(candidate[1])))
    notes.append(f"The maps have no time axis with dates; took dates from {kind}.")
    return times.whole_seconds(days).tolist()
