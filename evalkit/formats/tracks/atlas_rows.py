"""The rows of an atlas in py-eddy-tracker's order: as plain tracks, or as networks."""

from typing import Any, NamedTuple

import numpy as np

from evalkit.detections import Detections, join
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.tracks.paths import Losses, Paths, paths_of
from evalkit.numerics.arrays import Array, Floats, Ints, run_of_each_item, starts_of
from evalkit.numerics.assignment import assign_best_first
from evalkit.times import whole_seconds
from evalkit.tracks import Tracks

_LONGEST_GAP_FILLED = 1000


class Written(NamedTuple):
    """What earlier pieces have used."""

    rows: int
    tracks: int
    last_id: int


class Arranged(NamedTuple):
    detections: Detections
    order: Ints
    lon: Floats
    linking: dict[str, Array]
    """These two are in that order already."""
    tracks: int


def as_detections(detections: Detections) -> Arranged:
    return Arranged(detections, np.arange(len(detections)), detections.x % 360, {}, 0)


def as_plain_tracks(tracks: Tracks, paths: Paths, before_it: Written, losses: Losses) -> Arranged:
    """A gap gets a flagged row for each frame, since its tools take rows to be days."""
    d, path = tracks.detections, np.empty(len(tracks), np.int64)
    path[paths.order] = run_of_each_item(paths.start)
    earlier, later = tracks.graph.parent[paths.follows], tracks.graph.child[paths.follows]
    step_days = d.frames.step_days
    missing = np.maximum(np.rint((d.time[later] - d.time[earlier]) / step_days), 1) - 1
    missing = np.where(missing <= _LONGEST_GAP_FILLED, missing, 0).astype(np.int64)
    link = run_of_each_item(start := starts_of(missing))
    share = (np.arange(len(link)) - start[link] + 1) / (missing[link] + 1)
    undetected = ~tracks.detected
    if len(link):
        losses.count("Filled gaps with {} rows, which observation_flag marks.", len(link))
        new_ids = before_it.last_id + 1 + np.arange(len(link))
        if isinstance(d.footprints, Pixels):
            d = d.replace(footprints=d.footprints.outlines())
        whole = join([d, _between(d, earlier[link], later[link], share, new_ids)])
        source = np.argsort(whole.rows_of(np.append(d.id, new_ids)))
        path = np.append(path, path[earlier[link]])[source]
        d, undetected = whole, np.append(undetected, np.ones(len(link), dtype=bool))[source]
    order = np.argsort(path, kind="stable")
    path = path[order]
    linking = {
        "track": (before_it.tracks + path).astype("u4"),
        "observation_number": (np.arange(len(path)) - path.searchsorted(path)).astype("u4"),
        "observation_flag": undetected[order].astype(np.int8),
    }
    return Arranged(d, order, _continuous(d.x[order], path, path), linking, len(paths.number))


def _between(d: Detections, earlier: Ints, later: Ints, share: Floats, ids: Ints) -> Detections:
    """Numbers are interpolated. The outline is the last one seen, moved along."""

    def mixed(values: Array) -> Array:
        if values.dtype.kind != "f":
            return values[earlier]
        return (values[earlier] + share * (values[later] - values[earlier])).astype(values.dtype)

    x = d.x[earlier] + share * ((d.x[later] - d.x[earlier] + 180) % 360 - 180)
    y, changes = mixed(d.y), dict[str, Any]()
    for name in ("radius_km", "amplitude_m"):
        if (values := getattr(d, name)) is not None:
            changes[name] = mixed(values)
    for name in ("footprints", "speed_contours"):
        if isinstance(rings := getattr(d, name), Contours):
            old = d.x[earlier], d.y[earlier]
            changes[name] = rings.take(earlier).carried(old, (x, y), np.ones(len(x)), True)
    extra = {name: mixed(values) for name, values in d.extra.items()}
    if "longitude_max" in extra:
        extra["longitude_max"] = d.extra["longitude_max"][earlier] + x - d.x[earlier]
    time = whole_seconds(mixed(d.time))
    return d.take(earlier, id=ids, time=time, x=x, y=y, extra=extra, **changes)


def _continuous(lon: Floats, family: Ints, path: Ints) -> Floats:
    """Each family starts in 0..360, and runs on past either end. Rows come path by path."""

    def first_of(group: Ints) -> Ints:
        begins = np.append(True, np.diff(group) != 0)[: len(group)]
        return np.flatnonzero(begins)[np.cumsum(begins) - 1]

    lon, start = lon % 360, first_of(path)
    turns = np.cumsum(np.rint(np.diff(lon, prepend=lon[:1]) / 360))
    at_start = np.rint((lon[start] - lon[first_of(family)]) / 360)
    return lon - 360 * (turns - turns[start] + at_start)


def _through_events(tracks: Tracks) -> Tracks:
    """One track goes on through each event, or its tools would see deaths and a birth there."""
    graph, follows, radius = tracks.graph, paths_of(tracks).follows, tracks.detections.radius_km
    # A link that is both a merge's and a split's needs the places at its ends for itself.
    busy = follows | ((graph.child_count[graph.parent] > 1) & (graph.parent_count[graph.child] > 1))
    is_open = ~(np.isin(graph.parent, graph.parent[busy]) | np.isin(graph.child, graph.child[busy]))
    parent, child = graph.parent[is_open], graph.child[is_open]
    size = np.zeros(len(tracks)) if radius is None else np.nan_to_num(radius)
    follows[is_open] = assign_best_first(parent, child, -size[parent] - size[child], len(tracks))
    return Tracks(tracks.detections, graph, track_id=graph.where(follows).segment)


def as_networks(tracks: Tracks, before_it: Written, losses: Losses) -> Arranged:
    """A network is all that events join, and a segment one path in it. Network 0 is clutter."""
    paths, graph, size = paths_of(_through_events(tracks)), tracks.graph, len(tracks)
    component = graph.families()
    network = np.unique(
        np.append(-1, np.where(tracks.clutter, -1, component)), return_inverse=True
    )[1][1:]
    by_network = np.argsort(network[paths.order], kind="stable")
    order, path = paths.order[by_network], paths.per_row(np.arange(len(paths.number)))[by_network]
    segment = np.cumsum(np.diff(path, prepend=-1) != 0) - 1
    segment -= segment[starts_of(np.bincount(network))[network[order]]]
    segment[network[order] == 0] = 0  # or it would count each false detection's birth and death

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
    losses.count(
        "A network holds one event at each end of a track, so {} links are left out.", lost
    )
    network = network[order]
    linking = {
        "track": np.where(network > 0, network + before_it.tracks, 0).astype("u4"),
        "segment": segment.astype("u4"),
        "next_cost": np.zeros(size, "f4"),
        "previous_cost": np.zeros(size, "f4"),
        "next_obs": np.where(after < 0, -1, after + before_it.rows).astype("i4"),
        "previous_obs": np.where(before < 0, -1, before + before_it.rows).astype("i4"),
        "observation_flag": (~tracks.detected[order]).astype(np.int8),
    }
    lon = _continuous(tracks.detections.x[order], np.where(network > 0, network, -1 - path), path)
    return Arranged(tracks.detections, order, lon, linking, int(network.max(initial=0)))
