"""From a table of the eddies that a user's code found in maps, to checked tracks or detections."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from evalkit import Contours, Detections, InputError, TrackerError, Tracks, times
from evalkit.errors import without_notes
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks import read_detections, read_tracks
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.frames import step_of_maps
from evalkit.numerics.arrays import Floats
from trackers.external.output import as_cell

_OUTLINE, _ROW = "outline", "row_returned"
_SAME_TIME_DAYS = 1e-3


def tracks_in(result: Any, maps: xr.Dataset) -> Tracks:
    """`result` is a table, `Tracks`, or the path of a file in any known format."""
    if not isinstance(result, Tracks):
        with _as_file(result, maps) as path:
            result = read_tracks(path)
    return Tracks(
        _on_the_maps(result.detections, maps),
        result.graph,
        track_id=result.track_id,
        detected=result.detected if result.marks_detected else None,
        probability=result.probability,
    )


def detections_in(result: Any, maps: xr.Dataset) -> Detections:
    if not isinstance(result, Detections):
        with _as_file(result, maps) as path:
            found = read_detections(path)
            if _ROW in found.extra and len(found):
                polygons = pd.DataFrame(result)[_OUTLINE].to_numpy()[found.extra[_ROW]]
                found = found.replace(footprints=_contours(polygons))
        result = found.with_extra({k: v for k, v in found.extra.items() if k != _ROW})
    return _on_the_maps(result, maps)


@contextmanager
def _as_file(result: Any, maps: xr.Dataset) -> Iterator[Path]:
    """Tables go by way of CSV, so that their columns may be named as in any file."""
    with tempfile.TemporaryDirectory() as scratch, without_notes():
        path = result if isinstance(result, Path) else Path(scratch, "eddies.csv")
        try:
            if not isinstance(result, Path):
                write_table(_plain(result, maps), path)
            yield path
        except (ValueError, TypeError) as error:
            raise TrackerError(f"invalid result: {str(error).removeprefix(f'{path}: ')}") from None


def _plain(result: Any, maps: xr.Dataset) -> pd.DataFrame:
    if not isinstance(result, pd.DataFrame | Mapping | list):
        raise InputError(f"got {type(result).__name__}, but expected a table of eddies.")
    table = pd.DataFrame(result)
    table = table.reset_index(drop=set(table.index.names) <= {None, *table.columns})
    if len(table) == 0:
        position = ("lon", "lat") if "lon" in maps.coords else ("x_km", "y_km")
        return pd.DataFrame(columns=["time", *position, "radius_km", "track_id"])
    if _OUTLINE in table:
        table = table.drop(columns=_OUTLINE).assign(**{_ROW: np.arange(len(table))})
    table = table.rename(columns=str)
    for name in [name for name in table if table[name].dtype == object]:
        table[name] = table[name].map(as_cell)
    if (calendar := read_time(maps["time"])[1]) not in (None, times.GREGORIAN):
        table["calendar"] = calendar
    return table


def _contours(polygons: Any) -> Contours:
    if not all(isinstance(one, shapely.Polygon) and not one.is_empty for one in polygons):
        raise InputError(f"each {_OUTLINE} should be a shapely polygon.")
    return Contours.from_outlines([np.array(one.exterior.coords)[:-1, :2] for one in polygons])


def _on_the_maps(found: Detections, maps: xr.Dataset) -> Detections:
    time, calendar = read_time(maps["time"])
    if found.sphere != ("lon" in maps.coords):
        wanted = "x_km and y_km" if found.sphere else "lon and lat"
        raise TrackerError(f"invalid result: give positions as {wanted}, as these maps do.")
    frame = _nearest(time, found.time)
    if (off := np.abs(time[frame] - found.time) > _SAME_TIME_DAYS).any():
        if found.calendar or not np.isin(found.time, np.arange(len(time))).all():
            stray = found.time[off][:1]
            shown = times.to_iso(stray, found.calendar) if found.calendar else stray
            raise TrackerError(
                f"invalid result: no map has the time {shown[0]}. "
                "Give each eddy its map's time, or its map's number from 0."
            )
        frame = found.time.astype(int)
    return found.replace(time=time[frame], calendar=calendar, step_days=step_of_maps(time))


def _nearest(rising: Floats, values: Floats) -> Any:
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)
