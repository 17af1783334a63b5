"""CF trajectories: read from ragged or rectangular arrays, and written ragged."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit.detections import RESERVED_NAMES, Detections
from evalkit.errors import InputError
from evalkit.formats.cf import provenance_attributes, time_attributes
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks.netcdf import ATTRIBUTES, variable_name
from evalkit.formats.tracks.paths import note_left_out, plain_tracks
from evalkit.formats.tracks.records import Records
from evalkit.formats.units import metres_per
from evalkit.numerics.arrays import Array, Ints
from evalkit.tracks import Tracks

_NAMES = {
    "time": ("time",),
    "lon": ("longitude", "lon"),
    "lat": ("latitude", "lat"),
    "x_km": ("projection_x_coordinate", "x_km"),
    "y_km": ("projection_y_coordinate", "y_km"),
}
_SIZES = {"radius_km": ("radius", 1e3), "amplitude_m": ("amplitude", 1.0)}


def _having(dataset: xr.Dataset, attribute: str) -> xr.DataArray | None:
    return next((dataset[n] for n, v in dataset.variables.items() if attribute in v.attrs), None)


def recognises(dataset: xr.Dataset) -> bool:
    roles = [variable.attrs.get("cf_role") for variable in dataset.variables.values()]
    return str(dataset.attrs.get("featureType")).lower() == "trajectory" or "trajectory_id" in roles


def _find(dataset: xr.Dataset, meaning: str) -> xr.DataArray | None:
    for name in _NAMES[meaning]:
        for key, variable in dataset.variables.items():
            if name in (variable.attrs.get("standard_name"), str(key).lower()):
                return dataset[key]
    return None


def read(dataset: xr.Dataset, path: Path) -> Records:
    sphere = _find(dataset, "lon") is not None
    clock, x, y = (
        _find(dataset, m) for m in ("time", *(("lon", "lat") if sphere else ("x_km", "y_km")))
    )
    if clock is None or x is None or y is None:
        raise InputError("is a CF trajectory file without time, longitude and latitude.")
    role = _having(dataset, "cf_role")
    owner = _owners(dataset, x, role)
    present = np.isfinite(x.values.ravel()) | (x.ndim == 1)  # a rectangle is padded

    def rows(variable: xr.DataArray) -> Array:
        if set(variable.dims) <= set(x.dims):
            return variable.broadcast_like(x).transpose(*x.dims).values.ravel()[present]
        return variable.values[owner[present]]

    time, calendar = read_time(xr.DataArray(rows(clock), name=clock.name, attrs=clock.attrs))
    unit = 1 if sphere else metres_per(x.attrs.get("units", "km"), str(x.name)) / 1e3
    columns: dict[str, Any] = {"time": time, "x": unit * rows(x), "y": unit * rows(y)}
    ragged = [_having(dataset, f"{kind}_dimension") for kind in ("sample", "instance")]
    shaping = [v.name for v in (clock, x, y, role, *ragged) if v is not None]
    axes = {*x.dims, *(() if role is None else role.dims)}
    rest = {
        str(v.attrs.get("column_name", name)): v
        for name, v in dataset.data_vars.items()
        if name not in shaping and v.dims and set(v.dims) <= axes and (v.ndim == 1 or x.ndim > 1)
    }
    for column, (plain, size) in _SIZES.items():
        if (name := next((n for n in (column, plain) if n in rest), None)) is not None:
            units = rest[name].attrs.get("units", column.rpartition("_")[2])
            columns[column] = rows(rest.pop(name)) * metres_per(units, name) / size
    if "id" in rest and rest["id"].dims == x.dims:
        columns["id"] = rows(rest.pop("id"))
    if "polarity" in rest:
        columns["polarity"] = rows(rest.pop("polarity"))
    detected = rows(rest.pop("detected")).astype(bool) if "detected" in rest else None
    extra = {
        f"{name}_given" if name in RESERVED_NAMES else name: _plain(rows(v))
        for name, v in rest.items()
    }
    track_id = owner[present]
    if (
        role is not None
        and role.dtype.kind in "iu"
        and (role.dims == x.dims or len(np.unique(role)) == role.size)
    ):
        track_id = np.ravel(role.values)[track_id]
    elif role is not None:
        extra["track_name"] = _plain(np.ravel(role.values)[track_id])
    columns |= {"sphere": sphere, "calendar": calendar, "extra": extra}
    return Records(
        path,
        columns,
        track_id=track_id,
        detected=detected,
        track_columns=("track_name",),
        ordered_by_track=True,
    )


def _plain(values: Array) -> Array:
    return values.astype(str).astype(object) if values.dtype.kind in "SU" else values


def _owners(dataset: xr.Dataset, x: xr.DataArray, role: xr.DataArray | None) -> Ints:
    """The trajectory of each position."""
    if x.ndim == 2:
        axis = x.dims.index(role.dims[0]) if role is not None and role.ndim else 0
        return np.indices(x.shape)[axis].ravel()
    if (sizes := _having(dataset, "sample_dimension")) is not None:
        if sizes.values.sum() != x.size:
            raise InputError(f"{sizes.name} does not add up to the number of positions.")
        return np.repeat(np.arange(sizes.size), sizes.values.astype(np.int64))
    if (index := _having(dataset, "instance_dimension")) is not None:
        return index.values.astype(np.int64)
    if role is not None and role.dims == x.dims:  # named on every row: the first stands for all
        _, first, inverse = np.unique(role.values, return_index=True, return_inverse=True)
        return first[inverse]
    return np.zeros(x.size, np.int64)


def write(content: Detections | Tracks, path: Path) -> None:
    tracks, paths = plain_tracks(content, keep_undetected=True)
    d = tracks.detections
    attributes = ATTRIBUTES | {"time": time_attributes(d.calendar)}
    variables: dict[str, Any] = {
        "trajectory": ("trajectory", paths.number, {"cf_role": "trajectory_id"}),
        "row_size": ("trajectory", np.diff(paths.start), {"sample_dimension": "obs"}),
    }
    flags = {"detected": tracks.detected.astype(np.int8)} if tracks.marks_detected else {}
    for column, values in (d.named_columns() | flags).items():
        name, described = column, attributes.get(column)
        if column in d.extra:
            name, described = (
                variable_name(column, {*attributes, *variables, "obs"}),
                {"column_name": column},
            )
        variables[name] = (
            "obs",
            (values.astype(str) if values.dtype == object else values)[paths.order],
            described,
        )
    note_left_out(content, (), outlines=False)
    dataset = xr.Dataset(variables, attrs={"Conventions": "CF-1.11", "featureType": "trajectory"})
    dataset.attrs |= provenance_attributes(d.provenance)
    dataset.set_coords(list(variables)[3:6]).to_netcdf(path, engine="netcdf4")
