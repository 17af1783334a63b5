"""Choosing the reader for a file of eddies, by its content.

A reader is a module of this folder with `read`. All but `csv_reader`, which takes any other text,
also have `recognises`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.datasets import is_netcdf, open_dataset
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks import (
    csv_reader,
    flat_table,
    netcdf,
    pyeddytracker,
    tempest,
    track_text,
    trajectory,
)
from evalkit.formats.tracks.records import Records


def netcdf_reader_for(dataset: xr.Dataset) -> ModuleType | None:
    """Return the reader for a NetCDF table of eddies, or None if it is no such table."""
    readers = netcdf, trajectory, pyeddytracker, flat_table
    return next((reader for reader in readers if reader.recognises(dataset)), None)


def text_reader_for(path: Path) -> ModuleType:
    """Return the reader for a text file: TRACK's, StitchNodes', or else that of tables."""
    return next((reader for reader in (track_text, tempest) if reader.recognises(path)), csv_reader)


def require_netcdf_reader(dataset: xr.Dataset) -> ModuleType:
    """Return the reader for a NetCDF table of eddies, and refuse any other NetCDF file."""
    if (reader := netcdf_reader_for(dataset)) is None:
        raise InputError(
            "holds no table of eddies in a known format, which needs time, lon and lat (or x_km "
            "and y_km) along one dimension. If it holds maps, `evalkit detect` finds them."
        )
    return reader


def read_records(path: Path, date_order: DateOrder | None, *, outlines: bool = True) -> Records:
    """Read a whole file in any known format. If `outlines` is false, they are left unread."""
    if not is_netcdf(path):
        reader = text_reader_for(path)
        return reader.read(path, date_order) if reader is csv_reader else reader.read(path)
    with open_dataset(path) as dataset:
        reader = require_netcdf_reader(dataset)
        keeps_all = outlines or reader is trajectory
        return reader.read(dataset if keeps_all else reader.without_outlines(dataset), path)


@contextmanager
def explaining_bad_layouts() -> Iterator[None]:
    """Turn the errors that a malformed file causes in a reader into an `InputError`.

    A file can break its format's rules in more ways than readers can name one by one.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, AttributeError) as error:
        raise InputError(
            f"is not laid out as its format should be ({type(error).__name__}: {error}). "
            "Was it edited, or cut short?"
        ) from error
