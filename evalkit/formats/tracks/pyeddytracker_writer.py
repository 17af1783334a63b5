"""Files that py-eddy-tracker opens. It refuses unknown variables, but passes over groups."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.cf import provenance_attributes
from evalkit.formats.tracks.paths import (
    calendar_of,
    note_left_out,
    paths_of,
    plain_tracks,
    require_sphere,
)
from evalkit.formats.tracks.pyeddytracker import OWN_GROUP
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Array, Floats, Ints, starts_of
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
_OUR_COLUMNS = {
    "speed_radius_km": ("speed_radius", 1e3),
    "max_speed_m_s": ("speed_average", 1),
    "shape_error": ("effective_contour_shape_error", 100),
}


def write(content: Detections | Tracks, path: Path, networks: bool = True) -> None:
    d = content.detections if isinstance(content, Tracks) else content
    require_sphere(d)
    if calendar_of(d) != times.GREGORIAN:
        raise InputError(f"this format cannot hold the {d.calendar} calendar.")
    order, linking = np.arange(len(d)), dict[str, Array]()
    if isinstance(content, Tracks):
        eventful = networks and not paths_of(content).follows.all()
        order, linking = _networks(content) if eventful else _tracks(content)
        linking["observation_flag"] = (~content.detected[order]).astype(np.int8)
    placed = _ITS_COLUMNS.keys() | _OUR_COLUMNS.keys()
    note_left_out(content, [name for name in d.extra if name not in placed], outlines=True)
    to_dataset(d, order, linking).to_netcdf(path, engine="netcdf4")
    xr.Dataset({"id": ("obs", d.id[order])}).to_netcdf(path, "a", group=OWN_GROUP, engine="netcdf4")


def to_dataset(d: Detections, order: Ints, more: dict[str, Array]) -> xr.Dataset:
    """The rows in this order, with `more` variables that are already in it."""
    lon = d.x % 360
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
    measures |= {
        name: (d.extra[name], unit) for name, unit in _ITS_COLUMNS.items() if name in d.extra
    }
    for ours, (name, factor) in _OUR_COLUMNS.items():
        if ours in d.extra:
            measures[name] = (factor * d.extra[ours], _ITS_COLUMNS[name])
    variables = {
        name: xr.Variable("obs", np.asarray(values, float)[order], {"units": unit})
        for name, (values, unit) in measures.items()
    }
    variables["time"].attrs["calendar"] = times.GREGORIAN
    variables |= {name: xr.Variable("obs", values) for name, values in more.items()}
    attributes: dict[str, Any] = provenance_attributes(d.provenance)
    if d.footprints is not None or d.radius_km is not None:
        for kind, rings in _rings(d, lon).items():
            for (axis, unit), vertices in zip(_DEGREES.items(), rings, strict=True):
                ring = xr.Variable(
                    ("obs", "NbSample"), vertices[order].astype("f4"), {"units": unit}
                )
                variables[f"{kind}_contour_{axis}"] = ring
    if d.polarity is not None and len(np.unique(d.polarity)) == 1:
        title = "Anticyclonic" if d.polarity[0] > 0 else "Cyclonic"
        attributes |= {"title": title, "rotation_type": int(d.polarity[0])}
    elif d.polarity is not None:
        variables["cyclonic_type"] = xr.Variable("obs", d.polarity[order])
    for variable in variables.values():
        variable.encoding = {"_FillValue": None, "zlib": len(d) > 1000}
    return xr.Dataset(variables, attrs=attributes)


def _rings(d: Detections, lon: Floats) -> dict[str, tuple[Floats, Floats]]:
    """Both kinds of contour, closed and with the same number of vertices; or else circles."""
    effective = d.footprints.outlines() if isinstance(d.footprints, Pixels) else d.footprints
    if effective is None:
        angle, radius = np.linspace(0, 2 * np.pi, _VERTICES), np.asarray(d.radius_km)[:, None]
        east, north = radius * np.cos(angle), radius * np.sin(angle)
        circles = displaced(lon[:, None], d.y[:, None], east, north, True)
        return {"effective": circles, "speed": circles}
    kinds = {"effective": effective, "speed": d.speed_contours or effective}
    count = min(max(int(np.diff(c.start).max(initial=3)) for c in kinds.values()), _VERTICES)
    return {kind: _resampled(shapes, count, lon) for kind, shapes in kinds.items()}


def _resampled(shapes: Contours, count: int, lon: Floats) -> tuple[Floats, Floats]:
    sizes = np.diff(shapes.start)[:, None]
    # Every vertex is kept where they fit, and the first is repeated to close the ring.
    at = np.arange(count + 1) * np.maximum(sizes / count, 1)
    at = shapes.start[:-1, None] + np.where(at < sizes - 1e-9, at, 0).astype(np.int64)
    return lon[:, None] + (shapes.x[at] - lon[:, None] + 180) % 360 - 180, shapes.y[at]


def _tracks(tracks: Tracks) -> tuple[Ints, dict[str, Array]]:
    _, paths = plain_tracks(tracks, keep_undetected=True)
    age = np.arange(len(tracks)) - paths.per_row(paths.start[:-1])
    track = paths.per_row(np.arange(len(paths.number)))
    return paths.order, {"track": track.astype("u4"), "observation_number": age.astype("u4")}


def _networks(tracks: Tracks) -> tuple[Ints, dict[str, Array]]:
    """A network is all that events join, and a segment one path in it. Network 0 is clutter."""
    paths, graph, size = paths_of(tracks), tracks.graph, len(tracks)
    joined = coo_array((np.ones(len(graph)), (graph.parent, graph.child)), shape=(size, size))
    component = connected_components(joined, directed=False)[1]
    network = np.unique(
        np.append(-1, np.where(tracks.clutter, -1, component)), return_inverse=True
    )[1][1:]
    by_network = np.argsort(network[paths.order], kind="stable")
    order, path = paths.order[by_network], paths.per_row(np.arange(len(paths.number)))[by_network]
    segment = np.cumsum(np.diff(path, prepend=-1) != 0) - 1
    segment -= segment[starts_of(np.bincount(network))[network[order]]]

    # A row has one place for a link onward, and one for a link back.
    place, after, before = np.argsort(order), np.full(size, -1), np.full(size, -1)
    parent, child = place[graph.parent], place[graph.child]
    after[parent[paths.follows]], before[child[paths.follows]] = (
        child[paths.follows],
        parent[paths.follows],
    )
    lost, merging = 0, graph.parent_count[graph.child] > 1
    simple_first = np.argsort(merging & (graph.child_count[graph.parent] > 1), kind="stable")
    for k in simple_first[~paths.follows[simple_first]]:
        if after[parent[k]] < 0 and (merging[k] or before[child[k]] >= 0):
            after[parent[k]] = child[k]
        elif before[child[k]] < 0:
            before[child[k]] = parent[k]
        else:
            lost += 1
    if lost:
        note(f"A network holds one event at each end of a track, so {lost:,} links are left out.")
    counts = {"track": network[order].astype("u4"), "segment": segment.astype("u4")}
    costs = dict.fromkeys(("next_cost", "previous_cost"), np.zeros(size, "f4"))
    return order, counts | costs | {
        "next_obs": after.astype("i4"),
        "previous_obs": before.astype("i4"),
    }
