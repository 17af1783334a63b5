"""A long series on disk, with its links, which can be read in the order of time or of families.

A family is all the tracks that merges and splits join together.

A *piece* is some rows, with the links that end in them. *Clutter* is the rows in no track, and
*unscored* links are a truth's doubtful ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, RowError
from evalkit.links import NO_TRACK, Links
from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of
from evalkit.numerics.graph import Graph
from evalkit.out_of_core.block_store import BlockStore, add_to_buckets, pop_bucket
from evalkit.out_of_core.id_index import IdIndex
from evalkit.out_of_core.pieces import Piece, SeriesSummary
from evalkit.out_of_core.work_folder import WorkFolder
from evalkit.tracks import Tracks

_TIME_TOLERANCE_DAYS = 1e-6


class MustReadWhole(Exception):
    """A file cannot be read in pieces. The message says why."""


class _TrackExtents(NamedTuple):
    """The number of rows, and the first and last time, of each track. `track_id` rises."""

    track_id: Ints
    row_count: Ints
    first_time: Floats
    last_time: Floats


class TrackStore:
    """Tracks, or plain detections, on disk.

    Add pieces in any order, with links between any rows. After `finish` it is a `PiecewiseSeries`.
    Only a few numbers for each track stay in memory.
    """

    def __init__(self, folder: WorkFolder) -> None:
        self._folder = folder
        self._rows = BlockStore(folder)
        self._index = IdIndex(folder)
        self._block_count = 0
        self._link_batch_count = 0
        self._empty_links: Links | None = None
        """No links, but with the optional columns of those added. None for plain detections."""
        no_ints, no_floats = np.empty(0, np.int64), np.empty(0)
        self._extents_by_piece = [_TrackExtents(no_ints, no_ints, no_floats, no_floats)]
        self._joins = [np.empty((0, 2), np.int64)]
        """The track ids at both ends of each link that leads from one track to another."""

    @property
    def summary(self) -> SeriesSummary:
        return self._rows.summary

    @property
    def has_events(self) -> bool:
        """Whether any link leads from one track to another, as at a merge or a split."""
        return any(map(len, self._joins))

    @property
    def is_empty(self) -> bool:
        """Whether no piece has been added, not even one without rows."""
        return self._block_count == 0

    def add(self, piece: Piece) -> None:
        """Store the rows of a piece, and its links."""
        rows, track_id = piece.detections, piece.track_id
        if len(rows) or self.is_empty:  # even an empty piece tells the columns
            indexed_track = np.full(len(rows), NO_TRACK) if track_id is None else track_id
            self._index.add(rows.id, rows.time, indexed_track)
            self._rows.put(self._block_count, piece)
            self._block_count += 1
        if track_id is not None:
            is_tracked = track_id != NO_TRACK
            track_id, time = track_id[is_tracked], rows.time[is_tracked]
            tracks, first_row, sizes = np.unique(track_id, return_index=True, return_counts=True)
            _, last_row_from_end = np.unique(track_id[::-1], return_index=True)
            self._extents_by_piece.append(
                _TrackExtents(tracks, sizes, time[first_row], time[::-1][last_row_from_end])
            )
        if piece.links is not None:
            self.add_links(piece.links)

    def add_links(self, links: Links) -> None:
        """Store links, whose rows may be added before or after."""
        self._empty_links = links.where(lambda pairs: np.zeros(len(pairs), dtype=bool))
        self._folder.put(f"unsorted-links-{self._link_batch_count}", links)
        self._link_batch_count += 1

    def finish(self, step_days: float | None, *, is_subset: bool) -> None:
        """Sort the rows by time, check the links, and store each with its later end.

        Args:
            step_days: the time step that the series had before any rows were left out.
            is_subset: whether rows were left out. If so, links to missing rows are dropped.
                Otherwise such a link is an error.
        """
        self._rows.finish(self._block_count, step_days)
        self._rows.sort_by_time()
        for batch in range(self._link_batch_count):
            links = self._folder.get(f"unsorted-links-{batch}")
            self._folder.remove(f"unsorted-links-{batch}")
            self._store_with_children(links.where(lambda ids: self._check_links(ids, is_subset)))

    def _check_links(self, id_pairs: Ints, is_subset: bool) -> Bools:
        """Return which links have both their rows here, and refuse any that is invalid."""
        time = self._index.find(id_pairs).time
        is_known = np.isfinite(time)
        if not (is_subset or is_known.all()):
            raise InputError(f"a link has the id {id_pairs[~is_known][0]}, which no row has.")
        backwards = id_pairs[time[:, 0] >= time[:, 1]]
        if len(backwards):
            parent, child = backwards[0]
            raise InputError(f"id {child}: its parent {parent} is not earlier than it.")
        return np.all(is_known, axis=1)

    def _store_with_children(self, links: Links) -> None:
        """Store each link under the block of its later end, and note those that join tracks."""
        time, track_id = self._index.find(links.ids)
        if np.any(track_id == NO_TRACK):
            raise MustReadWhole("some linked rows have no track_id")
        self._joins.append(track_id[track_id[:, 0] != track_id[:, 1]])
        block_of_link = self._rows.block_at(time[:, 1])
        block_of_unscored = block_of_link[:0]
        if links.unscored is not None:
            block_of_unscored = self._rows.block_at(self._index.find(links.unscored[:, 1]).time)
        for block in np.union1d(block_of_link, block_of_unscored):
            in_block = block_of_link == block
            block_links = Links(
                links.ids[in_block],
                None if links.probability is None else links.probability[in_block],
                None if links.unscored is None else links.unscored[block_of_unscored == block],
            )
            self._folder.append(f"links-{block}", block_links)

    def by_time(self) -> Iterator[Piece]:
        """Yield the rows in time order, a block at a time, with the links that end in them."""
        for block in range(self._rows.block_count):
            piece = self._rows.get(block)
            if len(piece.detections) == 0 and self.summary.row_count:
                continue
            if self._empty_links is not None:
                links = Links.joined([self._empty_links, *self._folder.get_all(f"links-{block}")])
                piece = piece._replace(links=_without_repeats(links))
                _check_one_row_per_track_and_frame(piece)
            yield piece

    def _track_extents(self) -> _TrackExtents:
        """Return the extent of each track over all pieces."""
        by_piece = _TrackExtents._make(
            map(np.concatenate, zip(*self._extents_by_piece, strict=True))
        )
        track_id, track = np.unique(by_piece.track_id, return_inverse=True)
        row_count = np.bincount(track, by_piece.row_count, len(track_id)).astype(np.int64)
        first_time, last_time = np.full((2, len(track_id)), np.nan)
        np.fmin.at(first_time, track, by_piece.first_time)
        np.fmax.at(last_time, track, by_piece.last_time)
        return _TrackExtents(track_id, row_count, first_time, last_time)

    def _graph_of_tracks(self, track_id: Ints) -> Graph:
        """Return the merges and splits, as a graph with a node for each of the sorted ids."""
        parent, child = np.searchsorted(track_id, np.vstack(self._joins)).T
        return Graph(len(track_id), parent, child)

    def long_lived_track_ids(self, min_lifetime_days: float) -> Ints:
        """Return the ids of the tracks whose family lasts at least that long."""
        extents = self._track_extents()
        if len(extents.track_id) == 0:
            return extents.track_id
        graph = self._graph_of_tracks(extents.track_id)
        lifetime_days = graph.lifetimes(extents.first_time, extents.last_time)
        return extents.track_id[lifetime_days >= min_lifetime_days - _TIME_TOLERANCE_DAYS]

    def by_family(self) -> Iterator[Detections | Tracks]:
        """Yield any clutter, and then groups of whole families. Unscored links are left out."""
        if self._empty_links is None or self.summary.max_track_id < 0:
            yield from (piece.to_content() for piece in self.by_time())
            return
        extents = self._track_extents()
        family = self._graph_of_tracks(extents.track_id).families()
        first_row_of_family = starts_of(np.bincount(family, extents.row_count))
        bucket_of_track = first_row_of_family[family] // self.summary.rows_per_piece
        step_days = self._rows.frames.step_days
        for piece in self.by_time():
            assert piece.track_id is not None and piece.links is not None
            track_id, is_clutter = piece.track_id, piece.track_id == NO_TRACK
            # An unscored link may join two families, and no format that goes by family holds one.
            unscored = None if piece.links.unscored is None else piece.links.ids[:0]
            piece = piece._replace(
                detections=piece.detections.replace(land=None, step_days=step_days),
                links=piece.links._replace(unscored=unscored),
            )
            if is_clutter.any():
                yield piece.take(is_clutter).to_content()
                piece, track_id = piece.take(~is_clutter), track_id[~is_clutter]
            track = np.searchsorted(extents.track_id, track_id)
            add_to_buckets(piece, bucket_of_track[track], self._folder)
        for bucket in np.unique(bucket_of_track):
            yield pop_bucket(bucket, self._folder).to_content()


def _without_repeats(links: Links) -> Links:
    """Return each link once. py-eddy-tracker's network files give most from both ends."""
    order = np.lexsort(links.ids.T)
    is_new = np.append(True, np.diff(links.ids[order], axis=0).any(axis=1))[: len(order)]
    kept = np.sort(order[is_new])
    probability = None if links.probability is None else links.probability[kept]
    return links._replace(ids=links.ids[kept], probability=probability)


def _check_one_row_per_track_and_frame(piece: Piece) -> None:
    """Refuse a track with two rows at one time. The error names the id, not the piece's row."""
    try:
        Tracks(piece.detections, [], track_id=piece.track_id)
    except RowError as error:
        raise InputError(f"id {piece.detections.id[error.row]}: {error.cause}") from None
