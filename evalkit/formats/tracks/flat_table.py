"""Reading NetCDF with one variable for each column, such as the atlas of Chelton et al."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evalkit import times
from evalkit.detections import free_name
from evalkit.errors import note
from evalkit.formats.datasets import read_time
from evalkit.formats.text.headings import names_meaning
from evalkit.formats.tracks import variables
from evalkit.formats.tracks.records import (
    Records,
    naming_rows,
    refuse_fill_values,
)
from evalkit.formats.units import metres_per
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Ints

# The variables for the longitudes and latitudes of outlines, where a file has them.
_SHOOT_CONTOURS = ("x_eff_contour", "y_eff_contour")
# Columns that would reveal the tracks, and so are dropped when only detections are read.
_LINK_COLUMNS = ("n", "observation_number", "track_name")


def recognises(dataset: xr.Dataset) -> bool:
    """Return whether time and position share one dimension, as in a table.

    Variables with more dimensions, such as outlines, are allowed if another tells of eddies.
    """
    found = variables.find_time_and_position(dataset)
    if found is None or found.time.ndim != 1 or not found.time.dims == found.x.dims == found.y.dims:
        return False
    names = [str(name) for name, v in dataset.variables.items() if v.dims == found.x.dims]
    return all(variable.ndim < 2 for variable in dataset.variables.values()) or any(
        names_meaning(meaning, names) for meaning in ("track_id", "radius", "polarity")
    )


def row_dimension(dataset: xr.Dataset) -> str:
    """Return the name of the dimension along which the rows lie."""
    found = variables.find_time_and_position(dataset)
    assert found is not None
    return str(found.time.dims[0])


def without_outlines(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset without the variables that have several values in a row."""
    return dataset.drop_vars([name for name, v in dataset.variables.items() if v.ndim > 1])


def skeleton_variables(dataset: xr.Dataset) -> xr.Dataset:
    """Return the variables needed to select and link rows."""
    return without_outlines(dataset)


def read(dataset: xr.Dataset, path: Path, rows: Ints | None = None) -> Records:
    """Return the records in the dataset.

    If it is only a part of the file, `rows` are the indices of its rows in the file.
    """
    found = variables.find_time_and_position(dataset)
    assert found is not None
    time_variable, x, y, sphere = found
    rows = np.arange(time_variable.size) if rows is None else rows
    unit = 1 if sphere else metres_per(x.attrs.get("units", "km"), str(x.name)) / 1e3
    calendar: str | None
    if time_variable.name == "j1" and " since " not in str(time_variable.attrs.get("units")):
        time, calendar = times.from_julian_days(time_variable.values), times.GREGORIAN
    else:
        time, calendar = read_time(time_variable)
    remaining = {
        str(name): dataset[name]
        for name, variable in dataset.variables.items()
        if variable.dims == x.dims and name not in (time_variable.name, x.name, y.name, *x.dims)
    }
    is_cheltons = "cyc" in remaining
    columns: dict[str, Any] = {"time": time, "calendar": calendar, "sphere": sphere}
    columns |= {"x": unit * x.values.astype(float), "y": unit * y.values.astype(float)}
    with naming_rows(lambda row: f"row {rows[row]}"):
        columns |= variables.pop_measures(remaining, lambda variable: variable.values, path)
    if sphere and "radius_km" in columns:
        centres = columns["x"], columns["y"]
        columns["footprints"] = variables.contours_from(
            dataset, _SHOOT_CONTOURS, *centres, columns["radius_km"]
        )
    others = [str(k) for k, v in dataset.data_vars.items() if v.dims not in ((), x.dims)]
    if left_out := [name for name in others if name not in _SHOOT_CONTOURS]:
        note(f"{path}: left out what has not one value for each row: {', '.join(left_out)}.")
    columns["id"] = remaining.pop("id").values if "id" in remaining else rows
    records = Records(path, columns, lambda row: f"row {rows[row]}", track_columns=_LINK_COLUMNS)
    records.ids_are_rows = columns["id"] is rows
    with naming_rows(records.name_row):
        refuse_fill_values(columns["x"] if sphere else columns["x"][:0], str(x.name))
        if "amplitude_m" in columns:
            refuse_fill_values(columns["amplitude_m"], "amplitude")
    if is_cheltons:  # whose longitudes run on from 260° to 620°
        columns["x"] %= 360
    records.detected = variables.pop_detected(remaining, lambda variable: variable.values)
    for name in names_meaning("track_id", list(remaining))[:1]:
        labels, records.ordered_by_track = remaining.pop(name), True
        if labels.dtype.kind in "iuf":
            records.track_id = np.nan_to_num(labels.values, nan=NO_TRACK).astype(np.int64)
        else:
            if "track_name" in remaining:
                remaining[free_name("track_name", remaining)] = remaining["track_name"]
            remaining["track_name"], records.tracks_are_keys = labels, True
            hashes = pd.util.hash_array(variables.as_text(labels.values))
            records.track_id = (hashes >> 1).astype(np.int64)
    if "parents" in remaining:
        cells = enumerate(variables.as_text(remaining.pop("parents").values))
        pairs = [(int(p), columns["id"][k]) for k, cell in cells for p in str(cell).split("|") if p]
        records.links = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    elif records.track_id is not None:
        _add_parent_tracks(records, remaining)
    columns |= variables.extra_columns(remaining)
    return records


def _add_parent_tracks(records: Records, remaining: dict[str, xr.DataArray]) -> None:
    """Move the numbers of parent tracks from `remaining` to the records. Note other parents."""
    for name in names_meaning("parent_tracks", list(remaining))[:1]:
        if remaining[name].dtype.kind in "iuf" and not records.tracks_are_keys:
            parent = np.nan_to_num(remaining.pop(name).values, nan=NO_TRACK).astype(np.int64)
            records.parent_tracks = np.column_stack((np.arange(len(parent)), parent))
            return
    for meaning in ("parents", "parent_tracks"):
        for name in names_meaning(meaning, list(remaining)):
            note(f"{records.path}: {name} is not read as links. It would be from a CSV file.")
