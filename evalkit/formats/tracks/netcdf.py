"""The layout and the reader of the project's own NetCDF, which keeps all that `Tracks` hold.

It is CF point data. Rows lie along the dimension `obs`, links along `link`, and unscored links
along `doubt`. Outlines are ragged arrays, which `RAGGED` lists.

*Unscored* links are a truth's doubtful ones, which it is no mistake to make or to miss.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.cf import COORDINATES, provenance_from_attributes
from evalkit.formats.datasets import read_time
from evalkit.formats.tracks.records import Records
from evalkit.formats.tracks.variables import extra_columns
from evalkit.links import Links
from evalkit.maps.grid import Grid
from evalkit.maps.land import Land
from evalkit.numerics.arrays import Array, run_of_each_item, starts_of
from evalkit.out_of_core.pieces import rows_per_piece

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "eddy_evalkit_format"
_MAX_NAME_LENGTH = 200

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
_KNOWN_EXTRAS = {"track_probability": {"long_name": "probability that the track is a real eddy"}}
RAGGED = {
    "vertex": ("contour_size", "contour_x", "contour_y"),
    "speed_vertex": ("speed_contour_size", "speed_contour_x", "speed_contour_y"),
    "run": ("run_count", "run_first", "run_end"),
    "pixel": ("height_count", "pixel_height_m"),
}
"""For each dimension of outlines: the variable with each row's count, then those along it."""
FIRST_ITEM = {dimension: f"first_{dimension}" for dimension in RAGGED}
"""The variable with which `to_xarray` tells where each row's outline starts along a dimension."""
FRAMES_ATTRIBUTE = "eddy_evalkit_frames"
"""The number of frames that `to_xarray` gave. It marks a dataset whose rows a user may choose."""


def recognises(dataset: xr.Dataset) -> bool:
    """Return whether this project wrote the file in its own format."""
    return VERSION_ATTRIBUTE in dataset.attrs


def extra_variable(
    detections: Detections, column: str, taken: set[str]
) -> tuple[str, Array, dict[str, Any]]:
    """Return the name, values and attributes of the variable for an extra column.

    A column's name may be anything, but a variable's may not, nor be one that is `taken`. So the
    attribute `column_name` keeps the original.
    """
    name, values = (
        re.sub(r"[^A-Za-z0-9_]", "_", column)[:_MAX_NAME_LENGTH],
        detections.extra[column],
    )
    while not name[:1].isalpha() or name in taken:
        name = f"extra_{name}"
    units = {"units": detections.units[column]} if column in detections.units else {}
    if values.dtype.kind == "m":
        units = {"units": "days"}
    values = times.as_text_or_days(values)  # or xarray would count each piece from its own origin
    return (
        name,
        values.astype(str) if values.dtype == object else values,
        {"column_name": column} | units | _KNOWN_EXTRAS.get(column, {}),
    )


def fitted_to_rows(dataset: xr.Dataset) -> xr.Dataset:
    """Return a dataset from `to_xarray` with the outlines and links of the rows that it has now.

    xarray chooses and sorts along `obs` alone. Any other dataset is returned itself.
    """
    if FRAMES_ATTRIBUTE not in dataset.attrs:
        return dataset
    dataset = dataset.copy()
    if dataset.attrs.pop(FRAMES_ATTRIBUTE) != len(np.unique(_required(dataset, "time"))):
        dataset.attrs.pop("step_days", None)  # some of the frames may have a longer step
    for dimension, (counts, *_) in RAGGED.items():
        if counts in dataset.variables:
            start = starts_of(dataset[counts].values)
            shift = _required(dataset, FIRST_ITEM[dimension]) - start[:-1]
            items = np.arange(start[-1]) + shift[run_of_each_item(start)]
            if not np.array_equal(items, np.arange(dataset.sizes.get(dimension, 0))):
                dataset = dataset.compute().isel({dimension: items})
    for dimension, kind in (("link", "link"), ("doubt", "unscored")):
        if dimension in dataset.dims:
            ends = [_required(dataset, f"{kind}_{end}") for end in ("parent", "child")]
            dataset = dataset.isel({dimension: np.isin(ends, _required(dataset, "id")).all(axis=0)})
    return dataset.drop_vars(list(FIRST_ITEM.values()), errors="ignore")


def split_rows(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield runs of rows with their outlines, still unread, and without the links.

    A file that is short enough for one run is yielded itself, with its links.
    """
    rows = dataset.drop_dims(["link", "doubt"], errors="ignore")
    count = rows.sizes.get("obs", 0)
    offset = dict.fromkeys(RAGGED, 0)
    ragged = [name for name, (sizes, *_) in RAGGED.items() if name in rows.dims and sizes in rows]
    step = rows_per_piece(sum(rows.sizes[name] for name in ragged) / max(count, 1))
    if count <= step:
        yield dataset
        return
    for first in range(0, count, step):
        part = rows.isel(obs=slice(first, first + step))
        for name in ragged:
            end = offset[name] + int(part[RAGGED[name][0]].values.sum())
            is_last = first + step >= count  # so that any surplus shows
            part = part.isel({name: slice(offset[name], None if is_last else end)})
            offset[name] = end
        yield part


def read_links(dataset: xr.Dataset) -> Iterator[Links]:
    """Yield the file's links in batches. A file of detections has no batch."""
    sizes = [dataset.sizes.get(name, 0) for name in ("link", "doubt")]
    step = rows_per_piece(0)
    for first in range(0, max(*sizes, 1), step) if "link_parent" in dataset.variables else ():
        span = dict.fromkeys(("link", "doubt"), slice(first, first + step))
        yield _links(dataset.isel(span, missing_dims="ignore"))


def _links(dataset: xr.Dataset) -> Links:
    """Return all the links in the dataset."""

    def pairs(kind: str) -> Array:
        return np.column_stack([_required(dataset, f"{kind}_{end}") for end in ("parent", "child")])

    return Links(
        pairs("link"),
        dataset["link_probability"].values if "link_probability" in dataset.variables else None,
        pairs("unscored") if "unscored_parent" in dataset.variables else None,
    )


def _required(dataset: xr.Dataset, name: str) -> Array:
    """Return the values of a variable, and refuse a file that lacks it."""
    if name not in dataset.variables:
        raise InputError(f"has lost its variable {name!r}.")
    return dataset[name].values


def without_outlines(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset without its contours and pixel footprints."""
    return dataset.drop_vars([name for names in RAGGED.values() for name in names], errors="ignore")


def read(dataset: xr.Dataset, path: Path) -> Records:
    """Return the records in a file, or in a run of its rows. A newer format is refused."""
    if (version := dataset.attrs[VERSION_ATTRIBUTE]) > FORMAT_VERSION:
        raise InputError(f"has format version {version}. Upgrade eddy-evalkit to read it.")
    dataset = fitted_to_rows(dataset)

    def optional(name: str) -> Array | None:
        return dataset[name].values if name in dataset.variables else None

    required = partial(_required, dataset)
    sphere = "lon" in dataset.variables

    def grid() -> Grid:
        axes = required("grid_x"), required("grid_y")
        return Grid(*axes, sphere, dataset["grid_x"].attrs.get("longitudes_from", -180))

    x, y = (required(name) for name in (("lon", "lat") if sphere else ("x_km", "y_km")))
    required("time")
    time, calendar = read_time(dataset["time"])
    columns: dict[str, Any] = {
        name: optional(name) for name in ("id", "radius_km", "amplitude_m", "polarity")
    }
    columns |= {"time": time, "x": x, "y": y, "sphere": sphere, "calendar": calendar}
    columns["provenance"] = provenance_from_attributes(dataset.attrs)
    columns["step_days"] = dataset.attrs.get("step_days")
    extras = {
        str(variable.attrs.get("column_name", name)): variable
        for name, variable in dataset.data_vars.items()
        if variable.dims == ("obs",) and name not in ATTRIBUTES and name != "time"
    }
    columns |= extra_columns(extras)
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
    if "link_parent" in dataset.variables:
        records.links, records.probability, records.unscored = _links(dataset)
    if (detected := optional("detected")) is not None:
        records.detected = detected.astype(bool)
    return records
