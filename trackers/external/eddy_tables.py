"""Converting the eddies that a user's code found in maps to checked tracks or detections."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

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
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.scratch import temporary_folder
from trackers.external.output import as_csv_cell

_OUTLINE_COLUMN = "outline"
_ROW_COLUMN = "row_returned"
"""Stands in for the outlines in the CSV file, so that each can be put back on its row."""
_SAME_TIME_DAYS = 1e-3


def tracks_from_eddy_table(result: object, maps: xr.Dataset) -> Tracks:
    """Return the tracks that a user's code made from `maps`, or raise `TrackerError` if invalid.

    `result` is a table, `Tracks`, or the path of a file in any known format.
    """
    if not isinstance(result, Tracks):
        with _as_file(result, maps) as path:
            result = read_tracks(path)
    return Tracks(
        _aligned_with_maps(result.detections, maps),
        result.graph,
        track_id=result.track_id,
        detected=result.detected if result.marks_detected else None,
        probability=result.probability,
    )


def detections_from_eddy_table(result: object, maps: xr.Dataset) -> Detections:
    """Return the eddies that a user's detector found in `maps`, or raise `TrackerError` if invalid.

    `result` is `Detections`, or a table, which may have shapely polygons in a column `outline`.
    """
    if not isinstance(result, Detections):
        with _as_file(result, maps) as path:
            found = read_detections(path)
            if _ROW_COLUMN in found.extra and len(found):
                polygons = pd.DataFrame(result)[_OUTLINE_COLUMN].to_numpy()[
                    found.extra[_ROW_COLUMN]
                ]
                found = found.replace(footprints=_contours(polygons))
        result = found.with_extra({k: v for k, v in found.extra.items() if k != _ROW_COLUMN})
    return _aligned_with_maps(result, maps)


@contextmanager
def _as_file(result: object, maps: xr.Dataset) -> Iterator[Path]:
    """Yield the path of a file that holds `result`. Faults in reading it raise `TrackerError`.

    Tables go by way of CSV, so that their columns may be named as in any file.
    """
    with temporary_folder() as scratch, without_notes():
        path = result if isinstance(result, Path) else scratch / "eddies.csv"
        try:
            if not isinstance(result, Path):
                write_table(_table_for_csv(result, maps), path)
            yield path
        except (ValueError, TypeError) as error:
            raise TrackerError(f"invalid result: {str(error).removeprefix(f'{path}: ')}") from None


def _table_for_csv(result: object, maps: xr.Dataset) -> pd.DataFrame:
    """Return a user's table with only such cells as CSV can hold, and with the maps' calendar."""
    if not isinstance(result, pd.DataFrame | Mapping | list):
        raise InputError(f"got {type(result).__name__}, but expected a table of eddies.")
    table = pd.DataFrame(result)
    table = table.reset_index(drop=set(table.index.names) <= {None, *table.columns})
    if len(table) == 0:
        position = ("lon", "lat") if "lon" in maps.coords else ("x_km", "y_km")
        return pd.DataFrame(columns=["time", *position, "radius_km", "track_id"])
    if _OUTLINE_COLUMN in table:
        table = table.drop(columns=_OUTLINE_COLUMN).assign(**{_ROW_COLUMN: np.arange(len(table))})
    table = table.rename(columns=str)
    for name in [name for name in table if table[name].dtype == object]:
        table[name] = table[name].map(as_csv_cell)
    if (calendar := read_time(maps["time"])[1]) not in (None, times.GREGORIAN):
        table["calendar"] = calendar
    return table


def _contours(polygons: Array) -> Contours:
    """Return the outer rings of shapely polygons."""
    if not all(
        isinstance(polygon, shapely.Polygon) and not polygon.is_empty for polygon in polygons
    ):
        raise InputError(f"each {_OUTLINE_COLUMN} should be a shapely polygon.")
    return Contours.from_outlines(
        [np.array(polygon.exterior.coords)[:-1, :2] for polygon in polygons]
    )


def _aligned_with_maps(found: Detections, maps: xr.Dataset) -> Detections:
    """Return the detections with their maps' exact times, calendar and time step.

    Each time must be that of a map, unless all of them are map numbers, counted from 0.
    """
    time, calendar = read_time(maps["time"])
    if found.sphere != ("lon" in maps.coords):
        columns = "x_km and y_km" if found.sphere else "lon and lat"
        raise TrackerError(f"invalid result: give positions as {columns}, as these maps do.")
    frame = _nearest_index(time, found.time)
    if (has_no_map := np.abs(time[frame] - found.time) > _SAME_TIME_DAYS).any():
        if found.calendar or not np.isin(found.time, np.arange(len(time))).all():
            stray = found.time[has_no_map][:1]
            shown = times.to_iso(stray, found.calendar) if found.calendar else stray
            raise TrackerError(
                f"invalid result: no map has the time {shown[0]}. "
                "Give each eddy its map's time, or its map's number from 0."
            )
        frame = found.time.astype(int)
    return found.replace(time=time[frame], calendar=calendar, step_days=step_of_maps(time))


def _nearest_index(rising: Floats, values: Floats) -> Ints:
    """Return, for each of `values`, the index of the nearest entry in the sorted array `rising`."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)
