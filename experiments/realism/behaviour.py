"""What is measured of a series of maps and its detections."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

import trackers
from evalkit import Detections, InputError
from evalkit.geometry.positions import distances_km, offsets_km
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import Pairs, pairs_between
from evalkit.proximity.overlap import shapes_of
from generators.continuity.smoothness import correlation, mesoscale
from trackers.tracking.in_memory import run_on_detections

Samples: TypeAlias = dict[str, Floats]
"""Values by name, which pool over scenes by being joined."""
SIZE_LAGS_DAYS = (1, 7, 20)
MAP_LAGS_DAYS = (1, 7, 14)
WEEK_DAYS = 7
NEIGHBOURS_KM = 200
"""Eddies whose centres are this near are neighbours, whose motion is compared."""


def measure_behaviour(detections: Detections, maps: Maps | None) -> Samples:
    """Measure the eddies' sizes, lives, moves and merges, and how fast the maps change.

    Tracks are those of the tracker `meta`, and merges those of `network`. A name that ends in a
    number is of pairs so many days apart, and a change is the log of the later size over the
    earlier.
    """
    if detections.radius_km is None or detections.amplitude_m is None:
        raise InputError("to be set beside real ones, eddies need a radius_km and an amplitude_m.")
    links = run_on_detections(trackers.get("meta"), detections).graph
    network = trackers.get("network", overlap_of="smaller")  # as in the published networks
    segments = links.segments()
    time, x, y = detections.time, detections.x, detections.y
    samples = {
        "radius_km": detections.radius_km,
        "amplitude_m": np.abs(detections.amplitude_m),
        "density": _density_per_million_km2(detections, maps),
        "link_days": time[links.child] - time[links.parent],
        "track_days": time[segments.last] - time[segments.first] + detections.frames.step_days,
        "inside_a_neighbour": _inside_a_neighbour(detections),
        "merged_area": _merged_area(
            run_on_detections(network, detections).graph, detections.radius_km**2
        ),
    }
    for days in SIZE_LAGS_DAYS:
        before, after = _days_apart(links, time, days)
        samples[f"travel_km_{days}"] = distances_km(
            x[before], y[before], x[after], y[after], detections.sphere
        )
        samples[f"travel_radii_{days}"] = (
            samples[f"travel_km_{days}"] / samples["radius_km"][before]
        )
        for name in ("radius_km", "amplitude_m"):
            samples[f"{name}_change_{days}"] = np.log(samples[name][after] / samples[name][before])
    return samples | _weekly_motion(detections, links) | _map_correlations(maps)


def pooled(scenes: Iterable[Samples]) -> Samples:
    """Join the samples of one or more scenes, name by name."""
    first, *others = scenes
    return {name: np.concatenate([first[name], *(one[name] for one in others)]) for name in first}


def _days_apart(links: Graph, time: Floats, days: int) -> tuple[Ints, Ints]:
    """Return the earlier and later rows of the pairs on one track that are `days` apart."""
    hour = np.rint(24 * (time - time[:1])).astype(np.int64)
    key = links.segment * (hour.max(initial=0) + 24 * days + 1) + hour
    _, before, after = np.intersect1d(key + 24 * days, key, return_indices=True)
    return before, after


def _density_per_million_km2(detections: Detections, maps: Maps | None) -> Floats:
    """Return the number of eddies in each map, over the area of the first one's sea."""
    if not maps:
        return np.empty(0)
    sea_km2 = maps.grid.sizes_km[2][np.isfinite(maps.frame(0))].sum()
    counts = np.bincount(np.searchsorted(maps.time, detections.time), minlength=len(maps))
    return 1e6 * counts / sea_km2


def _weekly_motion(detections: Detections, links: Graph) -> Samples:
    """Measure each eddy's speed and overlap with itself over a week, and its neighbours' moves.

    `own_move_km` and `neighbour_move_km` are paired. They hold both axes, less the mean move.
    """
    before, after = _days_apart(links, detections.time, WEEK_DAYS)
    order = np.argsort(before)
    before, after = before[order], after[order]
    x, y, sphere = detections.x, detections.y, detections.sphere
    moves_km = np.array(offsets_km(x[before], y[before], x[after], y[after], sphere))
    travel_km = np.hypot(*moves_km)
    shapes = shapes_of(detections)
    shared_km2, area_km2 = shapes.shared_km2(Pairs(before, after, travel_km)), shapes.area_km2()
    moves_km -= moves_km.sum(axis=1, keepdims=True) / max(len(before), 1)
    # Frames are set so far apart on a further axis that no pair spans two of them.
    frame_km = 2 * NEIGHBOURS_KM * detections.frames.number_by_row
    places = np.column_stack((detections.points, frame_km))[before]
    one, other = KDTree(places).query_pairs(NEIGHBOURS_KM, output_type="ndarray").T
    return {
        "speed_km_day": travel_km / WEEK_DAYS,
        "weekly_overlap": shared_km2 / (area_km2[before] + area_km2[after] - shared_km2),
        "own_move_km": moves_km[:, np.append(one, other)].ravel(),
        "neighbour_move_km": moves_km[:, np.append(other, one)].ravel(),
    }


def _inside_a_neighbour(detections: Detections) -> Floats:
    """Return 1 for each eddy whose centre is in another's footprint of like polarity, else 0."""
    frames, shapes = np.arange(len(detections.frames)), shapes_of(detections)
    reach_km = shapes.extent_km()
    outer, inner, _ = pairs_between(
        detections, detections, (frames, frames), reach_km, parameter="radius_km"
    )
    inside = (outer != inner) & shapes.covers(outer, detections.x[inner], detections.y[inner])
    return np.isin(np.arange(len(detections)), inner[inside]).astype(float)


def _merged_area(links: Graph, area: Floats) -> Floats:
    """Return the area of each eddy that a merge makes, over the sum of its parents' areas."""
    merged = links.parent_count > 1
    return area[merged] / np.bincount(links.child, area[links.parent], links.size)[merged]


def _map_correlations(maps: Maps | None) -> Samples:
    """Return the mesoscale correlations of all pairs of maps that are `MAP_LAGS_DAYS` apart."""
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
