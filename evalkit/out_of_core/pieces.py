"""What file writers are given: a series that may be too long for memory, one piece at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from evalkit.detections import Detections, join
from evalkit.footprints.contours import Contours
from evalkit.links import NO_TRACK, Links
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.tracks import Tracks, links_of

MAX_ROWS_PER_PIECE = 100_000
MAX_VERTICES_PER_PIECE = 2_500_000
_SAME_VERTEX_TOLERANCE = 1e-9
"""In the units of positions: degrees or km."""


class Piece(NamedTuple):
    """Some rows of a long series, with the links that end in them.

    A link may start in another piece. Plain detections have neither `track_id` nor `links`.
    """

    detections: Detections
    track_id: Ints | None = None
    detected: Bools | None = None
    """False for a state that was not seen. None if the series does not mark that."""
    links: Links | None = None

    @classmethod
    def from_content(cls, content: Detections | Tracks) -> "Piece":
        """Return all of some detections or tracks as one piece."""
        if isinstance(content, Detections):
            return cls(content)
        detected = content.detected if content.marks_detected else None
        return cls(content.detections, content.track_id, detected, links_of(content))

    @classmethod
    def concatenate(cls, pieces: Sequence["Piece"]) -> "Piece":
        """Return one piece with the rows of all, sorted by time, and all their links."""
        order = np.argsort(np.concatenate([p.detections.time for p in pieces]), kind="stable")

        def in_time_order(columns: list[Array | None]) -> Array | None:
            given = [column for column in columns if column is not None]
            return np.concatenate(given)[order] if given else None

        links = [piece.links for piece in pieces if piece.links is not None]
        return cls(
            join([piece.detections for piece in pieces]),
            in_time_order([piece.track_id for piece in pieces]),
            in_time_order([piece.detected for piece in pieces]),
            Links.joined(links) if links else None,
        )

    def take(self, rows: Array) -> "Piece":
        """Return some `rows`, given as a mask or in rising order, and the links that end there."""
        kept = self.detections.take(rows)
        track_id = None if self.track_id is None else self.track_id[rows]
        detected = None if self.detected is None else self.detected[rows]
        links = self.links and self.links.where(lambda pairs: kept.rows_of(pairs[:, 1]) >= 0)
        return Piece(kept, track_id, detected, links)

    def to_content(self) -> Detections | Tracks:
        """Return `to_tracks()`, or the detections if this is a piece of plain detections."""
        return self.detections if self.links is None else self.to_tracks()

    def to_tracks(self) -> Tracks:
        """Return this piece as tracks. Both ends of each link must lie in it."""
        assert self.links is not None
        return Tracks(
            self.detections,
            self.links.ids,
            track_id=self.track_id,
            detected=self.detected,
            probability=self.links.probability,
            unscored=self.links.unscored,
        )


class SeriesSummary(NamedTuple):
    """What a writer must know about all the rows of a series before it writes any."""

    template: Detections
    """Detections with no rows, but with every column and attribute of the series."""
    frame_times: Floats
    """The distinct times of the rows, in days, rising."""
    frame_sizes: Ints
    """The number of rows at each of those times."""
    polarities: frozenset[int]
    vertex_count: int
    """The vertices of all outlines together."""
    max_ring_size: int
    """The most vertices in an outline, when it is closed by repeating its first."""
    is_single_precision: bool
    """Whether all outlines are float32."""
    max_id: int
    max_track_id: int
    """Both maxima are −1 if there is no such number."""

    @classmethod
    def from_piece(cls, piece: Piece) -> "SeriesSummary":
        """Return the summary of one piece."""
        rows, track_id = piece.detections, piece.track_id
        rings = [one for one in (rows.footprints, rows.speed_contours) if isinstance(one, Contours)]
        return cls(
            template=rows.take([]),
            frame_times=rows.frames.time,
            frame_sizes=np.diff(rows.frames.start),
            polarities=frozenset(np.unique(rows.signs).tolist()),
            vertex_count=sum(len(ring.x) for ring in rings),
            max_ring_size=max((int(closed_ring_sizes(r).max(initial=0)) for r in rings), default=0),
            is_single_precision=all(ring.x.dtype == np.float32 for ring in rings),
            max_id=int(rows.id.max(initial=-1)),
            max_track_id=NO_TRACK if track_id is None else int(track_id.max(initial=NO_TRACK)),
        )

    def combine(self, other: "SeriesSummary") -> "SeriesSummary":
        """Return the summary of these rows and the `other`'s together."""
        time, frame = np.unique(np.append(self.frame_times, other.frame_times), return_inverse=True)
        sizes = np.bincount(frame, np.append(self.frame_sizes, other.frame_sizes), len(time))
        return SeriesSummary(
            template=join([self.template, other.template]),
            frame_times=time,
            frame_sizes=sizes.astype(np.int64),
            polarities=self.polarities | other.polarities,
            vertex_count=self.vertex_count + other.vertex_count,
            max_ring_size=max(self.max_ring_size, other.max_ring_size),
            is_single_precision=self.is_single_precision and other.is_single_precision,
            max_id=max(self.max_id, other.max_id),
            max_track_id=max(self.max_track_id, other.max_track_id),
        )

    @property
    def row_count(self) -> int:
        return int(self.frame_sizes.sum())

    @property
    def rows_per_piece(self) -> int:
        """How many rows of this series to hold in memory at once."""
        return rows_per_piece(self.vertex_count / max(self.row_count, 1))


def rows_per_piece(vertices_per_row: float) -> int:
    """Return how many rows to hold in memory at once, if their outlines are of that size."""
    rows = min(MAX_ROWS_PER_PIECE, MAX_VERTICES_PER_PIECE / max(vertices_per_row, 1))
    return max(int(rows), 1)


def closed_ring_sizes(rings: Contours) -> Ints:
    """Return the vertices in each outline, counting one more if it does not repeat its first."""
    first, last = rings.start[:-1], rings.start[1:] - 1
    gap = np.hypot(rings.x[first] - rings.x[last], rings.y[first] - rings.y[last])
    is_closed = gap < _SAME_VERTEX_TOLERANCE
    return np.diff(rings.start) + ~is_closed


class PiecewiseSeries(Protocol):
    """Detections or tracks of any length, which can be gone through a piece at a time."""

    @property
    def summary(self) -> SeriesSummary: ...

    @property
    def has_events(self) -> bool:
        """Whether there is any merge or split."""

    def by_time(self) -> Iterator[Piece]:
        """Yield one or more pieces in time order. The rows of one time stay together."""

    def by_family(self) -> Iterator[Detections | Tracks]:
        """Yield one or more groups of rows, with no link from one group to another.

        A group holds whole families, so a format that lists rows track by track can write it out.
        Of several groups, those of clutter (rows in no track) come first.
        """


class InMemorySeries:
    """Detections or tracks in memory, as a `PiecewiseSeries` of a single piece."""

    def __init__(self, content: Detections | Tracks) -> None:
        self._content = content

    @cached_property
    def summary(self) -> SeriesSummary:
        return SeriesSummary.from_piece(Piece.from_content(self._content))

    @property
    def has_events(self) -> bool:
        if isinstance(self._content, Detections):
            return False
        graph = self._content.graph
        return max(graph.child_count.max(initial=0), graph.parent_count.max(initial=0)) > 1

    def by_time(self) -> Iterator[Piece]:
        yield Piece.from_content(self._content)

    def by_family(self) -> Iterator[Detections | Tracks]:
        yield self._content
