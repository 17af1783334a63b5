"""The project's own NetCDF: CF point data, which keeps everything that `Tracks` hold."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.cf import COORDINATES, provenance_attributes, provenance_in, time_attributes
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks.records import Records
from evalkit.maps.grid import Grid
from evalkit.maps.land import Land
from evalkit.numerics.arrays import Array, starts_of
from evalkit.tracks import Tracks

FORMAT_VERSION = 1
_VERSION_ATTRIBUTE = "eddy_evalkit_format"

ATTRIBUTES: dict[str, dict[str, Any]] = {
    **COORDINATES,
    "id": {"long_name": "detection identifier"},
    "radius_km": {"long_name": "eddy radius", "units": "km"},
    "amplitude_m": {"long_name": "eddy amplitude", "units": "m"},
    "polarity": {"flag_values": np.array([-1, 1], "i1"), "flag_meanings": "cyclone anticyclone"},
    "track_id": {"long_name": "track number, -1 for clutter"},
    "detected": {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "undetected detected"},
    "link_parent": {"long_name": "id of the earlier end of a link"},
    "link_child": {"long_name": "id of the later end of a link"},
    "link_probability": {"long_name": "the tracker's confidence in a link"},
    "unscored_parent": {"long_name": "id of the earlier end of a doubtful link"},
    "unscored_child": {"long_name": "id of the later end of a doubtful link"},
    "contour_size": {"long_name": "vertices in each contour", "sample_dimension": "vertex"},
    "contour_x": {"long_name": "contour vertex, in the units of the eddy's position"},
    "contour_y": {"long_name": "contour vertex, in the units of the eddy's position"},
    "speed_contour_size": {
        "long_name": "vertices in each speed contour",
        "sample_dimension": "speed_vertex",
    },
    "speed_contour_x": {"long_name": "vertex of the contour of greatest mean speed"},
    "speed_contour_y": {"long_name": "vertex of the contour of greatest mean speed"},
    "land_mask": {"standard_name": "land_binary_mask", "units": "1"},
    "run_count": {"long_name": "runs of pixels in each footprint", "sample_dimension": "run"},
    "run_first": {"long_name": "first pixel of a run, as row * columns + column"},
    "run_end": {"long_name": "the pixel after a run's last"},
    "height_count": {"long_name": "heights kept for each footprint", "sample_dimension": "pixel"},
    "pixel_height_m": {"long_name": "polarity times sea level, in each pixel", "units": "m"},
    "grid_x": {"long_name": "pixel centre, in the units of the eddy's position"},
    "grid_y": {"long_name": "pixel centre, in the units of the eddy's position"},
}
_DIMENSIONS = ("obs", "link", "doubt", "vertex", "speed_vertex", "run", "pixel", "row", "column")


def recognises(dataset: xr.Dataset) -> bool:
    return _VERSION_ATTRIBUTE in dataset.attrs


def variable_name(column: str, taken: set[str]) -> str:
    """A column's name may be anything; a variable's may not."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", column)[:200]
    while not name[:1].isalpha() or name in taken:
        name = f"extra_{name}"
    return name


def write(content: Detections | Tracks, path: Path) -> None:
    detections = content.detections if isinstance(content, Tracks) else content
    attributes = ATTRIBUTES | {"time": time_attributes(detections.calendar)}
    variables: dict[str, tuple[str | tuple[str, str], Array, dict[str, Any]]] = {}

    def add(dimension: str | tuple[str, str], **arrays: Array) -> None:
        for name, values in arrays.items():
            variables[name] = (dimension, values, attributes[name])

    add("obs", **{k: v for k, v in detections.named_columns().items() if k not in detections.extra})
    if isinstance(content, Tracks):
        add("obs", track_id=content.track_id)
        add("link", link_parent=content.links[:, 0], link_child=content.links[:, 1])
        if content.probability is not None:
            add("link", link_probability=content.probability)
        if content.unscored is not None:
            parent, child = content.ids_of(content.unscored).T
            add("doubt", unscored_parent=parent, unscored_child=child)
        if content.marks_detected:
            add("obs", detected=content.detected.astype(np.int8))
    if isinstance(contours := detections.footprints, Contours):
        add("obs", contour_size=np.diff(contours.start))
        add("vertex", contour_x=contours.x, contour_y=contours.y)
    if isinstance(pixels := detections.footprints, Pixels):
        add("obs", run_count=np.diff(pixels.start), height_count=np.diff(pixels.height_start))
        add("run", run_first=pixels.first, run_end=pixels.end)
        add("pixel", pixel_height_m=pixels.height_m)
    if (speed := detections.speed_contours) is not None:
        add("obs", speed_contour_size=np.diff(speed.start))
        add("speed_vertex", speed_contour_x=speed.x, speed_contour_y=speed.y)
    land = detections.land
    grid = pixels.grid if isinstance(pixels, Pixels) else None if land is None else land.grid
    if grid is not None:
        if land is not None and land.grid.same_as(grid):
            add(("row", "column"), land_mask=land.mask.astype(np.int8))
        attributes["grid_x"] = attributes["grid_x"] | {"longitudes_from": grid.west}
        add(("row", "column") if grid.curved else "column", grid_x=grid.x)
        add(("row", "column") if grid.curved else "row", grid_y=grid.y)
    for column, values in detections.extra.items():
        name = variable_name(column, {*attributes, *variables, *_DIMENSIONS})
        stored = values.astype(str) if values.dtype == object else values
        variables[name] = ("obs", stored, {"column_name": column})

    dataset = xr.Dataset(variables).set_coords(list(variables)[1:4])
    dataset.attrs = {"Conventions": "CF-1.11", "featureType": "point"}
    dataset.attrs |= provenance_attributes(detections.provenance)
    dataset.attrs[_VERSION_ATTRIBUTE] = FORMAT_VERSION
    if detections.step_days is not None:
        dataset.attrs["step_days"] = detections.step_days
    packed = {
        name: {"zlib": True, "complevel": 1}
        for name, v in variables.items()
        if v[1].dtype.kind in "if"
    }
    dataset.to_netcdf(path, engine="netcdf4", encoding=packed)


def read(dataset: xr.Dataset, path: Path) -> Records:
    if (version := dataset.attrs[_VERSION_ATTRIBUTE]) > FORMAT_VERSION:
        raise InputError(f"has format version {version}. Upgrade eddy-evalkit to read it.")

    def optional(name: str) -> Any:
        return dataset[name].values if name in dataset.variables else None

    def required(name: str) -> Array:
        if name not in dataset.variables:
            raise InputError(f"has lost its variable {name!r}.")
        return dataset[name].values

    sphere = "lon" in dataset.variables

    def grid() -> Grid:
        axes = required("grid_x"), required("grid_y")
        return Grid(*axes, sphere, dataset["grid_x"].attrs.get("longitudes_from", -180))

    x, y = (required(name) for name in (("lon", "lat") if sphere else ("x_km", "y_km")))
    required("time")
    time, calendar = read_time(dataset["time"])
    columns = {name: optional(name) for name in ("id", "radius_km", "amplitude_m", "polarity")}
    columns |= {"time": time, "x": x, "y": y, "sphere": sphere, "calendar": calendar}
    columns["provenance"] = provenance_in(dataset.attrs)
    columns["step_days"] = dataset.attrs.get("step_days")
    columns["extra"] = {
        variable.attrs.get("column_name", name): (
            variable.values.astype(object) if variable.dtype.kind == "U" else variable.values
        )
        for name, variable in dataset.data_vars.items()
        if variable.dims == ("obs",) and name not in ATTRIBUTES and name != "time"
    }
    if (sizes := optional("contour_size")) is not None:
        vertices = required("contour_x"), required("contour_y")
        columns["footprints"] = Contours(starts_of(sizes), *vertices)
    if (sizes := optional("speed_contour_size")) is not None:
        vertices = required("speed_contour_x"), required("speed_contour_y")
        columns["speed_contours"] = Contours(starts_of(sizes), *vertices)
    if (mask := optional("land_mask")) is not None:
        columns["land"] = Land(grid(), mask)
    if (runs := optional("run_count")) is not None:
        columns["footprints"] = Pixels(
            grid(),
            starts_of(runs),
            required("run_first"),
            required("run_end"),
            starts_of(required("height_count")),
            required("pixel_height_m"),
        )
    records = Records(path, columns, track_id=optional("track_id"))
    if (parent := optional("link_parent")) is not None:
        records.links = np.column_stack((parent, required("link_child")))
        records.probability = optional("link_probability")
    if (parent := optional("unscored_parent")) is not None:
        records.unscored = np.column_stack((parent, required("unscored_child")))
    if (detected := optional("detected")) is not None:
        records.detected = detected.astype(bool)
    return records
