"""A player for maps, tracks and mistakes, which any page can hold. Its script is in `assets`."""

import base64
import gzip
import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.maps import Maps
from evalkit.selection import Selection
from experiments.report.coasts import coasts_in
from experiments.report.map_axes import squeeze_at
from experiments.report.player import layers
from experiments.report.player.findings import Findings
from experiments.report.player.sea import sea_of
from experiments.report.player.stage import Stage

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("show.js", "drawing.js", "gestures.js", "details.js", "player.js")
_COAST_DETAIL = 8000


class Size(NamedTuple):
    eddies: int
    bytes_of_maps: int


ALONE, IN_A_REPORT = Size(120_000, 7_000_000), Size(40_000, 1_500_000)


@dataclass(frozen=True)
class Show:
    results: dict[str, Tracks]
    truth: Tracks | None = None
    maps: Maps | None = None
    findings: Sequence[Findings] | None = None
    selection: Selection = field(default_factory=Selection)
    """The findings outside it are left out, and its region is the view."""
    panels: int = 1
    opens_at: tuple[int, int] | None = None
    """The ids of a link among the findings."""


class Player(NamedTuple):
    data: str
    notes: list[str]


def player_of(show: Show, size: Size) -> Player:
    everything = [*show.results.values(), *filter(None, [show.truth])]
    stage = Stage.holding(
        [tracks.detections for tracks in everything], show.maps, show.selection.region
    )
    distinct = _distinct([tracks.detections for tracks in everything])
    every = math.ceil(sum(map(len, distinct.values())) / size.eddies) or 1
    notes = [f"Of over {size.eddies:,} eddies, those of one frame in {every} are shown."] * (
        every > 1
    )
    stage = stage._replace(time=stage.time[::every])
    eddies: list[dict[str, Any]] = []
    places: dict[bytes, int] = {}
    linked = []
    for tracks in everything:
        d = tracks.detections
        kept = stage.shows(d.time) & tracks.detected
        if (key := _key_of(d) + kept.tobytes()) not in places:
            places[key] = len(eddies)
            eddies.append(layers.eddies_of(d.take(kept), stage))
        linked.append({"eddies": places[key]} | layers.links_of(tracks, kept))
    data: dict[str, Any] = {
        "sphere": stage.sphere,
        "box": stage.box,
        "squeeze": squeeze_at((stage.box[2] + stage.box[3]) / 2) if stage.sphere else 1,
        "kmInUnit": layers.km_in_a_unit(stage),
        "days": stage.time.tolist(),
        "dates": stage.dates(stage.time),
        "eddies": eddies,
        "results": [{"label": k} | one for k, one in zip(show.results, linked, strict=False)],
        "truth": linked[-1] if show.truth else None,
        "panels": min(show.panels, len(show.results)),
        "coasts": _coasts(stage),
        "findings": None,
        "opensAt": show.opens_at and [str(one) for one in show.opens_at],
    }
    if show.findings is not None:
        data["findings"] = layers.lists_of(show.findings, stage, show.selection, show.opens_at)
    if show.maps is not None and len(stage.time):
        data["sea"], about_maps = sea_of(show.maps, stage, size.bytes_of_maps)
        notes += about_maps
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return Player(base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(), notes)


def _key_of(d: Detections) -> bytes:
    """The same for results that share their detections, which are then stored once."""
    outlines = b"" if d.footprints is None else d.footprints.start.tobytes()
    return hashlib.sha256(np.concatenate((d.id, d.time, d.x, d.y)).tobytes() + outlines).digest()


def _distinct(sets: list[Detections]) -> dict[bytes, Detections]:
    return {_key_of(d): d for d in sets}


def _coasts(stage: Stage) -> dict[str, list[list[float]]] | None:
    if not stage.sphere:
        return None
    west, east, south, north = stage.box
    spare = min(max(east - west, north - south) / 2, max(360 - (east - west), 0) / 2)
    coasts = coasts_in(
        west - spare,
        east + spare,
        max(south - spare - 5, -90),
        min(north + spare + 5, 90),
        _COAST_DETAIL,
    )
    return {k: [line.round(2).ravel().tolist() for line in v] for k, v in coasts._asdict().items()}


class Assets(NamedTuple):
    script: str
    script_hash: str
    """By which a page allows this script, and no other."""
    style: str


@cache
def assets() -> Assets:
    parts = ((_ASSETS / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    script = '"use strict";\n' + "\n".join(parts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Assets(script, f"sha256-{digest}", (_ASSETS / "player.css").read_text(encoding="utf-8"))
