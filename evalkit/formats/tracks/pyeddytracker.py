"""py-eddy-tracker's NetCDF files of detections, tracks and networks, and the META atlases."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from evalkit.detections import RESERVED_NAMES
from evalkit.errors import note, refuse_rows
from evalkit.footprints.contours import Contours
from evalkit.formats.cf import provenance_from_attributes
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.formats.tracks.variables import extra_columns
from evalkit.formats.units import metres_per
from evalkit.geometry.positions import displaced
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Floats, Ints

_POSITION = ("longitude", "latitude", "time")
_RADII = ("effective_radius", "speed_radius")
_LINKS = ("track", "segment", "next_obs", "previous_obs", "observation_flag", "observed_flag")
OWN_GROUP = "eddy_evalkit"
_ABOUT_LINKS = ("observation_number", "cost_association", "next_cost", "previous_cost")


def recognises(dataset: xr.Dataset) -> bool:
    if not all(name in dataset.variables for name in _POSITION):
        return False
    if {"track_id", "radius_km", "polarity"} & set(map(str, dataset.variables)):
        return False
    dimensions = {dataset[name].dims for name in _POSITION}
    return len(dimensions) == 1 and dataset["time"].ndim == 1 and "amplitude" in dataset.variables


def row_dimension(dataset: xr.Dataset) -> str:
    return str(dataset["time"].dims[0])


def without_outlines(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars([name for name, v in dataset.variables.items() if v.ndim > 1])


def essentials(dataset: xr.Dataset) -> xr.Dataset:
    """All that it takes to choose rows and to link them."""
    wanted = {*_POSITION, *_LINKS, "cyclonic_type"}
    return dataset.drop_vars([name for name in dataset.variables if name not in wanted])


def read(dataset: xr.Dataset, path: Path, rows: Ints | None = None) -> Records:
    """`rows` are the places in the file of the dataset's rows, if it is a part."""
    rows = np.arange(dataset["time"].size) if rows is None else rows
    lon, lat = (dataset[name].values.astype(float) for name in _POSITION[:2])
    time, calendar = read_time(dataset["time"])
    columns: dict[str, Any] = {"time": time, "x": lon, "y": lat, "sphere": True}
    columns |= {"calendar": calendar, "polarity": _polarity(dataset, path)}
    if "amplitude" in dataset.variables:
        columns["amplitude_m"] = _metres(dataset["amplitude"])
    radius_name = next((name for name in _RADII if name in dataset.variables), None)
    if radius_name is not None:
        columns["radius_km"] = _metres(dataset[radius_name]) / 1000
        kind = radius_name.removesuffix("_radius")
        columns["footprints"] = _contours(dataset, kind, lon, lat, columns["radius_km"])
        if kind == "effective" and "speed_radius" in dataset.variables:
            speed_km = _metres(dataset["speed_radius"]) / 1000
            columns["speed_contours"] = _contours(dataset, "speed", lon, lat, speed_km)
    columns["provenance"] = provenance_from_attributes(dataset.attrs)
    taken = {*_POSITION, *_LINKS, *RESERVED_NAMES, "amplitude", "cyclonic_type", radius_name}
    columns |= extra_columns(
        {
            str(name): variable
            for name, variable in dataset.data_vars.items()
            if variable.dims == dataset["time"].dims and name not in taken
        }
    )
    records = Records(path, columns, lambda row: f"row {rows[row]}")
    records.track_columns = (*_ABOUT_LINKS, "network")
    for flag in {"observation_flag", "observed_flag"}.intersection(map(str, dataset.variables)):
        records.detected = dataset[flag].values != 1
    with netCDF4.Dataset(path) as file, naming_rows(records.place):
        count = len(file.dimensions[row_dimension(dataset)])
        columns["id"] = _ids(file, count, rows)
        if "track" in dataset.variables:
            records.ordered_by_track = True
            records.track_id = dataset["track"].values.astype(np.int64)
            if "next_obs" in dataset.variables:
                columns["extra"]["network"], records.tracks_are_keys = records.track_id, True
                records.track_id, links = _network(dataset, records.track_id, rows, count)
                records.links = _ids(file, count, links)
    return records


def _ids(file: netCDF4.Dataset, count: int, rows: Ints) -> Ints:
    own = file[OWN_GROUP].variables.get("id") if OWN_GROUP in file.groups else None
    if own is None or len(own) != count or rows.size == 0:
        return rows
    return np.asarray(own[rows.min() : rows.max() + 1])[rows - rows.min()]


def _metres(variable: xr.DataArray) -> Floats:
    unit = metres_per(variable.attrs.get("units", "m"), str(variable.name))
    return variable.values.astype(float) * unit


def _polarity(dataset: xr.Dataset, path: Path) -> Floats | None:
    if "cyclonic_type" in dataset.variables:
        return dataset["cyclonic_type"].values
    title = str(dataset.attrs.get("title", "")).lower()
    by_title = 1 if "anticyclonic" in title else -1 if "cyclonic" in title else None
    sign = dataset.attrs.get("rotation_type", by_title)
    if sign is None:
        note(f"{path} does not state its polarity; any two of its eddies may be linked.")
        return None
    return np.full(dataset["time"].size, float(sign))


def _contours(
    dataset: xr.Dataset, kind: str, lon: Floats, lat: Floats, radius_km: Floats
) -> Contours | None:
    names = [f"{kind}_contour_{axis}" for axis in ("longitude", "latitude")]
    if not all(name in dataset.variables for name in names):
        return None
    x, y = (dataset[name].values.astype(float) for name in names)
    count = x.shape[1]
    # Interpolated rows have no outline of their own, so they get the circle of their radius.
    blank = ~(np.ptp(x, axis=1) * np.ptp(y, axis=1) > 0)
    angle, radius = np.linspace(0, 2 * np.pi, count), np.nan_to_num(radius_km[blank, None])
    x[blank], y[blank] = displaced(
        lon[blank, None], lat[blank, None], radius * np.cos(angle), radius * np.sin(angle), True
    )
    return Contours(np.arange(len(x) + 1) * count, x.ravel(), y.ravel())


def _network(dataset: xr.Dataset, network: Ints, rows: Ints, count: int) -> tuple[Ints, Ints]:
    """Keys of tracks, and links. A track is a segment of a network; network 0 is the rest."""
    after, before = (
        np.nan_to_num(dataset[name].values, nan=-1).astype(np.int64)
        for name in ("next_obs", "previous_obs")
    )
    refuse_rows(
        np.maximum(after, before) >= count,
        lambda row: "its next_obs or previous_obs lies beyond the file. Was the file cut?",
    )
    links = np.concatenate((np.column_stack((rows, after)), np.column_stack((before, rows))))
    track_id = network * 2**31 + dataset["segment"].values.astype(np.int64)
    return np.where(network == 0, NO_TRACK, track_id), links[links.min(axis=1) >= 0]
