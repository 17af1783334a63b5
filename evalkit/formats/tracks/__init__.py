"""Reading and writing detections and tracks. Input is recognised by content, output by name."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.detections import Detections, join
from evalkit.errors import InputError, concerning, note, unknown
from evalkit.files import PathLike, check_writable, replacing
from evalkit.formats.datasets import is_netcdf, open_dataset
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks import (
    csv_reader,
    csv_writer,
    geojson,
    netcdf,
    pyeddytracker,
    pyeddytracker_writer,
    tempest,
    track_text,
    trajectory,
)
from evalkit.formats.tracks.records import Records
from evalkit.numerics.arrays import repeated
from evalkit.tracks import Tracks


class Format(NamedTuple):
    summary: str
    write: Callable[[Detections | Tracks, Path], None]


FORMATS = {
    "csv": Format("The project's table. Keeps all but outlines.", csv_writer.write),
    "netcdf": Format("The project's CF NetCDF. Keeps everything.", netcdf.write),
    "py-eddy-tracker": Format(
        "Its detections or tracks, or its networks if there are merges or splits.",
        pyeddytracker_writer.write,
    ),
    "meta": Format(
        "The same, but always plain tracks, as in the META atlases.",
        partial(pyeddytracker_writer.write, networks=False),
    ),
    "tempestextremes": Format("The CSV of its StitchNodes. No merges or splits.", tempest.write),
    "track": Format("The text of Hodges's TRACK. No merges, splits or ids.", track_text.write),
    "cf-trajectory": Format("CF trajectories in NetCDF. No merges or splits.", trajectory.write),
    "geojson": Format("Lines for a map. It is written but not read.", geojson.write),
}
_OTHER_NAMES = {
    "netcdf": ("nc",),
    "py-eddy-tracker": ("pet",),
    "tempestextremes": ("tempest",),
    "track": ("hodges",),
    "cf-trajectory": ("cf", "trajectory"),
}
_BY_ENDING = (
    dict.fromkeys((".csv", ".txt", ""), "csv")
    | dict.fromkeys((".nc", ".nc4"), "netcdf")
    | dict.fromkeys((".geojson", ".json"), "geojson")
)


def read_detections(path: PathLike, *, date_order: DateOrder | None = None) -> Detections:
    """Read detections in any known format.

    Args:
        path: the file. From one of tracks, the detected rows are taken without their links.
        date_order: "dmy" or "mdy", for dates such as 03/04/2005 that the file does not settle.

    Returns:
        The detections, sorted by time.
    """
    with concerning(path):
        return _read(Path(path), date_order).to_detections()


def read_tracks(path: PathLike, *, date_order: DateOrder | None = None) -> Tracks:
    """Read tracks or a truth in any known format.

    Args:
        path: the file, whose format is recognised by its content.
        date_order: as for `read_detections`.

    Returns:
        The tracks, with their undetected states.
    """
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


def read_either(path: Path, date_order: DateOrder | None) -> Detections | Tracks:
    """Tracks, if the file has any."""
    with concerning(path):
        return _read(path, date_order).to_either()


def write_detections(detections: Detections, path: PathLike, format: str | None = None) -> None:
    """Write `detections` to `path`, in a `format` as for `write_tracks`."""
    write(detections, Path(path), format)


def write_tracks(tracks: Tracks, path: PathLike, format: str | None = None) -> None:
    """Write tracks to a file. A failure leaves an earlier file whole.

    Args:
        tracks: a result or a truth.
        path: the file.
        format: a name from `evalkit list formats`; by default that of the file's ending.

    Example:
        >>> eddies = Detections(time=[0, 1], x=[0, 5], y=[0, 0])
        >>> write_tracks(Tracks(eddies, [(0, 1)]), "tracks.nc")
        >>> read_tracks("tracks.nc")
        <1 links among 2 detections in 2 frames on a plane>
    """
    write(tracks, Path(path), format)


def write(content: Detections | Tracks, path: Path, format: str | None) -> None:
    name = check_destination(path, format)
    with concerning(f"{path}, as {name}"), replacing(path) as draft:
        FORMATS[name].write(content, draft)


def check_destination(path: Path, format: str | None = None) -> str:
    """The name of the format to write."""
    check_writable(path)
    if format is not None:
        name = re.sub(r"[\W_]", "", format.lower())
        for known in FORMATS:
            if name in (known.replace("-", ""), *_OTHER_NAMES.get(known, ())):
                return known
        raise unknown("format", format, FORMATS)
    if path.suffix.lower() not in _BY_ENDING:
        raise InputError(
            f"{path}: cannot write {path.suffix} files. End the name in .csv, .nc or .geojson."
        )
    return _BY_ENDING[path.suffix.lower()]


def _read(path: Path, date_order: DateOrder | None) -> Records:
    if not is_netcdf(path):
        if track_text.recognises(path):
            return track_text.read(path)
        return csv_reader.read(path, date_order)
    with open_dataset(path) as dataset:
        if reader := netcdf_reader_for(dataset):
            return reader.read(dataset, path)
    raise InputError(
        "holds no table of eddies in a known format. If it holds maps, `evalkit detect` finds them."
    )


def netcdf_reader_for(dataset: xr.Dataset) -> ModuleType | None:
    return next((m for m in (netcdf, pyeddytracker, trajectory) if m.recognises(dataset)), None)
