"""Linking stored detections: all at once if they are few, and otherwise piece by piece.

`evalkit.out_of_core.stitching` explains pieces, with the frames that they see and own.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.errors import note
from evalkit.links import Links
from evalkit.numerics.arrays import Array, Bools, Ints
from evalkit.out_of_core import stitching
from evalkit.out_of_core.pieces import InMemorySeries, Piece, PiecewiseSeries, SeriesSummary
from evalkit.out_of_core.stitching import PieceFrames, StitchedPiece, TrackJoins
from evalkit.out_of_core.stored_detections import StoredDetections
from evalkit.out_of_core.track_store import TrackStore
from evalkit.out_of_core.work_folder import WorkFolder
from evalkit.terminal import progress_bar
from evalkit.tracks import long_lived
from trackers.base import Tracker
from trackers.lifetime import LifetimeFiltered
from trackers.tracking.in_memory import run_on_detections
from trackers.tracking.memory import release_freed_memory


class TrackTotals(NamedTuple):
    """How many detections, frames (distinct times), links, merges and splits some tracks have."""

    detections: int
    frames: int
    links: int
    merges: int
    splits: int


class TrackingResult(NamedTuple):
    """Tracks that are ready to be written, and their totals."""

    series: PiecewiseSeries
    totals: TrackTotals

    @classmethod
    def from_tracks(cls, tracks: Tracks) -> "TrackingResult":
        """Return the result for tracks that are in memory."""
        totals = TrackTotals(
            detections=len(tracks),
            frames=len(tracks.detections.frames),
            links=len(tracks.graph),
            merges=int((tracks.graph.parent_count > 1).sum()),
            splits=int((tracks.graph.child_count > 1).sum()),
        )
        return cls(InMemorySeries(tracks), totals)


class _PieceTracker(NamedTuple):
    """A tracker that links every piece with what it learned from one sample of the series."""

    tracker: LifetimeFiltered
    link_unfiltered: Callable[[Detections], Tracks]

    def link(self, detections: Detections) -> Tracks:
        return self.tracker.filtered(self.link_unfiltered(detections))


class _PieceResult(NamedTuple):
    """What is kept on disk of a linked piece. Its rows stay with the stored detections."""

    stitched: StitchedPiece
    parent_id: Ints
    """The id at the earlier end of each link, which may lie in the piece before."""
    extra: dict[str, Array]
    """The columns that the tracker added, for each owned row."""
    is_long_lived: Bools
    """For each owned row, whether it passes the selection's least lifetime."""
    totals: TrackTotals


def link_stored(
    stored: StoredDetections,
    tracker: Tracker,
    min_lifetime_days: float,
    folder: WorkFolder,
    threads: int,
) -> TrackingResult:
    """Link the detections, and keep the tracks whose family lasts `min_lifetime_days`.

    A long series is linked in pieces if the tracker allows it. Their results go to `folder`, from
    which a later run carries on, and which must last as long as the returned series is read.
    """
    is_long = stored.summary.row_count > stitching.MAX_ROWS_LINKED_WHOLE
    if is_long:
        reach = _reach_in_frames(stored, tracker, min_lifetime_days)
        pieces = stitching.cut_into_pieces(stored.frames, reach)
        if len(pieces) > 1:
            assert isinstance(tracker, LifetimeFiltered)
            _link_pieces(stored, tracker, pieces, min_lifetime_days, folder, threads)
            series = _StitchedSeries(stored, tracker, pieces, folder)
            return TrackingResult(series, series.totals)
        if reach is None:
            note(
                "This tracker must see the whole series at once, so its memory grows with the "
                "length."
            )
    tracks = run_on_detections(tracker, stored.read_all())
    return TrackingResult.from_tracks(tracks.select(min_lifetime_days=min_lifetime_days))


def _reach_in_frames(
    stored: StoredDetections, tracker: Tracker, min_lifetime_days: float
) -> int | None:
    """Return the margin that each piece needs, or None if the tracker must see the whole series.

    A lifetime filter widens it, since a piece must see whether a track lasts that long.
    """
    if not isinstance(tracker, LifetimeFiltered):
        return None
    step_days = stored.frames.step_days
    reach = tracker.frames_in_reach(stored.summary.template.replace(step_days=step_days))
    if reach is None:
        return None
    return reach + int(np.ceil(max(tracker.min_lifetime_days, min_lifetime_days) / step_days))


def _link_pieces(
    stored: StoredDetections,
    tracker: LifetimeFiltered,
    pieces: list[PieceFrames],
    min_lifetime_days: float,
    folder: WorkFolder,
    threads: int,
) -> None:
    """Put each piece's `_PieceResult` in `folder`, under its index, unless it is there already."""
    done = next((k for k in range(len(pieces)) if str(k) not in folder), len(pieces))
    if done:
        note(f"Carrying on: {done} of {len(pieces)} pieces are linked.")
    sample = stored.read_for_linking(stitching.sample_frames(stored.frames))
    piece_tracker = _PieceTracker(tracker, tracker.for_pieces(sample, threads))
    del sample
    with progress_bar("Linking", len(pieces), done) as advance:
        for k in range(done, len(pieces)):
            previous = folder.get(str(k - 1)).stitched if k else None
            folder.put(
                str(k), _link_piece(stored, piece_tracker, pieces[k], previous, min_lifetime_days)
            )
            advance(k + 1)


def _link_piece(
    stored: StoredDetections,
    tracker: _PieceTracker,
    piece: PieceFrames,
    previous: StitchedPiece | None,
    min_lifetime_days: float,
) -> _PieceResult:
    """Link the frames that a piece sees, and return the result for those that it owns."""
    release_freed_memory()
    detections = stored.read_for_linking(piece.seen)
    release_freed_memory()
    tracks = run_on_detections(tracker, detections)
    seen = stitching.rows_of_frames(stored.frames, piece.seen)
    owned = stitching.rows_of_frames(stored.frames, piece.owned)
    stitched = stitching.stitch(tracks, seen, owned, previous)

    rows, graph = tracks.detections, tracks.graph
    owned_rows = slice(owned.start - seen.start, owned.stop - seen.start)
    is_long_lived = long_lived(tracks, min_lifetime_days)[owned_rows]
    totals = TrackTotals(
        detections=int(is_long_lived.sum()),
        frames=len(np.unique(rows.time[owned_rows][is_long_lived])),
        links=int(is_long_lived[stitched.child - owned.start].sum()),
        merges=int((graph.parent_count[owned_rows][is_long_lived] > 1).sum()),
        splits=int((graph.child_count[owned_rows][is_long_lived] > 1).sum()),
    )
    extra = {name: values[owned_rows] for name, values in rows.extra.items()}
    parent_id = rows.id[stitched.parent - seen.start]
    return _PieceResult(stitched, parent_id, extra, is_long_lived, totals)


class _StitchedSeries:
    """The stored detections with the links that `_link_pieces` made, as a `PiecewiseSeries`."""

    def __init__(
        self,
        stored: StoredDetections,
        tracker: LifetimeFiltered,
        pieces: list[PieceFrames],
        folder: WorkFolder,
    ) -> None:
        self._stored, self._pieces, self._folder = stored, pieces, folder
        totals = np.zeros(len(TrackTotals._fields), np.int64)
        joins: list[TrackJoins] = []
        disputed = 0
        for index in range(len(pieces)):
            result: _PieceResult = folder.get(str(index))
            totals += result.totals
            disputed += result.stitched.disputed_link_count
            joins.append(result.stitched.joins)
        if disputed:
            note(f"{disputed:,} links at the seams of pieces were in doubt, and are left out.")
        self.totals = TrackTotals(*totals.tolist())
        self._track_count = result.stitched.track_count
        all_joins = TrackJoins._make(map(np.concatenate, zip(*joins, strict=True)))
        self._columns_by_track = tracker.track_columns(all_joins, self._track_count)

    @property
    def summary(self) -> SeriesSummary:
        return self._stored.summary._replace(max_track_id=self._track_count - 1)

    @property
    def has_events(self) -> bool:
        return self.totals.merges + self.totals.splits > 0

    def by_time(self) -> Iterator[Piece]:
        is_empty = True
        with progress_bar("Writing", len(self._pieces)) as advance:
            for index, frames in enumerate(self._pieces):
                result, offset = self._folder.get(str(index)), 0
                for rows in self._stored.read_blocks(frames.owned):
                    piece = self._with_links(rows, result, offset)
                    offset += len(rows)
                    if len(piece.detections):
                        is_empty = False
                        yield piece
                advance(index + 1)
        if is_empty:  # a writer needs one piece, for its columns
            yield piece

    def _with_links(self, rows: Detections, result: _PieceResult, offset: int) -> Piece:
        """Return the long-lived `rows` with their tracks, links and the tracker's columns.

        They begin `offset` rows into those that the piece of `result` owns.
        """
        stitched, span = result.stitched, slice(offset, offset + len(rows))
        track_id = stitched.track_id[span]
        extra = {name: values[span] for name, values in result.extra.items()}
        for name, values in self._columns_by_track.items():
            blank = "" if values.dtype == object else -1
            extra[name] = np.where(track_id < 0, blank, values[track_id.clip(0)])
        child = stitched.child - stitched.rows.start - offset
        ends_here = (child >= 0) & (child < len(rows))
        links = Links(
            np.column_stack((result.parent_id[ends_here], rows.id[child[ends_here]])),
            None if stitched.probability is None else stitched.probability[ends_here],
        )
        piece = Piece(rows.with_extra({**rows.extra, **extra}), track_id, None, links)
        is_long_lived = result.is_long_lived[span]
        return piece if is_long_lived.all() else piece.take(is_long_lived)

    def by_family(self) -> Iterator[Detections | Tracks]:
        folder = self._folder.subfolder("families")
        folder.clear()
        store = TrackStore(folder)
        for piece in self.by_time():
            store.add(piece)
        store.finish(None, is_subset=True)
        return store.by_family()
