"""Eddies, links and findings as the plain lists that the script reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evalkit import Detections, Tracks
from evalkit.footprints.outlines import outlines_of
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.numerics.arrays import Bools, Floats, run_of_each_item, starts_of
from evalkit.selection import Selection
from experiments.report.player.findings import GHOST, Findings
from experiments.report.player.stage import Stage

_MOST_VERTICES, _STEPS_IN_A_RADIUS = 24, 60
MOST_FINDINGS = 1000
"""Of each kind."""


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    return [v if np.isfinite(v) else None for v in values.astype(float).round(decimals).tolist()]


def eddies_of(d: Detections, stage: Stage) -> dict[str, Any]:
    """Outlines are whole steps from the centre. Without them, the script draws circles."""
    eddies: dict[str, Any] = {
        "id": [str(number) for number in d.id.tolist()],
        "frame": stage.frame_of(d.time).tolist(),
        "x": _rounded(stage.inside(d.x), 3),
        "y": _rounded(d.y, 3),
        "sign": d.signs.tolist(),
        "radiusKm": None if d.radius_km is None else _rounded(d.radius_km, 1),
        "amplitudeCm": None if d.amplitude_m is None else _rounded(100 * d.amplitude_m, 1),
    }
    if d.footprints is None or len(d) == 0:
        return eddies
    rings = outlines_of(d)
    sizes = np.diff(rings.start)
    start = starts_of(kept := np.minimum(sizes, _MOST_VERTICES))
    row = run_of_each_item(start)
    vertex = rings.start[row] + (np.arange(len(row)) - start[row]) * sizes[row] // kept[row]
    offsets = np.column_stack((rings.x[vertex] - d.x[row], rings.y[vertex] - d.y[row]))
    step = float(np.median(np.hypot(*offsets.T))) / _STEPS_IN_A_RADIUS or 1.0
    steps = np.rint(offsets / step).astype(int).ravel().tolist()
    return eddies | {"ringStart": start.tolist(), "ringStep": step, "rings": steps}


def links_of(tracks: Tracks, kept: Bools) -> dict[str, Any]:
    """Among the `kept` rows, and through the others."""
    graph = tracks.graph.among(kept)
    track = np.where(tracks.clutter, -1, np.unique(tracks.track_id, return_inverse=True)[1])
    return {
        "parent": graph.parent.tolist(),
        "child": graph.child.tolist(),
        "track": track[kept].tolist(),
    }


def lists_of(
    findings: Sequence[Findings], stage: Stage, selection: Selection, first: tuple[int, int] | None
) -> list[dict[str, Any]]:
    """By result and kind, in time order. The link with the ids `first` is never left out."""
    lists: dict[tuple[int, str], dict[str, Any]] = {}
    for result, kind, is_made, d, ends in findings:
        ends = ends[np.all(selection.contains(d)[ends], axis=1)]
        head = {"result": result, "kind": kind, "isMade": is_made, "isMinor": kind == GHOST}
        head |= {"count": 0, "links": []}
        listed = lists.setdefault((result, kind), head)
        listed["count"] += len(ends)
        is_other = np.any(d.id[ends] != (first or -1), axis=1)
        ends = ends[np.lexsort((d.time[ends[:, 1]], is_other))][:MOST_FINDINGS]
        x = stage.inside(d.x[ends])
        if stage.sphere:
            x[:, 0] -= 360 * np.rint((x[:, 0] - x[:, 1]) / 360)
        dates = stage.dates(d.time[ends[:, 1]])
        listed["links"] += [
            {"id": [str(one) for one in d.id[pair]], "frame": stage.frame_of(d.time[pair]).tolist()}
            | {"x": _rounded(across, 3), "y": _rounded(d.y[pair], 3), "date": date}
            for pair, across, date in zip(ends, x, dates, strict=True)
        ]
    return list(lists.values())


def km_in_a_unit(stage: Stage) -> float:
    return KM_PER_DEGREE if stage.sphere else 1.0
