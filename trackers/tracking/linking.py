"""Linking stored detections: all at once if they are few, and otherwise piece by piece.

A *piece* *owns* a run of frames, and decides the links that end there. Its tracker also *sees* a
margin of frames on both sides. `evalkit.out_of_core.stitching` cuts and joins the pieces. A
*family* is all the tracks that merges and splits join together.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.detections import making_way_for
from evalkit.errors import note
from evalkit.links import NO_TRACK, Links
from evalkit.numerics.arrays import Array, Bools, Ints, repeated
from evalkit.out_of_core import stitching
from evalkit.out_of_core.pieces import InMemorySeries, Piece, PiecewiseSeries, SeriesSummary
from evalkit.out_of_core.stitching import PieceFrames, StitchedPiece, TrackJoins
from evalkit.out_of_core.stored_detections import StoredDetections
from evalkit.out_of_core.track_store import TrackStore
from evalkit.out_of_core.track_summary import TrackSummary, TrackSums, TrackVerdict, values_of_rows
from evalkit.out_of_core.work_folder import WorkFolder, content_key
from evalkit.provenance import code_digest
from evalkit.terminal import progress_bar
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
    """Tracks that are ready to be written, once only, and their totals."""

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


class LinkFolders(NamedTuple):
    """Where linking in pieces writes. Both must last as long as its result is read."""

    pieces: WorkFolder
    """For the result of each piece, from which a later run carries on."""
    families: WorkFolder
    """For sorting the tracks by family."""


class _PieceTracker(NamedTuple):
    """A tracker that links every piece with what it learned from one sample of the series."""

    link_unfiltered: Callable[[Detections], Tracks]

    def link(self, detections: Detections) -> Tracks:
        """Return the tracks of one piece. The filters must wait until the tracks are whole."""
        return self.link_unfiltered(detections)


class _PieceResult(NamedTuple):
    """What is kept on disk of a linked piece. Its rows stay with the stored detections."""

    stitched: StitchedPiece
    parent_id: Ints
    """The id at the earlier end of each link, which may lie in the piece before."""
    parent_track: Ints
    """The track at that end."""
    extra: dict[str, Array]
    """The columns that the tracker added, for each owned row."""
    track_numbers: Ints
    """The tracks that have an owned row."""
    sums: TrackSums
    """For each of those, over its owned rows."""


def link_stored(
    stored: StoredDetections,
    tracker: Tracker,
    min_lifetime_days: float,
    folders: LinkFolders,
    threads: int,
) -> TrackingResult:
    """Link the detections, and keep the tracks whose family lasts `min_lifetime_days`.

    A long series is linked in pieces if the tracker allows it.
    """
    is_long = stored.summary.row_count > stitching.MAX_ROWS_LINKED_WHOLE
    if is_long:
        reach = _reach_in_frames(stored, tracker)
        pieces = stitching.cut_into_pieces(stored.frames, reach)
        if len(pieces) > 1:
            assert isinstance(tracker, LifetimeFiltered)
            keys = _link_pieces(stored, tracker, pieces, folders.pieces, threads)
            series = _StitchedSeries(stored, tracker, pieces, keys, min_lifetime_days, folders)
            return TrackingResult(series, series.totals)
        if reach is None:
            note(
                "This tracker must see the whole series at once, so its memory grows with the "
                "length."
            )
    with progress_bar("Linking", 1, is_brief=True) as advance:
        tracks = run_on_detections(tracker, stored.read_all())
        advance(1)
    return TrackingResult.from_tracks(tracks.select(min_lifetime_days=min_lifetime_days))


def _reach_in_frames(stored: StoredDetections, tracker: Tracker) -> int | None:
    """Return the margin that each piece needs, or None if the tracker must see the whole series."""
    if not isinstance(tracker, LifetimeFiltered):
        return None
    template = stored.summary.template
    return tracker.frames_in_reach(template.replace(step_days=stored.frames.step_days))


def _link_pieces(
    stored: StoredDetections,
    tracker: LifetimeFiltered,
    pieces: list[PieceFrames],
    folder: WorkFolder,
    threads: int,
) -> list[str]:
    """Put each piece's `_PieceResult` in `folder`, unless it is there already, and return the keys.

    A key stands for the method, the rows that the piece sees, and the result of the piece before.
    """
    sample = stored.read_for_linking(stitching.sample_frames(stored.frames), tracker._reads_columns)
    learns = type(tracker).for_pieces is not LifetimeFiltered.for_pieces
    lesson = sample.replace(provenance=None) if learns else None
    method_key = content_key(code_digest(), repr(tracker), lesson)
    piece_tracker = _PieceTracker(tracker.for_pieces(sample, threads))
    del sample, lesson
    keys: list[str] = []
    previous, reused_count = None, 0
    with progress_bar("Linking", len(pieces)) as advance:
        for piece in pieces:
            release_freed_memory()
            detections = stored.read_for_linking(piece.seen, tracker._reads_columns)
            seen, owned = (
                stitching.rows_of_frames(stored.frames, frames)
                for frames in (piece.seen, piece.owned)
            )
            key = content_key(
                method_key, detections.replace(provenance=None), seen, owned, previous
            )
            if folder.find(key) is None:
                release_freed_memory()
                tracks = run_on_detections(piece_tracker, detections)
                result = _piece_result(tracker, tracks, seen, owned, previous)
                added = {k: v for k, v in result.extra.items() if k not in detections.extra}
                folder.put(key, result._replace(extra=added))
                del tracks, result
            else:
                reused_count += 1
            del detections
            previous = folder.get(key).stitched  # from disk, so that every run makes the same key
            keys.append(key)
            advance(len(keys))
    if reused_count:
        note(f"Carrying on: {reused_count} of {len(pieces)} pieces were linked already.")
    return keys


def _piece_result(
    tracker: LifetimeFiltered,
    tracks: Tracks,
    seen: range,
    owned: range,
    previous: StitchedPiece | None,
) -> _PieceResult:
    """Return the result for the rows that a piece owns, from the `tracks` of those that it sees."""
    stitched = stitching.stitch(tracks, seen, owned, previous)
    rows = tracks.detections
    owned_rows = slice(owned.start - seen.start, owned.stop - seen.start)

    numbers = np.unique(stitched.track_id[stitched.track_id != NO_TRACK])
    slot = np.full(len(rows), NO_TRACK)
    slot[owned_rows] = numbers.searchsorted(stitched.track_id, side="right") - 1
    terms = tracker.track_terms(tracks, slot, len(numbers))
    if terms is None:
        terms = np.zeros((len(numbers), 0))

    track_id = stitched.track_id
    if previous is not None:
        track_id = np.concatenate((previous.track_id, track_id))
    return _PieceResult(
        stitched,
        parent_id=rows.id[stitched.parent - seen.start],
        parent_track=track_id[stitched.parent - (owned.stop - len(track_id))],
        extra={name: values[owned_rows] for name, values in rows.extra.items()},
        track_numbers=numbers,
        sums=TrackSums.of_rows(rows.time, slot, terms),
    )


def _count_repeated(rows: Ints) -> int:
    """Return how many of the `rows` occur more than once."""
    return len(np.unique(rows[repeated(rows)]))


class _StitchedSeries:
    """The stored detections with the links that `_link_pieces` made, as a `PiecewiseSeries`.

    The tracker's filters are applied here, where the tracks are whole. Only the rows whose family
    then lasts `min_lifetime_days` are *selected*.
    """

    def __init__(
        self,
        stored: StoredDetections,
        tracker: LifetimeFiltered,
        pieces: list[PieceFrames],
        keys: list[str],
        min_lifetime_days: float,
        folders: LinkFolders,
    ) -> None:
        self._stored, self._pieces, self._keys, self._folders = stored, pieces, keys, folders
        summary = self._summarise_tracks()
        self._track_count = summary.track_count
        track_id, columns = tracker.judge_tracks(summary)
        is_linked = summary.long_lived(track_id != NO_TRACK, tracker.min_lifetime_days)
        self._verdict = TrackVerdict(np.where(is_linked, track_id, NO_TRACK), columns)
        self._is_refused = ~is_linked
        self._is_long_lived = None
        if min_lifetime_days:
            self._is_long_lived = summary.long_lived(is_linked, min_lifetime_days)
        self.totals = self._count_totals()

    def _results(self) -> Iterator[_PieceResult]:
        """Yield the result of each piece, from disk."""
        return map(self._folders.pieces.get, self._keys)

    def _summarise_tracks(self) -> TrackSummary:
        """Add up what the pieces know of each track."""
        joins: list[TrackJoins] = []
        disputed = 0
        for result in self._results():
            disputed += result.stitched.disputed_link_count
            joins.append(result.stitched.joins)
        if disputed:
            note(f"{disputed:,} links at the seams of pieces were in doubt, and are left out.")
        parts = ((each.track_numbers, each.sums) for each in self._results())
        return TrackSummary(
            TrackSums.added(parts, result.stitched.track_count),
            TrackJoins._make(map(np.concatenate, zip(*joins, strict=True))),
            self._stored.frames.step_days,
        )

    def _is_selected(self, track: Ints) -> Bools:
        """Return a mask of the selected rows, among rows that were stitched into these tracks."""
        if self._is_long_lived is None:
            return np.ones(len(track), dtype=bool)
        return values_of_rows(self._is_long_lived, track, False)

    def _kept_links(self, result: _PieceResult) -> Bools:
        """Return a mask of a piece's links that pass the filters, and end in a selected row."""
        stitched = result.stitched
        child_track = stitched.track_id[stitched.child - stitched.rows.start]
        is_refused = values_of_rows(self._is_refused, child_track, False)
        is_refused |= values_of_rows(self._is_refused, result.parent_track, False)
        return ~is_refused & self._is_selected(child_track)

    def _count_totals(self) -> TrackTotals:
        """Count the selected rows and the kept links."""
        totals = np.zeros(len(TrackTotals._fields), np.int64)
        earlier_parents = np.zeros(0, np.int64)
        for result in self._results():
            stitched, kept = result.stitched, self._kept_links(result)
            rows = stitched.rows.start + np.flatnonzero(self._is_selected(stitched.track_id))
            parents = stitched.parent[kept]
            # The links of one split may end on both sides of a seam.
            both_pieces = np.concatenate((earlier_parents, parents))
            totals += TrackTotals(
                detections=len(rows),
                frames=len(np.unique(self._stored.frames.start.searchsorted(rows, side="right"))),
                links=len(parents),
                merges=_count_repeated(stitched.child[kept]),
                splits=_count_repeated(both_pieces) - _count_repeated(earlier_parents),
            )
            earlier_parents = parents
        return TrackTotals(*totals.tolist())

    @property
    def summary(self) -> SeriesSummary:
        return self._stored.summary._replace(max_track_id=self._track_count - 1)

    @property
    def has_events(self) -> bool:
        """Whether there is any merge or split."""
        return self.totals.merges + self.totals.splits > 0

    def by_time(self) -> Iterator[Piece]:
        """Yield the selected rows in time order, with the links that end in them.

        It can be done only once: the stored rows are deleted as it goes, to make room for the file.
        """
        is_empty = True
        with progress_bar("Writing", len(self._pieces)) as advance:
            for index, frames in enumerate(self._pieces):
                result, offset = self._folders.pieces.get(self._keys[index]), 0
                for rows in self._stored.read_blocks(frames.owned):
                    piece = self._with_links(rows, result, offset)
                    offset += len(rows)
                    if len(piece.detections):
                        is_empty = False
                        yield piece
                self._stored.blocks.discard_until(self._stored.frames.time[frames.owned[-1]])
                advance(index + 1)
        if is_empty:  # a writer needs one piece, for its columns
            yield piece

    def _with_links(self, rows: Detections, result: _PieceResult, offset: int) -> Piece:
        """Return the selected `rows` with their tracks, links and the tracker's columns.

        They begin `offset` rows into those that the piece of `result` owns.
        """
        stitched, span = result.stitched, slice(offset, offset + len(rows))
        track = stitched.track_id[span]
        extra = {name: values[span] for name, values in result.extra.items()}
        extra |= self._verdict.columns_of_rows(track)
        child = stitched.child - stitched.rows.start - offset
        ends_here = (child >= 0) & (child < len(rows)) & self._kept_links(result)
        links = Links(
            np.column_stack((result.parent_id[ends_here], rows.id[child[ends_here]])),
            None if stitched.probability is None else stitched.probability[ends_here],
        )
        rows = making_way_for(extra, rows)
        track_id = self._verdict.track_id_of_rows(track)
        piece = Piece(rows.with_extra({**rows.extra, **extra}), track_id, None, links)
        is_selected = self._is_selected(track)
        return piece if is_selected.all() else piece.take(is_selected)

    def by_family(self) -> Iterator[Detections | Tracks]:
        """Yield groups of whole families, after sorting all the tracks on disk."""
        folder = self._folders.families
        folder.clear()
        store = TrackStore(folder)
        for piece in self.by_time():
            store.add(piece)
        store.finish(None, is_subset=True)
        return store.by_family()
