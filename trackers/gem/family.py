"""The track tree (section 3.3): who lives on through an event, and who descends from whom."""

import numpy as np

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from evalkit.tracks import FAMILY_COLUMNS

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
    follows, goes_on = np.full(size, -1), np.zeros(size, dtype=bool)
    follows[later[heirs]], goes_on[earlier[heirs]] = earlier[heirs], True
    eventful = Graph(size, later[~plain], earlier[~plain])
    track, family, generation = _descent(follows, eventful.start, eventful.child, graph.child_count)

    merge = (graph.parent_count > 1) * (1 + (follows < 0))
    split = (graph.child_count > 1) * (1 + ~goes_on)
    parents, children = track[eventful.child], track[eventful.parent]
    event = _EVENTS[len(_SPLITS) * merge + split]
    relatives = _relatives(children, parents, track), _relatives(parents, children, track)
    columns = dict(zip(FAMILY_COLUMNS, (event, family, generation, *relatives), strict=True))
    return Tracks(detections.with_extra({**detections.extra, **columns}), graph, track_id=track)


@kernel
def _descent(
    follows: Ints, start: Ints, parent: Ints, child_count: Ints
) -> tuple[Ints, Ints, Ints]:
    """A split begins a generation. A merge of two families begins a family."""
    track, family = np.empty(len(follows), np.int64), np.empty(len(follows), np.int64)
    generation, tracks = np.ones(len(follows), np.int64), 0
    for row in range(len(follows)):
        if follows[row] >= 0:
            old = follows[row]
            track[row], family[row], generation[row] = track[old], family[old], generation[old]
            continue
        track[row] = family[row] = tracks
        tracks += 1
        kin, deepest = start[row + 1] > start[row], 1
        for k in range(start[row], start[row + 1]):
            kin &= family[parent[k]] == family[parent[start[row]]]
            deepest = max(deepest, generation[parent[k]] + (child_count[parent[k]] > 1))
        if kin:
            family[row], generation[row] = family[parent[start[row]]], deepest
    return track, family, generation


def _relatives(owner: Ints, relative: Ints, track: Ints) -> Array:
    """For each row, its track's relatives joined by |."""
    text = np.full(track.max(initial=-1) + 1, "", dtype=object)
    pairs = Graph(len(text), owner[owner != relative], relative[owner != relative])
    for one, other in zip(pairs.parent.tolist(), pairs.child.tolist(), strict=True):
        text[one] += f"|{other}" if text[one] else str(other)
    return text[track]
