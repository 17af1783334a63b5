"""Cutting a long series into overlapping pieces to link, and stitching their tracks together.

Each piece *owns* a run of frames (a frame is all the rows of one time), and decides the links that
end there. Its tracker also *sees* a margin of frames on both sides. A *seam* is where the owned
frames of two pieces meet.

frames   ──────────────────────────────────────────
first    ████████████░░░░                    █ owned
second           ░░░░████████████░░░░        ░ only seen
third                        ░░░░████████████
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evalkit.frames import Frames
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Bools, Floats, Ints, repeated
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks

MAX_ROWS_LINKED_WHOLE = 400_000
"""A series with more rows is cut."""
ROWS_OWNED_PER_PIECE = 200_000
# A margin is widened beyond the tracker's need until it has one row for so many owned rows, but to
# no more than `_MAX_CHEAP_MARGIN_FRAMES`.
_OWNED_ROWS_PER_MARGIN_ROW = 8
_MAX_CHEAP_MARGIN_FRAMES = 60
# `sample_frames` takes frames with about this many rows, and at least `_MIN_SAMPLE_FRAMES`.
_SAMPLE_ROWS = 40_000
_MIN_SAMPLE_FRAMES = 12


class PieceFrames(NamedTuple):
    """The indices of the frames that a piece sees, and of those among them that it owns."""

    seen: range
    owned: range


class TrackJoins(NamedTuple):
    """The links that lead from one track to another, as at merges and splits."""

    parent_track: Ints
    child_track: Ints
    begins_child: Bools
    """Whether the link ends in the first row of its child track."""
    is_split: Bools
    """Whether the row at its start has several children."""

    @classmethod
    def from_graph(
        cls, graph: Graph, track: Ints, begins: Bools, among: Bools | bool = True
    ) -> "TrackJoins":
        """Return the joins among the links of `graph`.

        Args:
            track: each row's track number.
            begins: whether each row is the first of its track.
            among: which links to consider.
        """
        is_join = among & (track[graph.parent] != track[graph.child])
        parent, child = graph.parent[is_join], graph.child[is_join]
        return cls(track[parent], track[child], begins[child], graph.child_count[parent] > 1)


class StitchedPiece(NamedTuple):
    """The links that end in a piece's owned rows. Rows and tracks count through the series."""

    rows: range
    """The owned rows."""
    track_id: Ints
    """For each owned row."""
    parent: Ints
    child: Ints
    """The rows at the earlier and the later end of each link."""
    probability: Floats | None
    joins: TrackJoins
    track_count: int
    """The tracks in this piece and all before it."""
    disputed_link_count: int
    """The links across its first seam that were dropped, as the piece before disagreed."""


def cut_into_pieces(frames: Frames, reach: int | None) -> list[PieceFrames]:
    """Return the pieces in which to link a series. A short series is one piece.

    `reach` is the least margin in frames, or None for a tracker that must see the whole series.
    """
    frame_count, row_count = len(frames), int(frames.start[-1])
    if reach is None or row_count <= MAX_ROWS_LINKED_WHOLE:
        return [PieceFrames(range(frame_count), range(frame_count))]
    # Where frames are small, a wide margin costs little.
    cheap_margin = frame_count * ROWS_OWNED_PER_PIECE // (_OWNED_ROWS_PER_MARGIN_ROW * row_count)
    margin = max(reach, min(cheap_margin, _MAX_CHEAP_MARGIN_FRAMES))
    return list(_pieces_with_margin(frames.start, margin))


def _pieces_with_margin(frame_start: Ints, margin: int) -> Iterator[PieceFrames]:
    """Yield pieces that own at least `margin` frames each, given each frame's first row."""
    first, frame_count = 0, len(frame_start) - 1
    while first < frame_count:
        end = int(frame_start.searchsorted(frame_start[first] + ROWS_OWNED_PER_PIECE))
        end = max(end, first + margin)
        if end + margin >= frame_count:
            end = frame_count
        seen = range(max(first - margin, 0), min(end + margin, frame_count))
        yield PieceFrames(seen, range(first, end))
        first = end


def sample_frames(frames: Frames) -> range:
    """Return frames from the middle of a series, from which a tracker may learn for all pieces."""
    frame_count, row_count = len(frames), frames.start[-1]
    length = max(_MIN_SAMPLE_FRAMES, frame_count * _SAMPLE_ROWS // max(row_count, 1))
    first = max(frame_count - length, 0) // 2
    return range(first, min(first + length, frame_count))


def rows_of_frames(frames: Frames, indices: range) -> range:
    """Return the rows that a run of frames holds."""
    return range(frames.start[indices.start], frames.start[indices.stop])


def stitch(
    tracks: Tracks, seen: range, owned: range, previous: StitchedPiece | None
) -> StitchedPiece:
    """Keep the links that end in a piece's owned rows, and carry track numbers across its seam.

    Args:
        tracks: what the tracker made of the rows `seen`.
        seen, owned: rows of the whole series.
        previous: the result for the piece before, unless this is the first.
    """
    graph, local_track, row_count = tracks.graph, tracks.track_id, len(tracks)
    first, end = owned.start - seen.start, owned.stop - seen.start
    is_kept = (first <= graph.child) & (graph.child < end)
    track_id = np.full(row_count, NO_TRACK)
    earlier_track_count = disputed_link_count = 0
    if previous is not None:
        earlier_track_count = previous.track_count
        track_id[:first] = previous.track_id[len(previous.track_id) - first :]
        is_disputed = is_kept & _has_child_only_in(previous, graph, seen, first)[graph.parent]
        is_kept = is_kept & ~is_disputed
        disputed_link_count = int(is_disputed.sum())
    parent, child = graph.parent[is_kept], graph.child[is_kept]

    # A track that crosses the seam keeps its number. The others get new ones, in order of birth.
    local_ids, first_row, track_of_row = np.unique(
        local_track[first:end], return_index=True, return_inverse=True
    )
    crosses = (parent < first) & (local_track[parent] == local_track[child])
    numbers = np.full(len(local_ids), NO_TRACK)
    numbers[track_of_row[child[crosses] - first]] = track_id[parent[crosses]]
    # Two tracks of this piece may have been one to the piece before.
    numbers[repeated(numbers)] = NO_TRACK
    new = np.flatnonzero((numbers == NO_TRACK) & (local_ids != NO_TRACK))
    numbers[new[np.argsort(first_row[new])]] = earlier_track_count + np.arange(len(new))
    track_id[first:end] = numbers[track_of_row]
    begins_track = np.zeros(row_count, dtype=bool)
    begins_track[first + first_row[new]] = True
    return StitchedPiece(
        rows=owned,
        track_id=track_id[first:end],
        parent=parent + seen.start,
        child=child + seen.start,
        probability=None if tracks.probability is None else tracks.probability[is_kept],
        joins=TrackJoins.from_graph(graph, track_id, begins_track, is_kept),
        track_count=earlier_track_count + len(new),
        disputed_link_count=disputed_link_count,
    )


def _has_child_only_in(previous: StitchedPiece, graph: Graph, seen: range, seam: int) -> Bools:
    """Return which seen rows have a child before the row `seam` in `previous`, but not in `graph`.

    The earlier piece has the last word on these, or an eddy would seem to split at the seam.
    """
    in_previous, in_graph = np.zeros((2, len(seen)), dtype=bool)
    in_previous[previous.parent[previous.parent >= seen.start] - seen.start] = True
    in_graph[graph.parent[graph.child < seam]] = True
    return in_previous & ~in_graph
