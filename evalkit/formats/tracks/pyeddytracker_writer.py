"""Files that py-eddy-tracker opens. It refuses unknown variables, but passes over groups."""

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
from evalkit.formats.tracks.paths import Losses, calendar_of, plain_tracks, require_sphere
from evalkit.formats.tracks.pieces import Facts, Series, Whole, closed_sizes
from evalkit.formats.tracks.pyeddytracker import OWN_GROUP
from evalkit.formats.units import factor_between
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Floats
from evalkit.proximity.polygons import Polygons
from evalkit.tracks import Tracks

_VERTICES = 50
_DEGREES = {"longitude": "degrees_east", "latitude": "degrees_north"}
# Its own measures, which pass through when the eddies came from it.
_ITS_COLUMNS = {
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
# This project's columns, with its names for them and the factors to its units.
_OUR_COLUMNS: dict[str, tuple[str, float]] = {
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


def write(series: Series, path: Path, networks: bool = True) -> None:
    whole = series.facts.columns
    require_sphere(whole)
    if calendar_of(whole) != times.GREGORIAN:
        raise InputError(f"this format cannot hold the {whole.calendar} calendar.")
    with Losses() as losses:
        parts = (
            _packed(to_dataset(rows, series.facts)).assign(
                {f"{OWN_GROUP}/id": ("obs", rows.detections.id[rows.order])}
            )
            for rows in _arranged(series, networks and series.has_events, losses)
        )
        write_appended(path, parts, ["obs"])


def _arranged(series: Series, networks: bool, losses: Losses) -> Iterator[atlas_rows.Arranged]:
    whole, written = series.facts.columns, atlas_rows.Written(0, 0, series.facts.ids[1])
    left_out = [name for name in whole.extra if name not in _factors(whole)]
    for content in series.by_family():
        losses.columns(content, left_out, outlines=True)
        if not isinstance(content, Tracks):
            rows = atlas_rows.as_detections(content)
        elif networks:
            rows = atlas_rows.as_networks(content, written, losses)
        else:
            ((_, paths),) = plain_tracks(Whole(content), losses, keep_undetected=True)
            rows = atlas_rows.as_plain_tracks(content, paths, written, losses)
        last_id = int(rows.detections.id.max(initial=written.last_id))
        written = atlas_rows.Written(
            written.rows + len(rows.order), written.tracks + rows.tracks, last_id
        )
        yield rows


def _factors(d: Detections) -> dict[str, tuple[str, float]]:
    """The extra columns that it has a place for: its name for each, and the factor to its unit."""
    its = {
        name: (name, factor)
        for name, unit in _ITS_COLUMNS.items()
        if (factor := factor_between(d.units.get(name, unit), unit)) is not None
    }
    known = its | _OUR_COLUMNS
    return {k: v for k, v in known.items() if k in d.extra and d.extra[k].dtype.kind in "fiu"}


def to_dataset(rows: atlas_rows.Arranged, facts: Facts) -> xr.Dataset:
    d, order, lon = rows.detections, rows.order, np.empty(len(rows.order))
    lon[order] = rows.lon
    measures: dict[str, tuple[Any, str]] = {
        "time": (d.time, times.UNITS),
        "longitude": (lon, "degrees_east"),
        "latitude": (d.y, "degrees_north"),
        "amplitude": (np.zeros(len(d)) if d.amplitude_m is None else d.amplitude_m, "m"),
    }
    if d.radius_km is not None:
        measures["effective_radius"] = measures["speed_radius"] = (1e3 * d.radius_km, "m")
        measures["effective_area"] = (np.pi * (1e3 * d.radius_km) ** 2, "m^2")
    for kind, shapes in (("effective", d.footprints), ("speed", d.speed_contours)):
        if isinstance(shapes, Contours):
            measures[f"{kind}_area"] = (1e6 * Polygons(d, shapes).area_km2(), "m^2")
    for column, (name, factor) in _factors(d).items():
        measures[name] = (factor * d.extra[column].astype(float), _ITS_COLUMNS[name])
    if "longitude_max" in measures:
        measures["longitude_max"] = (_near(measures["longitude_max"][0], lon), "degrees_east")
    variables = {
        name: xr.Variable("obs", np.asarray(values, float)[order], {"units": unit})
        for name, (values, unit) in measures.items()
    }
    variables["time"].attrs["calendar"] = times.GREGORIAN
    variables |= {name: xr.Variable("obs", values) for name, values in rows.linking.items()}
    attributes: dict[str, Any] = provenance_attributes(d.provenance)
    if d.footprints is not None or d.radius_km is not None:
        for kind, rings in _rings(d, lon, facts).items():
            for (axis, unit), vertices in zip(_DEGREES.items(), rings, strict=True):
                ring = xr.Variable(
                    ("obs", "NbSample"), vertices[order].astype("f4"), {"units": unit}
                )
                variables[f"{kind}_contour_{axis}"] = ring
    if d.polarity is not None and len(facts.polarities) == 1:
        title = "Anticyclonic" if d.polarity[0] > 0 else "Cyclonic"
        attributes |= {"title": title, "rotation_type": int(d.polarity[0])}
    elif d.polarity is not None:
        variables["cyclonic_type"] = xr.Variable("obs", d.polarity[order])
    for variable in variables.values():
        variable.encoding = {"_FillValue": None, "zlib": facts.rows > 1000, "complevel": 1}
    return xr.Dataset(variables, attrs=attributes)


def _packed(dataset: xr.Dataset) -> xr.Dataset:
    """In its scales, but still as floats, so that nothing is rounded off or overflows."""
    for name in _PACKING.keys() & dataset.variables.keys():
        variable, (scale, offset) = dataset.variables[name], _PACKING[name]
        stored = (variable.values.astype(float) - offset) / scale
        variable.values = (np.rint(stored) if name == "time" else stored).astype(variable.dtype)
        variable.attrs |= {"scale_factor": scale, "add_offset": offset}
    return dataset


def _rings(d: Detections, lon: Floats, facts: Facts) -> dict[str, tuple[Floats, Floats]]:
    """Both kinds of contour, closed and with the same number of vertices; or else circles."""
    effective = d.footprints.outlines() if isinstance(d.footprints, Pixels) else d.footprints
    if effective is None:
        angle, radius = np.linspace(0, 2 * np.pi, _VERTICES), np.asarray(d.radius_km)[:, None]
        east, north = radius * np.cos(angle), radius * np.sin(angle)
        circles = displaced(lon[:, None], d.y[:, None], east, north, True)
        return {"effective": circles, "speed": circles}
    kinds = {"effective": effective, "speed": d.speed_contours or effective}
    is_of_pixels = isinstance(facts.columns.footprints, Pixels)
    count = _VERTICES if is_of_pixels else int(np.clip(facts.longest_ring, 4, _VERTICES))
    return {kind: _resampled(shapes, count, lon) for kind, shapes in kinds.items()}


def _resampled(shapes: Contours, count: int, lon: Floats) -> tuple[Floats, Floats]:
    corners = closed_sizes(shapes)[:, None] - 1
    # Every vertex is kept where they fit, and the first is repeated to close the ring.
    at = np.arange(count) * np.maximum(corners / (count - 1), 1)
    at = shapes.start[:-1, None] + np.where(at < corners - 1e-9, at, 0).astype(np.int64)
    return _near(shapes.x[at], lon[:, None]), shapes.y[at]


def _near(lon: Floats, centre: Floats) -> Floats:
    return lon - 360 * np.rint((lon - centre) / 360)
