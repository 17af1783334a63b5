"""Writing files that py-eddy-tracker opens.

It refuses unknown variables but passes over NetCDF groups, so our ids go in a group.

A *family* is all the rows that links join, which py-eddy-tracker calls a *network*.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.appending import write_appended
from evalkit.formats.cf import provenance_attributes
from evalkit.formats.tracks import atlas_rows
from evalkit.formats.tracks.plain_tracks import (
    FormatLosses,
    calendar_of,
    iter_plain_tracks,
    require_sphere,
)
from evalkit.formats.tracks.pyeddytracker import ID_GROUP
from evalkit.formats.units import factor_between
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Floats
from evalkit.out_of_core.pieces import (
    InMemorySeries,
    PiecewiseSeries,
    SeriesSummary,
    closed_ring_sizes,
)
from evalkit.proximity.polygons import Polygons
from evalkit.tracks import Tracks

# The bounds on the number of vertices with which every outline in a file is written.
_MIN_VERTICES, _MAX_VERTICES = 4, 50
_MAX_UNCOMPRESSED_ROWS = 1000
_DEGREES = {"longitude": "degrees_east", "latitude": "degrees_north"}
# py-eddy-tracker's own measures and their units. They pass through if the eddies came from it.
_NATIVE_UNITS = {
    "speed_average": "m/s",
    "speed_radius": "m",
    "speed_area": "m^2",
    "effective_area": "m^2",
    "longitude_max": "degrees_east",
    "latitude_max": "degrees_north",
    **dict.fromkeys(
        ("effective_contour_height", "speed_contour_height", "inner_contour_height"), "m"
    ),
    **dict.fromkeys(("effective_contour_shape_error", "speed_contour_shape_error"), "%"),
}
# This project's columns, with py-eddy-tracker's name for each and the factor to its unit.
_CONVERTED_COLUMNS: dict[str, tuple[str, float]] = {
    "speed_radius_km": ("speed_radius", 1e3),
    "max_speed_m_s": ("speed_average", 1),
    "shape_error": ("effective_contour_shape_error", 100),
}
# The scale and the offset that its commands take for granted, as they copy stored values.
_PACKING = {
    "time": (1 / times.SECONDS_PER_DAY, 0.0),
    "amplitude": (1e-4, 0.0),
    "speed_average": (1e-4, 0.0),
    "effective_radius": (50.0, 0.0),
    "speed_radius": (50.0, 0.0),
    "effective_contour_longitude": (0.01, 180.0),
    "speed_contour_longitude": (0.01, 180.0),
    "effective_contour_latitude": (0.01, 0.0),
    "speed_contour_latitude": (0.01, 0.0),
    "effective_contour_shape_error": (0.5, 0.0),
    "speed_contour_shape_error": (0.5, 0.0),
}
_STORED_RANGES: dict[str, tuple[type[np.integer], str]] = {
    "time": (np.uint32, "1950 to 2086"),
    "amplitude": (np.uint16, "0 to 6.55 m"),
    "speed_average": (np.uint16, "0 to 6.55 m/s"),
    "effective_radius": (np.uint16, "0 to 3,276 km"),
    "speed_radius": (np.uint16, "0 to 3,276 km"),
    "effective_contour_shape_error": (np.uint8, "0 to 127%"),
    "speed_contour_shape_error": (np.uint8, "0 to 127%"),
    "effective_contour_longitude": (np.int16, "-147° to 507°"),
}
"""The integers in which py-eddy-tracker stores a variable, and the range that they give it."""


def write(series: PiecewiseSeries, path: Path, networks: bool = True) -> None:
    """Write detections or plain tracks; with `networks`, write any merges and splits too."""
    template = series.summary.template
    require_sphere(template)
    if calendar_of(template) != times.GREGORIAN:
        raise InputError(f"this format cannot hold the {template.calendar} calendar.")
    with FormatLosses() as losses:
        parts = (
            _pack(to_dataset(rows, series.summary), losses).assign(
                {f"{ID_GROUP}/id": ("obs", rows.detections.id[rows.order])}
            )
            for rows in _arrange_pieces(series, networks and series.has_events, losses)
        )
        write_appended(path, parts, ["obs"])


def _arrange_pieces(
    series: PiecewiseSeries, networks: bool, losses: FormatLosses
) -> Iterator[atlas_rows.AtlasRows]:
    """Yield each group of families in the file's order, numbered on from the groups before."""
    template = series.summary.template
    offsets = atlas_rows.AtlasOffsets(0, 0, series.summary.max_id)
    left_out = [name for name in template.extra if name not in _writable_extras(template)]
    for content in series.by_family():
        losses.add_columns(content, left_out, outlines=True)
        if not isinstance(content, Tracks):
            rows = atlas_rows.arrange_as_detections(content)
        elif networks:
            rows = atlas_rows.arrange_as_networks(content, offsets, losses)
        else:
            ((_, paths),) = iter_plain_tracks(InMemorySeries(content), losses, keep_undetected=True)
            rows = atlas_rows.arrange_as_plain_tracks(content, paths, offsets, losses)
        offsets = atlas_rows.AtlasOffsets(
            row_count=offsets.row_count + len(rows.order),
            track_count=offsets.track_count + rows.track_count,
            max_id=int(rows.detections.id.max(initial=offsets.max_id)),
        )
        yield rows


def _writable_extras(eddies: Detections) -> dict[str, tuple[str, float]]:
    """Return the extra columns that the format holds, with its name and unit factor for each."""
    native = {
        name: (name, factor)
        for name, unit in _NATIVE_UNITS.items()
        if (factor := factor_between(eddies.units.get(name, unit), unit)) is not None
    }
    known = native | _CONVERTED_COLUMNS
    return {
        k: v for k, v in known.items() if k in eddies.extra and eddies.extra[k].dtype.kind in "fiu"
    }


def to_dataset(rows: atlas_rows.AtlasRows, summary: SeriesSummary) -> xr.Dataset:
    """Return the rows as py-eddy-tracker's variables, in physical units.

    `summary` is of the whole series, so that all its pieces get the same variables and shapes.
    """
    eddies, order, lon = rows.detections, rows.order, np.empty(len(rows.order))
    lon[order] = rows.lon
    measures: dict[str, tuple[Floats, str]] = {
        "time": (eddies.time, times.UNITS),
        "longitude": (lon, "degrees_east"),
        "latitude": (eddies.y, "degrees_north"),
        "amplitude": (
            np.zeros(len(eddies)) if eddies.amplitude_m is None else eddies.amplitude_m,
            "m",
        ),
    }
    if eddies.radius_km is not None:
        measures["effective_radius"] = measures["speed_radius"] = (1e3 * eddies.radius_km, "m")
        measures["effective_area"] = (np.pi * (1e3 * eddies.radius_km) ** 2, "m^2")
    for kind, shapes in (("effective", eddies.footprints), ("speed", eddies.speed_contours)):
        if isinstance(shapes, Contours):
            measures[f"{kind}_area"] = (1e6 * Polygons(eddies, shapes).area_km2(), "m^2")
    for column, (name, factor) in _writable_extras(eddies).items():
        measures[name] = (factor * eddies.extra[column].astype(float), _NATIVE_UNITS[name])
    if "longitude_max" in measures:
        measures["longitude_max"] = (_wrap_near(measures["longitude_max"][0], lon), "degrees_east")
    variables = {
        name: xr.Variable("obs", np.asarray(values, float)[order], {"units": unit})
        for name, (values, unit) in measures.items()
    }
    variables["time"].attrs["calendar"] = times.GREGORIAN
    variables |= {name: xr.Variable("obs", values) for name, values in rows.link_variables.items()}
    attributes: dict[str, Any] = provenance_attributes(eddies.provenance)
    if eddies.footprints is not None or eddies.radius_km is not None:
        for kind, rings in _rings(eddies, lon, summary).items():
            for (axis, unit), vertices in zip(_DEGREES.items(), rings, strict=True):
                ring = xr.Variable(
                    ("obs", "NbSample"), vertices[order].astype("f4"), {"units": unit}
                )
                variables[f"{kind}_contour_{axis}"] = ring
    if eddies.polarity is not None and len(summary.polarities) == 1:
        title = "Anticyclonic" if eddies.polarity[0] > 0 else "Cyclonic"
        attributes |= {"title": title, "rotation_type": int(eddies.polarity[0])}
    elif eddies.polarity is not None:
        variables["cyclonic_type"] = xr.Variable("obs", eddies.polarity[order])
    for variable in variables.values():
        variable.encoding = {
            "_FillValue": None,
            "zlib": summary.row_count > _MAX_UNCOMPRESSED_ROWS,
            "complevel": 1,
        }
    return xr.Dataset(variables, attrs=attributes)


def _pack(dataset: xr.Dataset, losses: FormatLosses) -> xr.Dataset:
    """Change the dataset in place to py-eddy-tracker's scales and offsets, and return it.

    The values stay floats, so that nothing is rounded off or overflows. Those that would in its own
    files are counted in `losses`.
    """
    for name in _PACKING.keys() & dataset.variables.keys():
        variable, (scale, offset) = dataset.variables[name], _PACKING[name]
        stored = (variable.values.astype(float) - offset) / scale
        variable.values = (np.rint(stored) if name == "time" else stored).astype(variable.dtype)
        variable.attrs |= {"scale_factor": scale, "add_offset": offset}
    for name, (dtype, span) in _STORED_RANGES.items():
        if name in dataset.variables:
            stored, limits = dataset[name].values, np.iinfo(dtype)
            losses.add_count(
                f"py-eddy-tracker's own storage of {name} runs only from {span}. This file keeps "
                "the {} values outside that, but its tools would spoil them.",
                int(np.count_nonzero((stored < limits.min) | (stored > limits.max))),
            )
    return dataset


def _rings(
    eddies: Detections, lon: Floats, summary: SeriesSummary
) -> dict[str, tuple[Floats, Floats]]:
    """Return (lon, lat) of the "effective" and "speed" contours, of shape (rows, vertices).

    All are closed, with the same number of vertices. Eddies with no outline get circles.
    """
    effective = (
        eddies.footprints.outlines() if isinstance(eddies.footprints, Pixels) else eddies.footprints
    )
    if effective is None:
        angle, radius = (
            np.linspace(0, 2 * np.pi, _MAX_VERTICES),
            np.asarray(eddies.radius_km)[:, None],
        )
        east, north = radius * np.cos(angle), radius * np.sin(angle)
        circles = displaced(lon[:, None], eddies.y[:, None], east, north, True)
        return {"effective": circles, "speed": circles}
    kinds = {"effective": effective, "speed": eddies.speed_contours or effective}
    is_of_pixels = isinstance(summary.template.footprints, Pixels)
    count = (
        _MAX_VERTICES
        if is_of_pixels
        else int(np.clip(summary.max_ring_size, _MIN_VERTICES, _MAX_VERTICES))
    )
    return {kind: _resample_rings(shapes, count, lon) for kind, shapes in kinds.items()}


def _resample_rings(shapes: Contours, count: int, lon: Floats) -> tuple[Floats, Floats]:
    """Return (lon, lat) of closed outlines with `count` vertices, within 180° of each `lon`."""
    corners = closed_ring_sizes(shapes)[:, None] - 1
    # Every vertex is kept where they fit, and the first is repeated to close the ring.
    at = np.arange(count) * np.maximum(corners / (count - 1), 1)
    at = shapes.start[:-1, None] + np.where(at < corners - 1e-9, at, 0).astype(np.int64)
    return _wrap_near(shapes.x[at], lon[:, None]), shapes.y[at]


def _wrap_near(lon: Floats, centre: Floats) -> Floats:
    """Return the longitudes, moved by whole turns to within 180° of `centre`."""
    return lon - 360 * np.rint((lon - centre) / 360)
