"""GeoJSON (RFC 7946): lines for tracks and events, or a point or an outline for each eddy."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.footprints.outlines import outlines_of
from evalkit.formats.tracks.csv_writer import note_units
from evalkit.formats.tracks.paths import Losses, Numbering, Paths, require_sphere
from evalkit.formats.tracks.pieces import Series
from evalkit.numerics.arrays import Array, Floats
from evalkit.tracks import Tracks

Feature = tuple[dict[str, Any] | None, dict[str, Any]]
"""Its geometry and its properties."""
_VERTICES_OF_A_CIRCLE = 32


def write(series: Series, path: Path, outlines: bool = False) -> None:
    require_sphere(whole := series.facts.columns)
    if outlines and whole.footprints is None and whole.radius_km is None:
        raise InputError("these eddies have neither outlines nor radii.")
    numbering, comma = Numbering(series), ""
    with Losses() as losses, path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for content in series.by_family():
            if outlines or not isinstance(content, Tracks):
                features = _eddies(content, outlines)
            else:
                features = _lines(content, numbering.paths_of(content, len(content)))
            for shape, properties in features:
                feature = {"type": "Feature", "geometry": shape, "properties": properties}
                file.write(comma + json.dumps(feature, allow_nan=False))
                comma = ", "
            losses.columns(content, (), outlines=outlines)
        file.write("]}\n")
    note_units(whole)


def _columns(content: Detections | Tracks) -> dict[str, Array]:
    d = content.detections if isinstance(content, Tracks) else content
    columns = {k: v for k, v in d.named_columns().items() if k not in ("lon", "lat")}
    if d.calendar is not None:
        columns["time"] = times.to_iso(d.time, d.calendar)
    if isinstance(content, Tracks) and content.marks_detected:
        columns["detected"] = content.detected
    # geopandas cannot open a list of booleans.
    return {k: _without_nan(v.astype(int) if v.dtype == bool else v) for k, v in columns.items()}


def _lines(tracks: Tracks, paths: Paths) -> Iterator[Feature]:
    d, graph, columns = tracks.detections, tracks.graph, _columns(tracks)
    for number, rows in zip(
        paths.number.tolist(), np.split(paths.order, paths.start[1:]), strict=False
    ):
        along = {name: values[rows].tolist() for name, values in columns.items()}
        if d.polarity is not None:
            along["polarity"] = along["polarity"][0]
        yield _geometry(d.x[rows], d.y[rows]), along | {"kind": "track", "track_id": number}
    for rows in np.column_stack((graph.parent, graph.child))[~paths.follows]:
        kind = "merge" if graph.parent_count[rows[1]] > 1 else "split"
        ends = {"id": d.id[rows].tolist(), "time": columns["time"][rows].tolist()}
        yield _geometry(d.x[rows], d.y[rows]), {"kind": kind} | ends


def _eddies(content: Detections | Tracks, outlines: bool) -> Iterator[Feature]:
    d, columns = content.detections if isinstance(content, Tracks) else content, _columns(content)
    if isinstance(content, Tracks):
        linking = content.to_dataframe()
        columns |= {
            "track_id": content.track_id.astype(object),
            "parents": linking.parents.to_numpy(),
        }
    rings = outlines_of(d, _VERTICES_OF_A_CIRCLE) if outlines else None
    for row in range(len(d)):
        properties = {name: values[row] for name, values in columns.items()}
        if rings is None:
            yield _geometry(d.x[[row]], d.y[[row]]), properties
        else:
            own = slice(rings.start[row], rings.start[row + 1])
            centre = {"lon": float(d.x[row]), "lat": float(d.y[row])}
            yield _polygon(rings.x[own], rings.y[own]), properties | centre


def _polygon(lon: Floats, lat: Floats) -> dict[str, Any] | None:
    """Anticlockwise, and cut in two where it crosses 180°."""
    ring = np.column_stack((lon - 360 * ((lon.min() + 180) // 360), lat)).round(5)
    shape = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    if ring[:, 0].max() > 180:
        near, far = (shape & shapely.box(west, -90, west + 360, 90) for west in (-180, 180))
        parts = shapely.get_parts([near, shapely.transform(far, lambda xy: xy - (360, 0))])
        shape = shapely.multipolygons(parts[shapely.area(parts) > 0])
    return (
        None if shape.is_empty else json.loads(shapely.to_geojson(shapely.orient_polygons(shape)))
    )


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
