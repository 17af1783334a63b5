"""What is measured of a series of maps and its detections."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

import trackers
from evalkit import Detections, InputError
from evalkit.geometry.positions import distances_km
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import pairs_between
from evalkit.proximity.overlap import shapes_of
from generators.continuity.smoothness import correlation, mesoscale

Samples: TypeAlias = dict[str, Floats]
"""Values by name, which pool over scenes by being joined."""
SIZE_LAGS_DAYS, MAP_LAGS_DAYS = (1, 7, 20), (1, 7, 14)


def samples_of(detections: Detections, maps: Maps | None) -> Samples:
    """Along `meta`'s links, and at `network`'s merges."""
    d = detections
    if d.radius_km is None or d.amplitude_m is None:
        raise InputError("to be set beside real ones, eddies need a radius_km and an amplitude_m.")
    links = trackers.get("meta").link(d).graph
    network = trackers.get("network", overlap_of="smaller")  # as in the published networks
    segments = links.segments()
    samples = {
        "radius_km": d.radius_km,
        "amplitude_m": np.abs(d.amplitude_m),
        "link_days": d.time[links.child] - d.time[links.parent],
        "track_days": d.time[segments.last] - d.time[segments.first] + d.frames.step_days,
        "inside_a_neighbour": _inside_a_neighbour(d),
        "merged_area": _merged_area(network.link(d).graph, d.radius_km**2),
    }
    for days in SIZE_LAGS_DAYS:
        before, after = _days_apart(links, d.time, days)
        samples[f"travel_km_{days}"] = distances_km(
            d.x[before], d.y[before], d.x[after], d.y[after], d.sphere
        )
        for name in ("radius_km", "amplitude_m"):
            samples[f"{name}_change_{days}"] = np.log(samples[name][after] / samples[name][before])
    return samples | _map_correlations(maps)


def pooled(scenes: Iterable[Samples]) -> Samples:
    first, *others = scenes
    return {name: np.concatenate([first[name], *(one[name] for one in others)]) for name in first}


def _days_apart(links: Graph, time: Floats, days: int) -> tuple[Ints, Ints]:
    """Pairs of rows on one track."""
    hour = np.rint(24 * (time - time[:1])).astype(np.int64)
    key = links.segment * (hour.max(initial=0) + 24 * days + 1) + hour
    _, before, after = np.intersect1d(key + 24 * days, key, return_indices=True)
    return before, after


def _inside_a_neighbour(d: Detections) -> Floats:
    frames, shapes = np.arange(len(d.frames)), shapes_of(d)
    reach_km = shapes.extent_km()
    holder, held, _ = pairs_between(d, d, (frames, frames), reach_km, parameter="radius_km")
    inside = (holder != held) & shapes.covers(holder, d.x[held], d.y[held])
    return np.isin(np.arange(len(d)), held[inside]).astype(float)


def _merged_area(links: Graph, area: Floats) -> Floats:
    """Over the sum of the parents'."""
    merged = links.parent_count > 1
    return area[merged] / np.bincount(links.child, area[links.parent], links.size)[merged]


def _map_correlations(maps: Maps | None) -> Samples:
    found: dict[int, list[float]] = {days: [] for days in MAP_LAGS_DAYS}
    recent: dict[int, Floats] = {}
    for frame in range(len(maps) if maps else 0):
        assert maps is not None
        hour = round(24 * (maps.time[frame] - maps.time[0]))
        recent = {then: v for then, v in recent.items() if hour - then <= 24 * max(MAP_LAGS_DAYS)}
        recent[hour] = mesoscale(maps.frame(frame), maps.grid)
        for days, values in found.items():
            if hour - 24 * days in recent:
                values.append(correlation(recent[hour - 24 * days], recent[hour]))
    return {f"map_correlation_{days}": np.array(values) for days, values in found.items()}
