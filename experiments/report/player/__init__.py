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
from evalkit.plotting.coasts import coasts_in
from evalkit.plotting.map_axes import longitude_scale_at
from evalkit.selection import Selection
from experiments.report.player import layers
from experiments.report.player.extent import PlayerExtent
from experiments.report.player.findings import LinkFindings
from experiments.report.player.sea import pack_maps

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("content.js", "drawing.js", "gestures.js", "details.js", "player.js")
_COAST_DETAIL = 8000
"""A ratio: coasts are simplified to 1 part in this many of their region's longer side."""


class PlayerLimits(NamedTuple):
    """The most that a player holds. Past these, frames or maps are skipped evenly."""

    max_eddies: int
    max_map_bytes: int


VIEW_LIMITS = PlayerLimits(120_000, 7_000_000)
REPORT_LIMITS = PlayerLimits(40_000, 1_500_000)


@dataclass(frozen=True)
class PlayerContent:
    """What a player is to show."""

    results: dict[str, Tracks]
    """Each tracker's or file's tracks, by label."""
    truth: Tracks | None = None
    maps: Maps | None = None
    findings: Sequence[LinkFindings] | None = None
    """The mistakes or disagreements to list. With None there is no list."""
    selection: Selection = field(default_factory=Selection)
    """The findings outside it are left out, and its region is the view."""
    panels: int = 1
    """How many results are shown side by side."""
    opens_at: tuple[int, int] | None = None
    """The ids at the ends of a link among the findings, at which the player opens."""
    offers_true_events: bool = False
    """Whether buttons lead to a merge and a split of the truth."""


class PackedPlayer(NamedTuple):
    """What the `player` macro of `templates/parts.html` needs."""

    data: str
    """JSON, compressed with gzip and written in base 64."""
    notes: list[str]
    """Sentences that say how it was thinned, if it was."""


def pack_player(content: PlayerContent, limits: PlayerLimits) -> PackedPlayer:
    """Return the content as the data that `assets/content.js` reads, thinned to the limits."""
    all_tracks = [*content.results.values(), *filter(None, [content.truth])]
    all_detections = [tracks.detections for tracks in all_tracks]
    extent = PlayerExtent.covering(all_detections, content.maps, content.selection.region)
    distinct = {_digest(detections): detections for detections in all_detections}
    stride = math.ceil(sum(map(len, distinct.values())) / limits.max_eddies) or 1
    notes = []
    if stride > 1:
        notes.append(
            f"Of over {limits.max_eddies:,} eddies, those of one frame in {stride} are shown."
        )
    extent = extent._replace(time=extent.time[::stride])
    eddy_sets: list[dict[str, Any]] = []
    set_number: dict[bytes, int] = {}
    link_sets = []
    for tracks in all_tracks:
        detections = tracks.detections
        kept = extent.has_frame_at(detections.time) & tracks.detected
        if (key := _digest(detections) + kept.tobytes()) not in set_number:
            set_number[key] = len(eddy_sets)
            eddy_sets.append(layers.pack_eddies(detections.take(kept), extent))
        link_sets.append({"eddies": set_number[key]} | layers.pack_links(tracks, kept))
    _, _, south, north = extent.box
    data: dict[str, Any] = {
        "sphere": extent.sphere,
        "box": extent.box,
        "xScale": longitude_scale_at((south + north) / 2) if extent.sphere else 1,
        "kmInUnit": extent.km_per_unit,
        "days": extent.time.tolist(),
        "dates": extent.format_dates(extent.time),
        "eddies": eddy_sets,
        "results": [
            {"label": label} | links
            for label, links in zip(content.results, link_sets, strict=False)
        ],
        "truth": link_sets[-1] if content.truth else None,
        "trueEvents": [],
        "panels": min(content.panels, len(content.results)),
        "coasts": _pack_coasts(extent),
        "findings": None,
        "opensAt": content.opens_at and [str(eddy_id) for eddy_id in content.opens_at],
    }
    if content.truth and content.offers_true_events:
        data["trueEvents"] = layers.pack_central_events(content.truth, extent)
    if content.findings is not None:
        data["findings"] = layers.pack_findings(
            content.findings, extent, content.selection, content.opens_at
        )
    if content.maps is not None and len(extent.time):
        data["sea"], map_notes = pack_maps(content.maps, extent, limits.max_map_bytes)
        notes += map_notes
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return PackedPlayer(base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode(), notes)


def _digest(d: Detections) -> bytes:
    """Return a key that is equal for results that share their detections, to store those once."""
    outlines = b"" if d.footprints is None else d.footprints.start.tobytes()
    sizes = [column for column in (d.radius_km, d.amplitude_m, d.polarity) if column is not None]
    columns = np.concatenate((d.id, d.time, d.x, d.y, *sizes))
    return hashlib.sha256(columns.tobytes() + outlines).digest()


def _pack_coasts(extent: PlayerExtent) -> dict[str, list[list[float]]] | None:
    """Return the land and coastlines in and around the view as flat lists of x, y, x, y, ..."""
    if not extent.sphere:
        return None
    west, east, south, north = extent.box
    margin = min(max(east - west, north - south) / 2, max(360 - (east - west), 0) / 2)
    # The margin is in degrees. North and south get 5° of latitude more, as far as the poles.
    coasts = coasts_in(
        west - margin,
        east + margin,
        max(south - margin - 5, -90),
        min(north + margin + 5, 90),
        _COAST_DETAIL,
    )
    return {k: [line.round(2).ravel().tolist() for line in v] for k, v in coasts._asdict().items()}


class PlayerAssets(NamedTuple):
    """The JavaScript and the CSS that a page includes once for all its players."""

    script: str
    script_hash: str
    """The hash by which a page's security policy allows this script, and no other."""
    style: str


@cache
def load_assets() -> PlayerAssets:
    """Read the player's scripts, joined into one, and its style sheet."""
    parts = ((_ASSETS / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    script = '"use strict";\n' + "\n".join(parts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return PlayerAssets(
        script, f"sha256-{digest}", (_ASSETS / "player.css").read_text(encoding="utf-8")
    )
