"""Each job beside the peer that does the same, on the same input."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import evalkit
import trackers
from benchmarks.agreement import GLOBAL_MAP
from benchmarks.measuring import (
    heading,
    peak_bytes,
    ratio_text,
    require,
    row,
    scene_of,
    target_text,
    timed,
    uncached_copy,
)
from benchmarks.peer_inputs import for_traccuracy, for_trackeval
from evalkit import Detections, Tracks
from evalkit.geometry.positions import to_points
from trackers.tracking.in_memory import run_on_detections

_SIMPLE = ("lnn", "dbs", "obs", "gnnf")
_LINKING = {
    (12, 49): dict.fromkeys(_SIMPLE, 50),
    (3000, 100): dict.fromkeys((*_SIMPLE, "gem", "meta", "chelton", "similarity"), 50)
    | {"gnnf": 60, "ameda": 20, "mha": 2, "hodges": 20, "bayes": 10},
}
# Its defaults are for storms, and would search 14 times the area.
_SETTINGS: dict[str, dict[str, Any]] = {"hodges": {"max_step_km": 150}}
_MIN_RECALL = 0.85


def _print_ratio(job: str, ours: float, theirs: float, target: float, check: str) -> None:
    """Print a row with our seconds, their ratio to the peer's, and the target for that ratio."""
    ratio = theirs / ours
    row(
        job,
        f"{1000 * ours:,.3g}" if ours < 1 else f"{1000 * ours:,.0f}",
        ratio_text(ratio),
        target_text(f"{target}×", ratio >= target),
        check,
    )


def _time_linking(tracker: trackers.Tracker, detections: Detections) -> tuple[float, Tracks]:
    """Return the seconds that a tracker takes, and its tracks."""
    return timed(tracker.link, lambda: (detections.replace(),), warm=False)


def linking() -> None:
    """Time each tracker beside trackpy, on a small scene and a large one."""
    for (eddies, steps), targets in _LINKING.items():
        heading(f"link {eddies:,} × {steps}", "ms", "against trackpy", "target", "link recall")
        scene, seconds = scene_of(eddies, steps), {}
        for name in ("trackpy", *targets):
            tracker = trackers.get(name, **_SETTINGS.get(name, {}))
            tracker.link(scene_of(100, 12).detections)
            seconds[name], tracks = _time_linking(tracker, scene.detections)
            recall = evalkit.score(scene.truth, tracks, ["link_recall"])["link_recall"]
            require(recall > _MIN_RECALL, f"{name} made only {recall:.0%} of the links")
            if name == "trackpy":
                row("trackpy", f"{1000 * seconds[name]:,.1f}", "", "", f"{100 * recall:.1f} %")
            else:
                _print_ratio(
                    f"`{name}`",
                    seconds[name],
                    seconds["trackpy"],
                    targets[name],
                    f"{100 * recall:.1f} %",
                )


def scoring() -> None:
    """Time our metrics beside traccuracy and TrackEval."""
    heading("score", "ms", "against the peer", "target", "check")
    _links_and_events()
    _identities()


def _time_scoring(
    truth: Tracks, tracks: Tracks, names: list[str]
) -> tuple[float, dict[str, float]]:
    """Return the seconds that these metrics take, and their values."""
    return timed(evalkit.score, lambda: (uncached_copy(truth), uncached_copy(tracks), names))


def _links_and_events() -> None:
    """Time the metrics of links and events beside traccuracy's."""
    from traccuracy.metrics import BasicMetrics, DivisionMetrics

    scene = scene_of(3000, 100, split_rate=0.002)
    tracks = run_on_detections(trackers.get("lnn"), scene.detections)
    ours, scores = _time_scoring(
        scene.truth, tracks, ["link_error", "link_recall", "merge_f1", "split_f1"]
    )
    theirs, (links, _) = timed(
        lambda matched: [
            kind().compute(matched).results for kind in (BasicMetrics, DivisionMetrics)
        ],
        lambda: (for_traccuracy(scene.truth, tracks),),
        warm=False,
    )
    require(abs(links["Edge Recall"] - scores["link_recall"]) < 1e-9, "link recall differs")
    _print_ratio("links and events, 3,000 × 100; traccuracy", ours, theirs, 50, "same recall")


def _identities() -> None:
    """Time HOTA, IDF1 and MOTA beside TrackEval's, and compare their memory."""
    from trackeval import metrics

    scene, names = scene_of(3000, 20), ["hota", "idf1", "mota"]
    tracks, quiet = (
        run_on_detections(trackers.get("lnn"), scene.detections),
        {"PRINT_CONFIG": False},
    )

    def peer(data: dict[str, Any]) -> list[float]:
        return [
            metrics.HOTA().eval_sequence(data)["HOTA"].mean(),
            metrics.Identity(quiet).eval_sequence(data)["IDF1"],
            metrics.CLEAR(quiet).eval_sequence(data)["MOTA"],
        ]

    data = for_trackeval(scene.truth, tracks)
    ours, scores = _time_scoring(scene.truth, tracks, names)
    theirs, values = timed(peer, lambda: (data,), warm=False)
    require(np.allclose(values, [scores[name] for name in names]), "HOTA, IDF1 or MOTA differs")
    _print_ratio(
        "`hota`, `idf1` and `mota`, 3,000 × 20; TrackEval", ours, theirs, 20, "same values"
    )
    less = peak_bytes(peer, data) / peak_bytes(
        evalkit.score, uncached_copy(scene.truth), uncached_copy(tracks), names
    )
    row("the same, in memory", "", f"{ratio_text(less)} less", target_text("10×", less >= 10), "")


def global_map() -> xr.DataArray:
    """Load the real global map of absolute dynamic topography."""
    if not (folder := os.environ.get("EVALKIT_REAL_DATA")):
        raise SystemExit(f"Set EVALKIT_REAL_DATA to the folder that holds {GLOBAL_MAP}.")
    return xr.load_dataset(Path(folder, GLOBAL_MAP)).adt


def detection() -> None:
    """Time `watershed` beside tobac.

    Both get the map already filtered, and find highs and lows with their footprints.
    """
    from scipy.spatial import KDTree

    from evalkit.formats.maps.reader import read_maps
    from evalkit.maps.filters import high_passed

    heading("detect", "ms", "against tobac", "target", "check")
    adt = global_map()
    maps = read_maps(adt, None)
    sla = adt.copy(data=high_passed(np.array(maps.frame(0), float), maps.grid, 800)[None]).rename(
        "sla"
    )
    sla.attrs = {"units": "m"}
    ours, found = timed(trackers.detectors.get("watershed").detect, lambda: (sla,))
    _tobac(sla.isel(latitude=slice(200, 300), longitude=slice(300, 400)))
    theirs, (lon, lat) = timed(_tobac, lambda: (sla,), warm=False)
    strong: Detections = found.take(found.amplitude_m >= 0.05)
    distance = KDTree(to_points(lon, lat, True)).query(strong.points)[0]
    # Its fixed thresholds fuse some neighbours.
    share = float(np.mean(distance < strong.radius_km))
    require(share > 0.5, f"tobac found only {share:.0%} of the strong eddies")
    _print_ratio(
        "`watershed`, a global 1/4° map",
        ours,
        theirs,
        20,
        f"tobac has {100 * share:.0f} % of its eddies over 5 cm",
    )


def _tobac(sla: xr.DataArray) -> tuple[Any, Any]:
    """Detect and segment with tobac, and return the longitudes and latitudes of its features."""
    import pandas as pd
    import tobac

    found = []
    with warnings.catch_warnings(action="ignore"):
        for field in (sla.fillna(0), -sla.fillna(0)):
            features = tobac.feature_detection_multithreshold(
                field,
                dxy=25_000,
                threshold=[0.02, 0.05, 0.1, 0.2],
                n_min_threshold=8,
                position_threshold="extreme",
            )
            tobac.segmentation_2D(features, field, dxy=25_000, threshold=0.02)
            found.append(features)
    both = pd.concat(found)
    return both.longitude.to_numpy(float), both.latitude.to_numpy(float)
