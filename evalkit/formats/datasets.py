"""Opening NetCDF files and reading their times, with plain messages for what is damaged."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError
from evalkit.files import read_bytes
from evalkit.formats.attributes import UNDECODED as UNDECODED
from evalkit.formats.attributes import open_with_cf_names
from evalkit.formats.text.dates import COMPACT_DATE, parse_dates
from evalkit.numerics.arrays import Array, Floats

_CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CHUNK_CACHE_BYTES = 2**21
_DAMAGED = "is damaged or truncated NetCDF ({}). Copy or download it again."
_DATE_UNITS = re.compile(r"(day as )?(%y%m%d|yyyymmdd)(\.%f|\.f+|%?h+(%?m+(%?s+)?)?)?")
"""The units of an absolute time axis, whose numbers spell dates."""
_UNITS_THAT_SAY_NOTHING = ("", "1", "none", "date", "day", "days")
_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
# The years 1800 to 2200, as numbers of the form YYYYMMDD.
_SPELT_DATE_RANGE = (1800_00_00, 2200_00_00)
_DATE_DIGITS = 8
# The steps to which a time in single precision may be rounded: from a minute to an hour.
_ROUND_SECONDS = (60, 300, 900, 3600)


def is_netcdf(path: Path) -> bool:
    """Return whether the file begins with the signature of classic NetCDF or of HDF5."""
    return read_bytes(path, 4) in (*_CLASSIC_SIGNATURES, b"\x89HDF")


@contextmanager
def open_dataset(
    path: Path, *, mask_and_scale: bool = True, **options: Any
) -> Iterator[xr.Dataset]:
    """Open a NetCDF file with its values unpacked and masked, and its times left as numbers.

    Attributes have CF's names, in whatever letter case the file has them. `options` go to xarray.
    Damage that shows while the file is open raises an `InputError`.
    """
    open_it = partial(xr.open_dataset, path, engine="netcdf4", cache=False, **options)
    with reporting_damage(), open_with_cf_names(open_it, mask_and_scale) as dataset:
        _refuse_truncated(dataset, path)
        yield dataset


@contextmanager
def small_chunk_caches() -> Iterator[None]:
    """Give the NetCDF files that are opened within this context a small chunk cache.

    It is for tables, which are gone through once: each of many variables would keep 16 MB or more.
    """
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CHUNK_CACHE_BYTES)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn the NetCDF library's errors into an `InputError` that calls the file damaged."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(_DAMAGED.format(getattr(error, "strerror", error))) from None


def _refuse_truncated(dataset: xr.Dataset, path: Path) -> None:
    """Raise an `InputError` if a classic NetCDF file is shorter than its data."""
    # The library reads the missing end of a classic file as zeros, without a word.
    if read_bytes(path, 4) not in _CLASSIC_SIGNATURES:
        return
    data_bytes = sum(
        variable.size * variable.encoding.get("dtype", variable.dtype).itemsize
        for variable in dataset.variables.values()
    )
    if path.stat().st_size < data_bytes:
        raise InputError(_DAMAGED.format("it is shorter than its data"))


def has_dates(variable: xr.Variable) -> bool:
    """Return whether a variable's type or units say that it holds dates."""
    units = str(variable.attrs.get("units", "")).strip().lower()
    return variable.dtype.kind == "M" or " since " in units or bool(_DATE_UNITS.fullmatch(units))


def read_time(variable: xr.DataArray) -> tuple[Floats, str | None]:
    """Return a time variable's values in days, and their calendar (None for elapsed time).

    It works whether or not xarray has decoded them, and for dates such as 20050430 or in text.
    """
    values = np.atleast_1d(variable.values)
    if values.dtype.kind == "M":
        return times.from_datetimes(values), times.GREGORIAN
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D"), None
    if values.size and isinstance(first := values.flat[0], cftime.datetime):
        return times.from_cf(cftime.date2num(values, times.UNITS), times.UNITS, first.calendar)
    calendar = variable.attrs.get("calendar", variable.attrs.get("calendar_type"))
    units = str(variable.attrs.get("units", "")).strip()
    if values.dtype.kind not in "iuf":
        texts = np.char.replace(np.char.strip(values.astype(str)), "_", " ")
        return _from_written_dates(texts, str(variable.name), calendar)
    if units.lower() in ("", "yyyymm") and _spell(_MONTH, values):
        return _from_spelt_dates(100 * values.astype(float) + 1, str(variable.name), calendar)
    is_absolute = bool(_DATE_UNITS.fullmatch(units.lower()))
    if is_absolute or (units.lower() in _UNITS_THAT_SAY_NOTHING and _spell_dates(values)):
        return _from_spelt_dates(values, str(variable.name), calendar)
    days, calendar_name = times.from_cf(values, units, calendar)
    if values.dtype == np.float32 and calendar_name and np.isfinite(values).any():
        largest = np.nanmax(np.abs(values))
        ends, _ = times.from_cf(np.array([largest, np.nextafter(largest, np.inf)]), units, calendar)
        days = _rounded(days, (ends[1] - ends[0]) / 2)
    return days, calendar_name


def _rounded(days: Floats, error_days: float) -> Floats:
    """Return each time as the roundest one within its error, so that 00:59:04 is 01:00 again."""
    seconds = roundest = days * times.SECONDS_PER_DAY
    for step in _ROUND_SECONDS:
        near = np.rint(seconds / step) * step
        is_within = np.abs(near - seconds) <= error_days * times.SECONDS_PER_DAY + 1
        roundest = np.where(is_within & (error_days > 0), near, roundest)
    return times.whole_seconds(roundest / times.SECONDS_PER_DAY)


def _spell(pattern: re.Pattern[str], values: Array) -> bool:
    """Return whether there are numbers, and the whole part of each fits the pattern."""
    whole = np.unique(np.floor(values[np.isfinite(values)]))
    return len(whole) > 0 and all(pattern.fullmatch(f"{number:.0f}") for number in whole)


def _spell_dates(values: Array) -> bool:
    """Return whether the numbers read as dates, such as 20050430 or 2005043012."""
    if values.dtype == np.float32 and values.size:  # which may turn the 1st into the 0th
        low, high = _SPELT_DATE_RANGE
        return bool(np.all((values > low) & (values < high)))
    return _spell(COMPACT_DATE, values)


def _from_spelt_dates(values: Array, name: str, calendar: str | None) -> tuple[Floats, str | None]:
    """Return numbers such as 20050430.5, whose fraction is of a day, as days and a calendar."""
    known = np.isfinite(values)
    whole, fraction = np.divmod(values[known].astype(float), 1)
    if values.dtype == np.float32 and np.any(np.spacing(values[known]) > 1):
        raise InputError(
            f"{name} holds dates such as {whole[0]:.0f} in single precision, which has lost their "
            f"last digit. Write them anew, with CF units such as {times.UNITS!r}."
        )
    texts = np.array([f"{number:0{_DATE_DIGITS}.0f}" for number in whole], dtype=str)
    dates, calendar_name = _from_written_dates(texts, name, calendar)
    days = np.full(values.shape, np.nan)
    days[known] = times.whole_seconds(dates + fraction)
    return days, calendar_name


def _from_written_dates(texts: Array, name: str, calendar: str | None) -> tuple[Floats, str | None]:
    """Return dates that are written out as days, and the name of their calendar."""
    _, calendar_name = times.from_cf(np.zeros(1), times.UNITS, calendar)
    try:
        days = parse_dates(texts.ravel().astype(object), None, str(calendar_name))
    except InputError as error:
        culprit = str(texts.flat[getattr(error, "row", 0)])
        raise InputError(
            f"{name} holds {culprit!r}, which is no clear date in the {calendar_name} calendar. "
            f"Give it its calendar, or numbers with CF units such as {times.UNITS!r}."
        ) from None
    return days.reshape(texts.shape), calendar_name
