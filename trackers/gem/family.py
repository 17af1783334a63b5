"""The track tree (section 3.3): who lives on through an event, and who descends from whom."""

import numpy as np

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, make_read_only, starts_of
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from evalkit.tracks import FAMILY_COLUMNS
from trackers.pieces import Joins

# The paper's T0, T2, T1 and T3, in rising order of similarity.
UNRELATED, SPLITTING, MERGING, LIVING = range(4)

_MERGES = ("", "principal merge", "coordinated merge")
_SPLITS = ("", "principal split", "coordinated split")
_EVENTS = np.array([", ".join(filter(None, (m, s))) for m in _MERGES for s in _SPLITS], object)


def track_tree(
    detections: Detections, earlier: Ints, later: Ints, kind: Ints, overlap: Floats
) -> Tracks:
    """An event is principal if an eddy keeps its track through it, and otherwise coordinated."""
    size, graph = len(detections), Graph(len(detections), earlier, later)
    plain = (graph.child_count[earlier] == 1) & (graph.parent_count[later] == 1)
    heirs = np.flatnonzero(plain | (kind == LIVING))
    heirs = heirs[assign_best_first(earlier[heirs], later[heirs], -overlap[heirs], size)]
    begins, ends = np.ones((2, size), dtype=bool)
    begins[later[heirs]] = ends[earlier[heirs]] = False
    track = Graph(size, earlier[heirs], later[heirs]).segment
    merge = (graph.parent_count > 1) * (1 + begins)
    split = (graph.child_count > 1) * (1 + ends)
    by_track = lineage(Joins.of(graph, track, begins), int(begins.sum()))
    columns = {FAMILY_COLUMNS[0]: _EVENTS[len(_SPLITS) * merge + split]}
    columns |= {name: make_read_only(values[track]) for name, values in by_track.items()}
    return Tracks(detections.with_extra({**detections.extra, **columns}), graph, track_id=track)


def lineage(joins: Joins, tracks: int) -> dict[str, Array]:
    """For each track: its family, its generation, and its relatives joined by |."""
    parent, child, begins, is_split = joins
    order = np.flatnonzero(begins)[np.argsort(child[begins], kind="stable")]
    start = starts_of(np.bincount(child[order], minlength=tracks))
    relatives = _relatives(child, parent, tracks), _relatives(parent, child, tracks)
    columns = *_descent(start, parent[order], is_split[order]), *relatives
    return dict(zip(FAMILY_COLUMNS[1:], columns, strict=True))


@kernel
def _descent(start: Ints, parent: Ints, is_split: Bools) -> tuple[Ints, Ints]:
    """A split begins a generation. A merge of two families begins a family."""
    family, generation = np.arange(len(start) - 1), np.ones(len(start) - 1, np.int64)
    for track in range(len(family)):
        kin, deepest = start[track + 1] > start[track], 1
        for k in range(start[track], start[track + 1]):
            kin &= family[parent[k]] == family[parent[start[track]]]
            deepest = max(deepest, generation[parent[k]] + is_split[k])
        if kin:
            family[track], generation[track] = family[parent[start[track]]], deepest
    return family, generation


def _relatives(owner: Ints, relative: Ints, tracks: int) -> Array:
    pairs, text = Graph(tracks, owner, relative), np.full(tracks, "", dtype=object)
    ends = np.where(np.diff(pairs.parent, append=-1) == 0, "%d|", "%d ")
    text[pairs.child_count > 0] = ("".join(ends.tolist()) % tuple(pairs.child.tolist())).split()
    return text
