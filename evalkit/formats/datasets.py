"""Opening NetCDF files, with plain messages for the ones that are damaged."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError
from evalkit.files import read_bytes
from evalkit.numerics.arrays import Floats

UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CACHE_BYTES = 2**21
_DAMAGED = "is damaged or truncated NetCDF ({}). Copy or download it again."


def is_netcdf(path: Path) -> bool:
    return read_bytes(path, 4) in (*_CLASSIC, b"\x89HDF")


@contextmanager
def open_dataset(path: Path, **options: Any) -> Iterator[xr.Dataset]:
    """Unpacked and masked, with times left as numbers."""
    with (
        naming_damage(),
        xr.open_dataset(path, engine="netcdf4", cache=False, **UNDECODED, **options) as dataset,
    ):
        _check_length(dataset, path)
        yield dataset


@contextmanager
def small_chunk_caches() -> Iterator[None]:
    """For tables, which are gone through once: each of many variables would keep 16 MB or more."""
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CACHE_BYTES)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


@contextmanager
def naming_damage() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(_DAMAGED.format(getattr(error, "strerror", error))) from None


def _check_length(dataset: xr.Dataset, path: Path) -> None:
    # The library reads the missing end of a classic file as zeros, without a word.
    if read_bytes(path, 4) not in _CLASSIC:
        return
    stored = sum(
        variable.size * variable.encoding.get("dtype", variable.dtype).itemsize
        for variable in dataset.variables.values()
    )
    if path.stat().st_size < stored:
        raise InputError(_DAMAGED.format("it is shorter than its data"))


def read_time(variable: xr.DataArray) -> tuple[Floats, str | None]:
    """Days and their calendar, whether or not xarray has decoded them."""
    values = np.atleast_1d(variable.values)
    if values.dtype.kind == "M":
        return times.from_datetimes(values), times.GREGORIAN
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "D"), None
    if values.size and isinstance(first := values.flat[0], cftime.datetime):
        return times.from_cf(cftime.date2num(values, times.UNITS), times.UNITS, first.calendar)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{variable.name} holds text. Give it CF units, such as {times.UNITS!r}.")
    calendar = variable.attrs.get("calendar", variable.attrs.get("calendar_type"))
    return times.from_cf(values, str(variable.attrs.get("units", "")), calendar)
