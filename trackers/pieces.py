"""Linking a long series piece by piece. Each piece sees some frames beyond those that it owns.

frames   ──────────────────────────────────────────
first    ████████████░░░░
second           ░░░░████████████░░░░        a piece decides the links into its own frames
third                        ░░░░████████████
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evalkit import Tracks
from evalkit.frames import Frames
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Bools, Floats, Ints, repeated
from evalkit.numerics.graph import Graph

ROWS_IN_ONE_PIECE, ROWS_OWNED = 400_000, 200_000
_WIDE_MARGIN_FRAMES = 60
_ROWS_IN_A_SAMPLE, _FRAMES_IN_A_SAMPLE = 40_000, 12


class Cut(NamedTuple):
    """Frames."""

    seen: range
    owned: range


class Joins(NamedTuple):
    """The links between two tracks."""

    parent_track: Ints
    child_track: Ints
    begins_child: Bools
    is_split: Bools

    @classmethod
    def of(cls, graph: Graph, track: Ints, begins: Bools, among: Bools | bool = True) -> "Joins":
        joining = among & (track[graph.parent] != track[graph.child])
        parent, child = graph.parent[joining], graph.child[joining]
        return cls(track[parent], track[child], begins[child], graph.child_count[parent] > 1)


class Linked(NamedTuple):
    """What a piece decided. Rows are numbered through the whole series."""

    rows: range
    track_id: Ints
    parent: Ints
    child: Ints
    probability: Floats | None
    joins: Joins
    tracks_so_far: int
    disputed: int
    """The links at its first seam that the piece before would have made otherwise."""


def cuts_of(frames: Frames, reach: int | None) -> list[Cut]:
    count = len(frames)
    if reach is None or frames.start[-1] <= ROWS_IN_ONE_PIECE:
        return [Cut(range(count), range(count))]
    # Where frames are small, a wide margin costs little.
    cheap = min(count * ROWS_OWNED // (8 * int(frames.start[-1])), _WIDE_MARGIN_FRAMES)
    return list(_cuts(frames.start, max(reach, cheap)))


def _cuts(start: Ints, reach: int) -> Iterator[Cut]:
    first, count = 0, len(start) - 1
    while first < count:
        end = max(int(start.searchsorted(start[first] + ROWS_OWNED)), first + reach)
        end = count if end + reach >= count else end
        yield Cut(range(max(first - reach, 0), min(end + reach, count)), range(first, end))
        first = end


def sample_of(frames: Frames) -> range:
    """Frames from the middle."""
    count = len(frames)
    wanted = max(_FRAMES_IN_A_SAMPLE, count * _ROWS_IN_A_SAMPLE // max(frames.start[-1], 1))
    first = max(count - wanted, 0) // 2
    return range(first, min(first + wanted, count))


def rows_of(frames: Frames, some: range) -> range:
    return range(frames.start[some.start], frames.start[some.stop])


def stitched(tracks: Tracks, seen: range, owned: range, before: Linked | None) -> Linked:
    """`tracks` are of the rows `seen`. Track numbers run on from the piece `before`."""
    graph, label, size = tracks.graph, tracks.track_id, len(tracks)
    first, end = owned.start - seen.start, owned.stop - seen.start
    kept, number, disputed = (
        (first <= graph.child) & (graph.child < end),
        np.full(size, NO_TRACK),
        0,
    )
    if before is not None:
        number[:first] = before.track_id[len(before.track_id) - first :]
        has_child = np.zeros((2, size), dtype=bool)
        has_child[0, before.parent[before.parent >= seen.start] - seen.start] = True
        has_child[1, graph.parent[graph.child < first]] = True
        # The earlier piece has the last word, or an eddy would seem to split at the seam.
        is_taken = kept & (has_child[0] & ~has_child[1])[graph.parent]
        kept, disputed = kept & ~is_taken, int(is_taken.sum())
    labels, first_row, track = np.unique(label[first:end], return_index=True, return_inverse=True)
    parent, child = graph.parent[kept], graph.child[kept]
    crosses = (parent < first) & (label[parent] == label[child])
    numbers = np.full(len(labels), NO_TRACK)
    numbers[track[child[crosses] - first]] = number[parent[crosses]]
    # Two tracks of this piece may have been one to the piece before.
    numbers[repeated(numbers)] = NO_TRACK
    new = np.flatnonzero((numbers == NO_TRACK) & (labels != NO_TRACK))
    so_far = 0 if before is None else before.tracks_so_far
    numbers[new[np.argsort(first_row[new])]] = so_far + np.arange(len(new))
    number[first:end] = numbers[track]
    begins = np.zeros(size, dtype=bool)
    begins[first + first_row[new]] = True
    return Linked(
        owned,
        number[first:end],
        parent + seen.start,
        child + seen.start,
        None if tracks.probability is None else tracks.probability[kept],
        Joins.of(graph, number, begins, kept),
        so_far + len(new),
        disputed,
    )
