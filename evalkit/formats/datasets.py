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
"""The options that make xarray leave times as numbers."""
_CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CHUNK_CACHE_BYTES = 2**21
_DAMAGED = "is damaged or truncated NetCDF ({}). Copy or download it again."


def is_netcdf(path: Path) -> bool:
    """Return whether the file begins with the signature of classic NetCDF or of HDF5."""
    return read_bytes(path, 4) in (*_CLASSIC_SIGNATURES, b"\x89HDF")


@contextmanager
def open_dataset(path: Path, **options: Any) -> Iterator[xr.Dataset]:
    """Open a NetCDF file with its values unpacked and masked, and its times left as numbers.

    `options` go to xarray. Damage that shows while the file is open raises an `InputError`.
    """
    with (
        reporting_damage(),
        xr.open_dataset(path, engine="netcdf4", cache=False, **UNDECODED, **options) as dataset,
    ):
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


def read_time(variable: xr.DataArray) -> tuple[Floats, str | None]:
    """Return a time variable's values in days, and their calendar (None for elapsed time).

    It works whether or not xarray has decoded them.
    """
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
