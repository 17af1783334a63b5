"""What writers are given: a series that may be too long for memory, one piece at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from evalkit.detections import Detections, join
from evalkit.footprints.contours import Contours
from evalkit.links import Links
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.tracks import Tracks, links_of

ROWS_AT_A_TIME, VERTICES_AT_A_TIME = 100_000, 2_500_000


class Piece(NamedTuple):
    """Some rows of a long series, with the links that lead to them from anywhere."""

    detections: Detections
    track_id: Ints | None = None
    detected: Bools | None = None
    links: Links | None = None

    @classmethod
    def of(cls, content: Detections | Tracks) -> "Piece":
        if isinstance(content, Detections):
            return cls(content)
        detected = content.detected if content.marks_detected else None
        return cls(content.detections, content.track_id, detected, links_of(content))

    @classmethod
    def joined(cls, parts: Sequence["Piece"]) -> "Piece":
        order = np.argsort(np.concatenate([p.detections.time for p in parts]), kind="stable")
        track_id, detected = (
            None if column[0] is None else np.concatenate(column)[order]
            for column in zip(*(part[1:3] for part in parts), strict=True)
        )
        links = [part.links for part in parts if part.links is not None]
        rows = join([part.detections for part in parts])
        return cls(rows, track_id, detected, Links.joined(links) if links else None)

    def take(self, rows: Array) -> "Piece":
        """`rows` are a mask, or rising."""
        kept = self.detections.take(rows)
        track_id = None if self.track_id is None else self.track_id[rows]
        detected = None if self.detected is None else self.detected[rows]
        links = self.links and self.links.where(lambda pairs: kept.rows_of(pairs[:, 1]) >= 0)
        return Piece(kept, track_id, detected, links)

    def content(self) -> Detections | Tracks:
        """For a piece that holds all its parents."""
        if self.links is None:
            return self.detections
        return Tracks(
            self.detections,
            self.links.ids,
            track_id=self.track_id,
            detected=self.detected,
            probability=self.links.probability,
            unscored=self.links.unscored,
        )


class Facts(NamedTuple):
    """What a writer must know of all the rows before it writes any."""

    columns: Detections
    """No rows, but every column and attribute."""
    time: Floats
    frame_sizes: Ints
    polarities: frozenset[int]
    vertices: int
    longest_ring: int
    """The most vertices in an outline that is closed by repeating its first."""
    is_single_precision: bool
    ids: tuple[int, int]
    """The least and the greatest."""
    last_track: int

    @classmethod
    def of(cls, piece: Piece) -> "Facts":
        d = piece.detections
        rings = [one for one in (d.footprints, d.speed_contours) if isinstance(one, Contours)]
        return cls(
            d.take([]),
            d.frames.time,
            np.diff(d.frames.start),
            frozenset(np.unique(d.signs).tolist()),
            sum(len(ring.x) for ring in rings),
            max((int(closed_sizes(ring).max(initial=0)) for ring in rings), default=0),
            all(ring.x.dtype == np.float32 for ring in rings),
            (int(d.id.min(initial=2**62)), int(d.id.max(initial=-1))),
            -1 if piece.track_id is None else int(piece.track_id.max(initial=-1)),
        )

    def plus(self, other: "Facts") -> "Facts":
        time, frame = np.unique(np.append(self.time, other.time), return_inverse=True)
        sizes = np.bincount(frame, np.append(self.frame_sizes, other.frame_sizes), len(time))
        return Facts(
            join([self.columns, other.columns]),
            time,
            sizes.astype(np.int64),
            self.polarities | other.polarities,
            self.vertices + other.vertices,
            max(self.longest_ring, other.longest_ring),
            self.is_single_precision and other.is_single_precision,
            (min(self.ids[0], other.ids[0]), max(self.ids[1], other.ids[1])),
            max(self.last_track, other.last_track),
        )

    @property
    def rows(self) -> int:
        return int(self.frame_sizes.sum())

    @property
    def rows_at_a_time(self) -> int:
        return rows_at_a_time(self.vertices / max(self.rows, 1))


def rows_at_a_time(vertices_in_a_row: float) -> int:
    return max(int(min(ROWS_AT_A_TIME, VERTICES_AT_A_TIME / max(vertices_in_a_row, 1))), 1)


def closed_sizes(rings: Contours) -> Ints:
    first, last = rings.start[:-1], rings.start[1:] - 1
    is_closed = np.hypot(rings.x[first] - rings.x[last], rings.y[first] - rings.y[last]) < 1e-9
    return np.diff(rings.start) + ~is_closed


class Series(Protocol):
    @property
    def facts(self) -> Facts: ...

    @property
    def has_events(self) -> bool: ...

    def by_time(self) -> Iterator[Piece]:
        """One or more, of whole frames."""

    def by_family(self) -> Iterator[Detections | Tracks]:
        """One or more, between which there is no link. Clutter comes first."""


class Whole:
    """A series that is in memory."""

    def __init__(self, content: Detections | Tracks) -> None:
        self._content = content

    @cached_property
    def facts(self) -> Facts:
        return Facts.of(Piece.of(self._content))

    @property
    def has_events(self) -> bool:
        if isinstance(self._content, Detections):
            return False
        graph = self._content.graph
        return max(graph.child_count.max(initial=0), graph.parent_count.max(initial=0)) > 1

    def by_time(self) -> Iterator[Piece]:
        yield Piece.of(self._content)

    def by_family(self) -> Iterator[Detections | Tracks]:
        yield self._content
