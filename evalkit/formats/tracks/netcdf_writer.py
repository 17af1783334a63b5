"""Writing the project's own NetCDF, whose layout is described in `netcdf`.

A *piece* is some rows of a long series, with the links that end in them.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.appending import write_appended
from evalkit.formats.cf import provenance_attributes, time_attributes
from evalkit.formats.tracks.netcdf import (
    ATTRIBUTES,
    FIRST_ITEM,
    FORMAT_VERSION,
    RAGGED,
    VERSION_ATTRIBUTE,
    extra_variable,
)
from evalkit.numerics.arrays import Array
from evalkit.out_of_core.pieces import Piece, PiecewiseSeries, SeriesSummary

_GROWING_DIMENSIONS = ("obs", "link", "doubt", *RAGGED)
_INCOMPRESSIBLE = ("vertex", "speed_vertex")
"""Along these dimensions zlib saves only a third, and would take most of the time."""


def write(series: PiecewiseSeries, path: Path) -> None:
    """Write detections or tracks in time order, with everything that they hold."""
    datasets = (dataset_of(piece, series.summary) for piece in series.by_time())
    write_appended(path, datasets, _GROWING_DIMENSIONS)


def dataset_of(piece: Piece, summary: SeriesSummary) -> xr.Dataset:
    """Return a piece as a dataset to append to the file of the series that has this `summary`."""
    precision = np.float32 if summary.is_single_precision else np.float64
    detections = piece.detections
    attributes = ATTRIBUTES | {"time": time_attributes(detections.calendar)}
    variables: dict[str, tuple[str | tuple[str, str], Array, dict[str, Any]]] = {}

    def add(dimension: str | tuple[str, str], **arrays: Array) -> None:
        for name, values in arrays.items():
            variables[name] = (dimension, values, attributes[name])

    add("obs", **{k: v for k, v in detections.named_columns().items() if k not in detections.extra})
    if piece.links is not None and piece.track_id is not None:
        ids, probability, unscored = piece.links
        add("obs", track_id=piece.track_id)
        add("link", link_parent=ids[:, 0], link_child=ids[:, 1])
        if probability is not None:
            add("link", link_probability=probability)
        if unscored is not None:
            add("doubt", unscored_parent=unscored[:, 0], unscored_child=unscored[:, 1])
        if piece.detected is not None:
            add("obs", detected=piece.detected.astype(np.int8))
    if isinstance(contours := detections.footprints, Contours):
        add("obs", contour_size=np.diff(contours.start))
        add(
            "vertex", contour_x=contours.x.astype(precision), contour_y=contours.y.astype(precision)
        )
    if isinstance(pixels := detections.footprints, Pixels):
        add("obs", run_count=np.diff(pixels.start), height_count=np.diff(pixels.height_start))
        add("run", run_first=pixels.first, run_end=pixels.end)
        add("pixel", pixel_height_m=pixels.height_m)
    if (speed := detections.speed_contours) is not None:
        add("obs", speed_contour_size=np.diff(speed.start))
        add(
            "speed_vertex",
            speed_contour_x=speed.x.astype(precision),
            speed_contour_y=speed.y.astype(precision),
        )
    land = detections.land
    grid = pixels.grid if isinstance(pixels, Pixels) else None if land is None else land.grid
    if grid is not None:
        if land is not None and land.grid.same_as(grid):
            add(("row", "column"), land_mask=land.mask.astype(np.int8))
        attributes["grid_x"] = attributes["grid_x"] | {"longitudes_from": grid.west}
        add(("row", "column") if grid.curved else "column", grid_x=grid.x)
        add(("row", "column") if grid.curved else "row", grid_y=grid.y)
    for column in detections.extra:
        taken = {*attributes, *variables, *_GROWING_DIMENSIONS, "row", "column"}
        taken.update(FIRST_ITEM.values())
        name, values, variable_attributes = extra_variable(detections, column, taken)
        variables[name] = ("obs", values, variable_attributes)

    time_and_position = list(variables)[1:4]  # they follow the id
    dataset = xr.Dataset(variables).set_coords(time_and_position)
    dataset.attrs = {"Conventions": "CF-1.11", "featureType": "point"}
    dataset.attrs |= provenance_attributes(detections.provenance)
    dataset.attrs[VERSION_ATTRIBUTE] = FORMAT_VERSION
    if detections.step_days is not None:
        dataset.attrs["step_days"] = detections.step_days
    for key, variable in dataset.variables.items():
        if _is_worth_compressing(str(key), variable, isinstance(contours, Contours)):
            variable.encoding = {"zlib": True, "complevel": 1}
    return dataset


def _is_worth_compressing(name: str, variable: xr.Variable, has_contours: bool) -> bool:
    """Return whether zlib saves enough of the file to pay for its time."""
    dimension, kind = variable.dims[0], variable.dtype.kind
    # Beside contours, compressing these would save 4 % of the file and double the time to write it.
    is_measurement = dimension == "obs" and kind == "f" and name != "time"
    return kind in "if" and not (dimension in _INCOMPRESSIBLE or (has_contours and is_measurement))
