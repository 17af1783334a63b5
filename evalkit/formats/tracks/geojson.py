"""GeoJSON (RFC 7946): a line for each track and for each link of an event, or a point an eddy."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.formats.tracks.paths import note_left_out, paths_of, require_sphere
from evalkit.numerics.arrays import Array, Floats
from evalkit.tracks import Tracks


def write(content: Detections | Tracks, path: Path) -> None:
    d = content.detections if isinstance(content, Tracks) else content
    require_sphere(d)
    columns = {k: v for k, v in d.named_columns().items() if k not in ("lon", "lat")}
    if d.calendar is not None:
        columns["time"] = times.to_iso(d.time, d.calendar)
    if isinstance(content, Tracks) and content.marks_detected:
        columns["detected"] = content.detected
    columns = {name: _without_nan(values) for name, values in columns.items()}
    features = []

    def add(rows: Array, properties: dict[str, Any]) -> None:
        shape = _geometry(d.x[rows], d.y[rows])
        features.append({"type": "Feature", "geometry": shape, "properties": properties})

    if isinstance(content, Tracks):
        paths, graph = paths_of(content), content.graph
        for number, rows in zip(
            paths.number.tolist(), np.split(paths.order, paths.start[1:]), strict=False
        ):
            along = {name: values[rows].tolist() for name, values in columns.items()}
            if d.polarity is not None:
                along["polarity"] = along["polarity"][0]
            add(rows, along | {"kind": "track", "track_id": number})
        for rows in np.column_stack((graph.parent, graph.child))[~paths.follows]:
            kind = "merge" if graph.parent_count[rows[1]] > 1 else "split"
            add(
                rows,
                {"kind": kind, "id": d.id[rows].tolist(), "time": columns["time"][rows].tolist()},
            )
    else:
        for row in range(len(d)):
            add(np.array([row]), {name: values[row] for name, values in columns.items()})
    note_left_out(content, (), outlines=False)
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, allow_nan=False) + "\n", encoding="utf-8")


def _without_nan(values: Array) -> Array:
    plain = values.astype(object)
    plain[[isinstance(value, float) and not np.isfinite(value) for value in plain]] = None
    return plain


def _geometry(lon: Floats, lat: Floats) -> dict[str, Any]:
    """A line is cut where it crosses 180°."""
    points = np.column_stack(((lon + 180) % 360 - 180, lat)).round(6).tolist()
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    lines = [points[:1]]
    for x, y in points[1:]:
        x0, y0 = lines[-1][-1]
        if abs(x - x0) > 180:
            edge = 180.0 if x0 > 0 else -180.0
            crossing = y0 + (y - y0) * (edge - x0) / (x + 2 * edge - x0 or 1)
            lines[-1].append([edge, crossing])
            lines.append([[-edge, crossing]])
        lines[-1].append([x, y])
    if len(lines) == 1:
        return {"type": "LineString", "coordinates": lines[0]}
    return {"type": "MultiLineString", "coordinates": lines}
