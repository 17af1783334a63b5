"""Reading and writing detections and tracks. Input is recognised by content, output by name."""

from pathlib import Path

from evalkit.detections import Detections
from evalkit.errors import InputError, concerning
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
        if netcdf.recognises(dataset):
            return netcdf.read(dataset, path)
        if pyeddytracker.recognises(dataset):
            return pyeddytracker.read(dataset, path)
    raise InputError(
        "holds no table of eddies. NetCDF input must come from eddy-evalkit or py-eddy-tracker."
    )


def _write(content: Detections | Tracks, path: Path) -> None:
    check_destination(path)
    with replacing(path) as draft:
        if path.suffix.lower() in _NETCDF_SUFFIXES:
            netcdf.write(content, draft)
        else:
            csv_writer.write(content, draft, path)
