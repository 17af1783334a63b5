"""Time is a number of days. With a calendar, the days count from 1950-01-01 and are dates."""

import re
from dataclasses import dataclass

import cftime
import numpy as np

from evalkit.errors import InputError
from evalkit.numerics.arrays import Array, Floats, Ints, frozen

UNITS = "days since 1950-01-01 00:00:00"
EPOCH = np.datetime64("1950-01-01T00:00:00", "s")
GREGORIAN = "proleptic_gregorian"
SECONDS_PER_DAY = 86_400
_JULIAN_DAY_OF_EPOCH = 2_433_283
CALENDARS = (
    dict.fromkeys(("standard", "gregorian", GREGORIAN), GREGORIAN)
    | dict.fromkeys(("noleap", "365_day"), "noleap")
    | dict.fromkeys(("all_leap", "366_day"), "all_leap")
    | {"360_day": "360_day", "julian": "julian"}
)
# As MOM, NEMO, ROMS and others write them.
_MODELS_CALENDARS = {
    "360_day": r"thirty_day_months|360.*",
    "noleap": r"no[_ -]?leap.*|365(_?d.*|\.0 .*)?",
    "all_leap": r"all[_ -]?leap|366.*",
    "julian": r"365\.25 .*",
    GREGORIAN: r"gregorian_proleptic|365\.2425 .*|iso_?8601",
    "standard": r"|none|no_calendar|gregorian_calendar",
}

# A table lacks the frames in which nothing was detected, so it takes more to show a longer step.
_RUN_IN_MAPS, _RUN_IN_TABLES = 3, 6
_SAME_STEP_RATIO = 1.15  # months differ by this much
_DAYS_PER = {"d": 1.0, "h": 1 / 24, "m": 1 / 1440, "s": 1 / SECONDS_PER_DAY}
_PLAIN_UNITS = {"d", "day", "h", "hr", "hour", "min", "minute", "s", "sec", "second"}


@dataclass(frozen=True, eq=False)
class Frames:
    """The distinct times of sorted rows. Frame `f` holds rows `start[f]` to `start[f + 1]`."""

    start: Ints
    time: Floats
    step_days: float
    number: Ints
    """Steps since the first frame, so that a frame with no rows leaves a gap."""

    @classmethod
    def of(cls, time: Floats, step_days: float | None) -> "Frames":
        opens = np.ones(len(time) + 1, dtype=bool)
        opens[1:-1] = time[1:] != time[:-1]
        start = opens.nonzero()[0]
        distinct = time[start[:-1]]
        intervals = distinct[1:] - distinct[:-1]
        if step_days is None:
            step_days = _step_of(intervals, _RUN_IN_TABLES)
        number = np.zeros(len(distinct), dtype=np.int64)
        number[1:] = np.maximum(np.rint(intervals / step_days), 1).cumsum()
        return cls(frozen(start), frozen(distinct), float(step_days), frozen(number))

    def __len__(self) -> int:
        return len(self.time)

    def per_row(self, per_frame: Array) -> Array:
        return np.repeat(per_frame, np.diff(self.start))

    def apart(self, steps: int) -> tuple[Ints, Ints]:
        """The frames that have another exactly `steps` later, and those later frames."""
        wanted = self.number + steps
        later = np.minimum(self.number.searchsorted(wanted), len(self) - 1)
        earlier = (self.number[later] == wanted).nonzero()[0]
        return earlier, later[earlier]

    def steps_bridged(self, max_gap_days: float) -> int:
        """The most steps that a link may span when an eddy may be missing for this long."""
        whole_series = int(self.number[-1]) if len(self) else 0
        return min(1 + int(max_gap_days / self.step_days + 1e-6), whole_series)


def _step_of(intervals: Floats, least_run: int) -> float:
    """The usual interval; or, if the step changes, the longest that holds for a run of them.

    Shorter intervals count as one step each, so a series that goes from hours to days is whole.
    """
    if len(intervals) == 0:
        return 1.0
    # The lower quartile withstands both missing frames and a stray extra one.
    usual = float(np.sort(intervals)[(len(intervals) - 1) // 4])
    if len(intervals) <= least_run or intervals.max() < 1.5 * usual:
        return usual
    runs = np.lib.stride_tricks.sliding_window_view(intervals, least_run)
    steady = runs.max(axis=1) <= _SAME_STEP_RATIO * runs.min(axis=1)
    longest = float(runs[steady].min(axis=1).max(initial=usual))
    return longest if longest >= 1.5 * usual else usual


def step_of_maps(time: Floats) -> float:
    return _step_of(np.diff(time), _RUN_IN_MAPS)


def whole_seconds(days: Floats) -> Floats:
    """Round away the noise of packed and converted times, which would split a frame in two."""
    return np.rint(days * SECONDS_PER_DAY) / SECONDS_PER_DAY


def from_datetimes(dates: Array) -> Floats:
    return whole_seconds((dates.astype("datetime64[ms]") - EPOCH) / np.timedelta64(1, "D"))


def from_julian_days(days: Array) -> Floats:
    """A whole number stands for the date on whose noon it begins."""
    days = np.asarray(days, dtype=float)
    return whole_seconds(days - _JULIAN_DAY_OF_EPOCH + (0.5 if np.any(days % 1 > 0) else 0))


def from_cf(values: Array, units: str, calendar: str | None) -> tuple[Floats, str | None]:
    """Days and their calendar, from a CF time variable. Plain durations have no calendar."""
    values, units = np.asarray(values, dtype=float), units.strip()
    if " since " not in units.lower():
        if units and units.lower().removesuffix("s") not in _PLAIN_UNITS and units != "s":
            raise InputError(f"time has the units {units!r}. Use CF units, such as {UNITS!r}.")
        return values * _DAYS_PER[units[:1].lower() or "d"], None
    calendar = str(calendar or "").strip().lower()
    calendar = next(
        (n for n, p in _MODELS_CALENDARS.items() if re.fullmatch(p, calendar)), calendar
    )
    days, known = np.full(values.shape, np.nan), np.isfinite(values)
    distinct, where = np.unique(values[known], return_inverse=True)
    try:
        if len(distinct):
            days[known] = _days_of(distinct, units, calendar)[where]
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot read times in {units!r}, {calendar} calendar: {error}") from None
    return whole_seconds(days), CALENDARS.get(calendar, calendar)


def _days_of(values: Floats, units: str, calendar: str) -> Floats:
    unit, origin = re.split(" since ", units, maxsplit=1, flags=re.IGNORECASE)
    months_each = {"month": 1, "year": 12}.get(unit.strip().lower().removesuffix("s"))
    if months_each is None:
        dates = cftime.num2date(values, units, calendar)
        return np.asarray(cftime.date2num(dates, UNITS, calendar), dtype=float)
    # cftime refuses months, which differ in length. They are meant as the calendar's own.
    start = cftime.num2date(0, f"days since {origin}", calendar)

    def first_of(months: int) -> float:
        year, month = divmod(12 * start.year + start.month - 1 + months, 12)
        date = start.replace(year=year, month=month + 1, day=1)
        return float(cftime.date2num(date, UNITS, calendar))

    whole, share = np.divmod(months_each * values, 1)
    begins, ends = (np.array([first_of(int(m) + later) for m in whole]) for later in (0, 1))
    return begins + share * (ends - begins) + start.day - 1


def to_iso(days: Floats, calendar: str) -> Array:
    """ISO text: dates alone when every time is a midnight."""
    distinct, where = np.unique(days, return_inverse=True)
    seconds = np.rint(distinct * SECONDS_PER_DAY).astype(np.int64)
    dates = cftime.num2date(seconds, UNITS.replace("days", "seconds"), calendar)
    length = None if np.any(seconds % SECONDS_PER_DAY) else -len("T00:00:00")
    return np.array([date.isoformat()[:length] for date in dates], dtype=object)[where]
