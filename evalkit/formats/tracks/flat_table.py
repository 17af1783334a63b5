"""NetCDF with one variable for each column, such as the atlas of Chelton et al."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evalkit import times
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks import variables
from evalkit.formats.tracks.records import (
    Records,
    naming_rows,
    refuse_fill_values,
)
from evalkit.formats.units import metres_per
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Ints

_TRACKS = ("track_id", "track")
_ABOUT_LINKS = ("n", "observation_number", "track_name")


def recognises(dataset: xr.Dataset) -> bool:
    found = variables.time_and_position(dataset)
    if found is None or len({one.dims for one in found[0]}) > 1 or found[0][0].ndim != 1:
        return False
    return all(variable.ndim < 2 for variable in dataset.variables.values())


def row_dimension(dataset: xr.Dataset) -> str:
    found = variables.time_and_position(dataset)
    assert found is not None
    return str(found[0][0].dims[0])


def without_outlines(dataset: xr.Dataset) -> xr.Dataset:
    return dataset


def essentials(dataset: xr.Dataset) -> xr.Dataset:
    return dataset


def read(dataset: xr.Dataset, path: Path, rows: Ints | None = None) -> Records:
    """`rows` are the places in the file of the dataset's rows, if it is a part."""
    found = variables.time_and_position(dataset)
    assert found is not None
    (clock, x, y), sphere = found
    rows = np.arange(clock.size) if rows is None else rows
    unit = 1 if sphere else metres_per(x.attrs.get("units", "km"), str(x.name)) / 1e3
    calendar: str | None
    if clock.name == "j1" and " since " not in str(clock.attrs.get("units")):
        time, calendar = times.from_julian_days(clock.values), times.GREGORIAN
    else:
        time, calendar = read_time(clock)
    rest = {
        str(name): dataset[name]
        for name, variable in dataset.variables.items()
        if variable.dims == x.dims and name not in (clock.name, x.name, y.name, *x.dims)
    }
    is_cheltons = "cyc" in rest
    columns: dict[str, Any] = {"time": time, "calendar": calendar, "sphere": sphere}
    columns |= {"x": unit * x.values.astype(float), "y": unit * y.values.astype(float)}
    columns |= variables.take_measures(rest, lambda variable: variable.values, path)
    columns["id"] = rest.pop("id").values if "id" in rest else rows
    records = Records(path, columns, lambda row: f"row {rows[row]}", track_columns=_ABOUT_LINKS)
    with naming_rows(records.place):
        refuse_fill_values(columns["x"] if sphere else columns["x"][:0], str(x.name))
        if "amplitude_m" in columns:
            refuse_fill_values(columns["amplitude_m"], "amplitude")
    if is_cheltons:  # whose longitudes run on from 260° to 620°
        columns["x"] %= 360
    records.detected = variables.take_detected(rest, lambda variable: variable.values)
    if name := next((name for name in _TRACKS if name in rest), None):
        labels, records.ordered_by_track = rest.pop(name), True
        if labels.dtype.kind in "iuf":
            records.track_id = np.nan_to_num(labels.values, nan=NO_TRACK).astype(np.int64)
        else:
            rest["track_name"], records.tracks_are_keys = labels, True
            hashes = pd.util.hash_array(variables.as_text(labels.values))
            records.track_id = (hashes >> 1).astype(np.int64)
    if "parents" in rest:
        cells = enumerate(variables.as_text(rest.pop("parents").values))
        pairs = [(int(p), columns["id"][k]) for k, cell in cells for p in str(cell).split("|") if p]
        records.links = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    columns |= variables.extra_columns(rest)
    return records
