"""Reading and writing detections and tracks. Input is recognised by content, output by name."""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray as xr

from evalkit.arrays import repeated
from evalkit.detections import Detections, join
from evalkit.errors import InputError, concerning, note
from evalkit.files import PathLike, check_writable, replacing
from evalkit.formats import csv_reader, csv_writer, netcdf, pyeddytracker
from evalkit.formats.datasets import is_netcdf, open_dataset
from evalkit.formats.dates import DateOrder
from evalkit.formats.records import Records
from evalkit.tracks import Tracks

_NETCDF_SUFFIXES = (".nc", ".nc4")
_CSV_SUFFIXES = (".csv", ".txt", "")


def read_detections(path: PathLike, *, date_order: DateOrder | None = None) -> Detections:
    """Read CSV or NetCDF. From a file of tracks, take the detected rows and forget their links.

    Args:
        date_order: "dmy" or "mdy", for dates such as 03/04/2005 that the file does not settle.
    """
    with concerning(path):
        return _read(Path(path), date_order).to_detections()


def read_tracks(path: PathLike, *, date_order: DateOrder | None = None) -> Tracks:
    """Read tracks or a truth from CSV or NetCDF. `date_order` is as for `read_detections`."""
    with concerning(path):
        return _read(Path(path), date_order).to_tracks()


def read_joined(paths: Sequence[Path], date_order: DateOrder | None) -> Detections:
    """The detections of several files as one set, such as a file for each day or polarity."""
    for path in np.array(paths)[repeated(np.array([str(path.resolve()) for path in paths]))]:
        raise InputError(f"{path} is given twice.")
    parts = [read_detections(path, date_order=date_order) for path in paths]
    parts = [part for part in parts if len(part)] or parts[:1]
    ids = np.concatenate([part.id for part in parts])
    if not repeated(ids).any():
        return join(parts)
    note("The files share ids, so detections get new ones. The column id_in_file keeps the old.")
    parts = [part.replace(extra={**part.extra, "id_in_file": part.id}) for part in parts]
    return join(parts, np.arange(len(ids)))


def write_detections(detections: Detections, path: PathLike) -> None:
    """Write CSV, or NetCDF if the name ends in .nc. A failure leaves an earlier file whole."""
    _write(detections, Path(path))


def write_tracks(tracks: Tracks, path: PathLike) -> None:
    """Write CSV, or NetCDF if the name ends in .nc. A failure leaves an earlier file whole."""
    _write(tracks, Path(path))


def check_destination(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in _NETCDF_SUFFIXES + _CSV_SUFFIXES:
        raise InputError(f"{path}: cannot write {path.suffix} files. End the name in .csv or .nc.")


def _read(path: Path, date_order: DateOrder | None) -> Records:
    if not is_netcdf(path):
        return csv_reader.read(path, date_order)
    with open_dataset(path) as dataset:
        if reader := netcdf_reader_for(dataset):
            return reader.read(dataset, path)
    raise InputError(
        "holds no table of eddies in a known format. If it holds maps, `evalkit detect` finds them."
    )


def netcdf_reader_for(dataset: xr.Dataset) -> ModuleType | None:
    return next((m for m in (netcdf, pyeddytracker) if m.recognises(dataset)), None)


def _write(content: Detections | Tracks, path: Path) -> None:
    check_destination(path)
    with replacing(path) as draft:
        if path.suffix.lower() in _NETCDF_SUFFIXES:
            netcdf.write(content, draft)
        else:
            csv_writer.write(content, draft, path)
