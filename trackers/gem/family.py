"""The track tree of Li et al. (2016), section 3.3.

It says which eddy lives on through a merge or a split, and which tracks descend from which.
"""

import numpy as np

from evalkit import Detections, Tracks
from evalkit.detections import making_way_for
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, make_read_only, starts_of
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph, number_chains
from evalkit.numerics.kernels import kernel
from evalkit.out_of_core.stitching import TrackJoins
from evalkit.tracks import FAMILY_COLUMNS

# The types of an overlap: the paper's T0, T2, T1 and T3, in rising order of similarity.
UNRELATED, SPLITTING, MERGING, LIVING = range(4)

_MERGES = ("", "principal merge", "coordinated merge")
_SPLITS = ("", "principal split", "coordinated split")
_EVENTS = np.array([", ".join(filter(None, (m, s))) for m in _MERGES for s in _SPLITS], object)
_BAR, _SPACE, _ZERO = b"| 0"
_MAX_DIGITS = 19


def build_track_tree(
    detections: Detections, earlier: Ints, later: Ints, kind: Ints, overlap: Floats
) -> Tracks:
    """Return the tracks that these links make, with columns for events and family.

    `kind` is each link's type, and `overlap` its intersection over union. An event is *principal*
    if an eddy keeps its track through it, and otherwise *coordinated*.
    """
    size = len(detections)
    graph = Graph(size, earlier, later)
    is_merge, is_split = graph.parent_count > 1, graph.child_count > 1
    candidates = np.flatnonzero((kind == LIVING) | ~(is_split[earlier] | is_merge[later]))
    earlier, later = earlier[candidates], later[candidates]
    continuing = assign_best_first(earlier, later, -overlap[candidates], size)
    earlier, later = earlier[continuing], later[continuing]
    follows, ends = np.full(size, -1), np.ones(size, dtype=bool)
    follows[later], ends[earlier] = earlier, False
    track, begins = make_read_only(number_chains(follows)), follows < 0
    # Places in `_MERGES` and `_SPLITS`.
    merge, split = is_merge * (np.int8(1) + begins), is_split * (np.int8(1) + ends)
    by_track = lineage_columns(TrackJoins.from_graph(graph, track, begins), int(begins.sum()))
    event_column = FAMILY_COLUMNS[0]
    columns = {event_column: make_read_only(_EVENTS.take(len(_SPLITS) * merge + split))}
    columns |= {name: make_read_only(values.take(track)) for name, values in by_track.items()}
    detections = making_way_for(columns, detections)
    return Tracks(detections.with_extra({**detections.extra, **columns}), graph, track_id=track)


def lineage_columns(joins: TrackJoins, track_count: int) -> dict[str, Array]:
    """Return each track's family, generation, and parent and child tracks, by column name.

    `joins` are the links between different tracks.
    """
    parent, child, begins, is_split = joins
    order = np.flatnonzero(begins)[np.argsort(child[begins], kind="stable")]
    start = starts_of(np.bincount(child[order], minlength=track_count))
    family, generation = _trace_descent(start, parent[order], is_split[order])
    parent_tracks = _list_relatives(child, parent, track_count)
    child_tracks = _list_relatives(parent, child, track_count)
    columns = family, generation, parent_tracks, child_tracks
    return dict(zip(FAMILY_COLUMNS[1:], columns, strict=True))


@kernel
def _trace_descent(start: Ints, parent: Ints, is_split: Bools) -> tuple[Ints, Ints]:
    """Return each track's family and generation.

    Track `t` begins from the tracks `parent[start[t]:start[t + 1]]`. A split begins a generation,
    and a merge of two families begins a family.
    """
    family, generation = np.arange(len(start) - 1), np.ones(len(start) - 1, np.int64)
    for track in range(len(family)):
        one_family = start[track + 1] > start[track]
        deepest = 1
        for k in range(start[track], start[track + 1]):
            one_family &= family[parent[k]] == family[parent[start[track]]]
            deepest = max(deepest, generation[parent[k]] + is_split[k])
        if one_family:
            family[track], generation[track] = family[parent[start[track]]], deepest
    return family, generation


def _list_relatives(owner: Ints, relative: Ints, track_count: int) -> Array:
    """Return, for each track, the relatives paired with it as `owner`, as text like "2|3"."""
    pairs = Graph(track_count, owner, relative)
    text = np.full(track_count, "", dtype=object)
    text[pairs.child_count > 0] = _as_ascii(pairs.parent, pairs.child).tobytes().decode().split()
    return text


@kernel
def _as_ascii(owner: Ints, relative: Ints) -> Array:
    """Return the relatives' digits, with "|" between those of one owner and " " between owners."""
    text = np.empty(len(owner) * (_MAX_DIGITS + 1), np.uint8)
    at = len(text)
    for k in range(len(owner) - 1, -1, -1):  # from the end, as the last digit is found first
        at -= 1
        text[at] = _BAR if k + 1 < len(owner) and owner[k + 1] == owner[k] else _SPACE
        number = relative[k]
        while True:
            at -= 1
            text[at], number = _ZERO + number % 10, number // 10
            if number == 0:
                break
    return text[at:]
