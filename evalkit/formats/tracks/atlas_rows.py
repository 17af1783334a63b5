"""Laying out rows as py-eddy-tracker's files do: as detections, plain tracks or networks.

A *path* is a chain of rows with no branch, and an *event* is a merge or a split.

A *family* is all the rows that links join, which py-eddy-tracker calls a *network*. *Clutter* is
the rows that are in no track. A long series is written in *pieces*, one group of rows at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from evalkit.detections import Detections, join
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.formats.tracks.plain_tracks import FormatLosses, TrackPaths, paths_of
from evalkit.numerics.arrays import Array, Floats, Ints, run_of_each_item, starts_of
from evalkit.numerics.assignment import assign_best_first
from evalkit.times import whole_seconds
from evalkit.tracks import Tracks

# A gap of more frames than this gets no interpolated rows.
_MAX_FILLED_GAP_FRAMES = 1000


class AtlasOffsets(NamedTuple):
    """What the earlier pieces of a file have used, from which the next piece counts on."""

    row_count: int
    track_count: int
    max_id: int


class AtlasRows(NamedTuple):
    """Detections with the order and the link variables that they get in the file."""

    detections: Detections
    order: Ints
    """The rows of `detections`, in the order of the file."""
    lon: Floats
    """In the order of the file, and with no jump of 360° within a track."""
    link_variables: dict[str, Array]
    """The file's variables that describe links, such as `track`, in the order of the file."""
    track_count: int
    """How many values of `track` these rows use up: one for each path, or for each network."""


def arrange_as_detections(detections: Detections) -> AtlasRows:
    """Return detections in their own order, with no link variables."""
    return AtlasRows(detections, np.arange(len(detections)), detections.x % 360, {}, 0)


def arrange_as_plain_tracks(
    tracks: Tracks, paths: TrackPaths, offsets: AtlasOffsets, losses: FormatLosses
) -> AtlasRows:
    """Return the rows path by path, with an interpolated row for each frame in a gap.

    py-eddy-tracker's tools take consecutive rows to be consecutive days. The new rows are flagged.
    """
    eddies, path = tracks.detections, np.empty(len(tracks), np.int64)
    path[paths.order] = run_of_each_item(paths.start)
    earlier, later = tracks.graph.parent[paths.follows], tracks.graph.child[paths.follows]
    step_days = eddies.frames.step_days
    missing = np.maximum(np.rint((eddies.time[later] - eddies.time[earlier]) / step_days), 1) - 1
    missing = np.where(missing <= _MAX_FILLED_GAP_FRAMES, missing, 0).astype(np.int64)
    link = run_of_each_item(start := starts_of(missing))
    share = (np.arange(len(link)) - start[link] + 1) / (missing[link] + 1)
    undetected = ~tracks.detected
    if len(link):
        losses.add_count("Filled gaps with {} rows, which observation_flag marks.", len(link))
        new_ids = offsets.max_id + 1 + np.arange(len(link))
        if isinstance(eddies.footprints, Pixels):
            eddies = eddies.replace(footprints=eddies.footprints.outlines())
        filled = join(
            [eddies, _interpolate_rows(eddies, earlier[link], later[link], share, new_ids)]
        )
        source = np.argsort(filled.rows_of(np.append(eddies.id, new_ids)))
        path = np.append(path, path[earlier[link]])[source]
        eddies, undetected = filled, np.append(undetected, np.ones(len(link), dtype=bool))[source]
    order = np.argsort(path, kind="stable")
    path = path[order]
    link_variables = {
        "track": (offsets.track_count + path).astype("u4"),
        "observation_number": (np.arange(len(path)) - path.searchsorted(path)).astype("u4"),
        "observation_flag": undetected[order].astype(np.int8),
    }
    return AtlasRows(
        eddies,
        order,
        _unwrap_longitudes(eddies.x[order], path, path),
        link_variables,
        len(paths.number),
    )


def _interpolate_rows(
    eddies: Detections, earlier: Ints, later: Ints, share: Floats, ids: Ints
) -> Detections:
    """Return new rows with these `ids`, a `share` of the way from rows `earlier` to `later`.

    Floats are interpolated, and other columns copied. The outline is the last one seen, moved
    along.
    """

    def interpolate(values: Array) -> Array:
        if values.dtype.kind != "f":
            return values[earlier]
        return (values[earlier] + share * (values[later] - values[earlier])).astype(values.dtype)

    x = eddies.x[earlier] + share * ((eddies.x[later] - eddies.x[earlier] + 180) % 360 - 180)
    y = interpolate(eddies.y)
    changes: dict[str, Any] = {}
    for name in ("radius_km", "amplitude_m"):
        if (values := getattr(eddies, name)) is not None:
            changes[name] = interpolate(values)
    for name in ("footprints", "speed_contours"):
        if isinstance(rings := getattr(eddies, name), Contours):
            old = eddies.x[earlier], eddies.y[earlier]
            changes[name] = rings.take(earlier).carried(old, (x, y), np.ones(len(x)), True)
    extra = {name: interpolate(values) for name, values in eddies.extra.items()}
    if "longitude_max" in extra:
        extra["longitude_max"] = eddies.extra["longitude_max"][earlier] + x - eddies.x[earlier]
    time = whole_seconds(interpolate(eddies.time))
    return eddies.take(earlier, id=ids, time=time, x=x, y=y, extra=extra, **changes)


def _unwrap_longitudes(lon: Floats, family: Ints, path: Ints) -> Floats:
    """Return longitudes that start in 0..360 for each family, and run on past either end.

    `family` and `path` label each row, and the rows come path by path.
    """

    def first_row_of(group: Ints) -> Ints:
        begins = np.append(True, np.diff(group) != 0)[: len(group)]
        return np.flatnonzero(begins)[np.cumsum(begins) - 1]

    lon, start = lon % 360, first_row_of(path)
    turns = np.cumsum(np.rint(np.diff(lon, prepend=lon[:1]) / 360))
    at_start = np.rint((lon[start] - lon[first_row_of(family)]) / 360)
    return lon - 360 * (turns - turns[start] + at_start)


def _continue_through_events(tracks: Tracks) -> Tracks:
    """Return the same links, with track ids that carry one track on through each event.

    The largest eddies go on. Otherwise py-eddy-tracker's tools would see deaths and a birth there.
    """
    graph, follows, radius = tracks.graph, paths_of(tracks).follows, tracks.detections.radius_km
    # A link that is both a merge's and a split's needs the places at its ends for itself.
    is_taken = follows | (
        (graph.child_count[graph.parent] > 1) & (graph.parent_count[graph.child] > 1)
    )
    is_open = ~(
        np.isin(graph.parent, graph.parent[is_taken]) | np.isin(graph.child, graph.child[is_taken])
    )
    parent, child = graph.parent[is_open], graph.child[is_open]
    size = np.zeros(len(tracks)) if radius is None else np.nan_to_num(radius)
    follows[is_open] = assign_best_first(parent, child, -size[parent] - size[child], len(tracks))
    return Tracks(tracks.detections, graph, track_id=graph.where(follows).segment)


def arrange_as_networks(tracks: Tracks, offsets: AtlasOffsets, losses: FormatLosses) -> AtlasRows:
    """Return the rows network by network, with links as `next_obs` and `previous_obs`.

    A network is all that events join, and a segment is one path in it. Network 0 is clutter.
    """
    paths, graph, size = paths_of(_continue_through_events(tracks)), tracks.graph, len(tracks)
    component = graph.families()
    # The leading −1 keeps network 0 for clutter, even if there is none.
    keys = np.append(-1, np.where(tracks.clutter, -1, component))
    network = np.unique(keys, return_inverse=True)[1][1:]
    by_network = np.argsort(network[paths.order], kind="stable")
    order, path = paths.order[by_network], paths.per_row(np.arange(len(paths.number)))[by_network]
    segment = np.cumsum(np.diff(path, prepend=-1) != 0) - 1
    segment -= segment[starts_of(np.bincount(network))[network[order]]]
    segment[network[order] == 0] = 0  # or it would count each false detection's birth and death

    # A row has one place for a link onward, and one for a link back.
    place = np.argsort(order)
    after, before = np.full(size, -1), np.full(size, -1)
    parent, child = place[graph.parent], place[graph.child]
    after[parent[paths.follows]] = child[paths.follows]
    before[child[paths.follows]] = parent[paths.follows]
    lost, merging = 0, graph.parent_count[graph.child] > 1
    simple_first = np.argsort(merging & (graph.child_count[graph.parent] > 1), kind="stable")
    for k in simple_first[~paths.follows[simple_first]]:
        if after[parent[k]] < 0 and (merging[k] or before[child[k]] >= 0):
            after[parent[k]] = child[k]
        elif before[child[k]] < 0:
            before[child[k]] = parent[k]
        else:
            lost += 1
    losses.add_count(
        "A network holds one event at each end of a track, so {} links are left out.", lost
    )
    network = network[order]
    link_variables = {
        "track": np.where(network > 0, network + offsets.track_count, 0).astype("u4"),
        "segment": segment.astype("u4"),
        "next_cost": np.zeros(size, "f4"),
        "previous_cost": np.zeros(size, "f4"),
        "next_obs": np.where(after < 0, -1, after + offsets.row_count).astype("i4"),
        "previous_obs": np.where(before < 0, -1, before + offsets.row_count).astype("i4"),
        "observation_flag": (~tracks.detected[order]).astype(np.int8),
    }
    lon = _unwrap_longitudes(
        tracks.detections.x[order], np.where(network > 0, network, -1 - path), path
    )
    return AtlasRows(tracks.detections, order, lon, link_variables, int(network.max(initial=0)))
