"""Reading and writing detections and tracks. Input is recognised by content, output by name."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from evalkit.detections import Detections
from evalkit.errors import InputError, concerning, each_note_once, unknown
from evalkit.files import PathLike, check_writable, replacing
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks import (
    csv_writer,
    geojson,
    netcdf_writer,
    pyeddytracker_writer,
    tempest,
    track_text,
    trajectory,
)
from evalkit.formats.tracks.pieces import Series, Whole
from evalkit.formats.tracks.recognition import naming_bad_layouts, records_in
from evalkit.tracks import Tracks


class Format(NamedTuple):
    summary: str
    write: Callable[[Series, Path], None]


FORMATS = {
    "csv": Format("The project's table. Keeps all but outlines.", csv_writer.write),
    "netcdf": Format("The project's CF NetCDF. Keeps everything.", netcdf_writer.write),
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
    "geojson-outlines": Format(
        "The same with a polygon for each eddy, and its track and parents.",
        partial(geojson.write, outlines=True),
    ),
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
    with concerning(path), naming_bad_layouts():
        return records_in(Path(path), date_order).to_detections()


def read_tracks(path: PathLike, *, date_order: DateOrder | None = None) -> Tracks:
    """Read tracks or a truth in any known format.

    Args:
        path: the file, whose format is recognised by its content.
        date_order: as for `read_detections`.

    Returns:
        The tracks, with their undetected states.
    """
    with concerning(path), naming_bad_layouts():
        return records_in(Path(path), date_order).to_tracks()


def write_detections(detections: Detections, path: PathLike, format: str | None = None) -> None:
    """Write `detections` to `path`, in a `format` as for `write_tracks`."""
    write(Whole(detections), Path(path), format)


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
    write(Whole(tracks), Path(path), format)


def write(series: Series, path: Path, format: str | None) -> None:
    name = check_destination(path, format)
    with concerning(f"{path}, as {name}"), replacing(path) as draft, each_note_once():
        FORMATS[name].write(series, draft)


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
