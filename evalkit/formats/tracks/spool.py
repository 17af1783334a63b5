"""A long series on disk, with its links, given out in the order of time or of families."""

from collections.abc import Iterator

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, RowError
from evalkit.formats.tracks.blocks import Blocks, deal, gathered
from evalkit.formats.tracks.id_index import IdIndex
from evalkit.formats.tracks.pieces import Facts, Piece
from evalkit.links import NO_TRACK, Links
from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of
from evalkit.numerics.graph import Graph
from evalkit.shelf import Shelf
from evalkit.tracks import Tracks


class NotInPieces(Exception):
    """This file can only be read whole. The message says why."""


class Spool:
    """Takes pieces in any order, with links that may lead anywhere, and is then a `Series`."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf, self._rows, self._index = shelf, Blocks(shelf), IdIndex(shelf)
        self._blocks = self._link_blocks = 0
        self._no_links: Links | None = None
        self._lives = [np.empty((3, 0))]
        """For each block, the sizes and the first and last times of the tracks in `_labels`."""
        self._labels = [np.empty(0, np.int64)]
        self._joins = [np.empty((0, 2), np.int64)]

    @property
    def facts(self) -> Facts:
        return self._rows.facts

    @property
    def has_events(self) -> bool:
        return any(map(len, self._joins))

    @property
    def is_empty(self) -> bool:
        return self._blocks == 0

    def add(self, piece: Piece) -> None:
        d, label = piece.detections, piece.track_id
        if len(d) or self.is_empty:
            self._index.add(d.id, d.time, np.full(len(d), NO_TRACK) if label is None else label)
            self._rows.put(self._blocks, piece)
            self._blocks += 1
        if label is not None:
            tracked = label != NO_TRACK
            labels, first, size = np.unique(label[tracked], return_index=True, return_counts=True)
            last = np.unique(label[tracked][::-1], return_index=True)[1]
            time = d.time[tracked]
            self._labels.append(labels)
            self._lives.append(np.array([size, time[first], time[::-1][last]]))
        if piece.links is not None:
            self.add_links(piece.links)

    def add_links(self, links: Links) -> None:
        self._no_links = links.where(lambda pairs: np.zeros(len(pairs), dtype=bool))
        self._shelf.put(f"loose-links-{self._link_blocks}", links)
        self._link_blocks += 1

    def close(self, step_days: float | None, *, is_cut: bool) -> None:
        """If rows were left out, their links go too. Otherwise such a link is an error."""
        self._rows.close(self._blocks, step_days)
        self._rows.put_in_time_order()
        for number in range(self._link_blocks):
            links = self._shelf.get(f"loose-links-{number}")
            self._shelf.remove(f"loose-links-{number}")
            self._file(links.where(lambda pairs: self._checked(pairs, is_cut)))

    def _checked(self, pairs: Ints, is_cut: bool) -> Bools:
        time, _ = self._index.find(pairs)
        known = np.isfinite(time)
        if not (is_cut or known.all()):
            raise InputError(f"a link has the id {pairs[~known][0]}, which no row has.")
        for parent, child in pairs[time[:, 0] >= time[:, 1]]:
            raise InputError(f"id {child}: its parent {parent} is not earlier than it.")
        return np.all(known, axis=1)

    def _file(self, links: Links) -> None:
        """With the blocks of their children."""
        time, label = self._index.find(links.ids)
        if np.any(label == NO_TRACK):
            raise NotInPieces("some linked rows have no track_id")
        self._joins.append(label[label[:, 0] != label[:, 1]])
        block, doubtful = self._rows.block_of(time[:, 1]), links.unscored
        of_doubtful = block[:0]
        if doubtful is not None:
            of_doubtful = self._rows.block_of(self._index.find(doubtful[:, 1])[0])
        for number in np.union1d(block, of_doubtful):
            here = block == number
            part = Links(
                links.ids[here],
                None if links.probability is None else links.probability[here],
                None if doubtful is None else doubtful[of_doubtful == number],
            )
            self._shelf.add_to(f"links-{number}", part)

    def by_time(self) -> Iterator[Piece]:
        for block in range(self._rows.count):
            piece = self._rows.get(block)
            if len(piece.detections) == 0 and self.facts.rows:
                continue
            if self._no_links is not None:
                links = Links.joined([self._no_links, *self._shelf.all_of(f"links-{block}")])
                piece = piece._replace(links=_each_once(links))
                _check_one_per_frame(piece)
            yield piece

    def _families(self) -> tuple[Ints, Graph, Floats]:
        """The track numbers, the joins between them, and each one's size, first and last time."""
        labels, where = np.unique(np.concatenate(self._labels), return_inverse=True)
        size, first, last = np.hstack(self._lives)
        lives = np.array(
            [np.bincount(where, size, len(labels)), *np.full((2, len(labels)), np.nan)]
        )
        np.fmin.at(lives[1], where, first)
        np.fmax.at(lives[2], where, last)
        return labels, Graph(len(labels), *np.searchsorted(labels, np.vstack(self._joins)).T), lives

    def tracks_that_last(self, days: float) -> Ints:
        labels, joins, (_, first, last) = self._families()
        return labels[joins.lifetimes(first, last) >= days - 1e-6] if len(labels) else labels

    def by_family(self) -> Iterator[Detections | Tracks]:
        if self._no_links is None or self.facts.last_track < 0:
            yield from (piece.content() for piece in self.by_time())
            return
        labels, joins, (size, _, _) = self._families()
        family, step_days = joins.families(), self._rows.frames.step_days
        buckets = starts_of(np.bincount(family, size))[family] // self.facts.rows_at_a_time
        for piece in self.by_time():
            assert piece.track_id is not None and piece.links is not None
            rows = piece.detections.replace(land=None, step_days=step_days)
            # A doubtful link may join two families, and no such format holds one.
            doubtful = None if piece.links.unscored is None else piece.links.ids[:0]
            piece = Piece(rows, *piece[1:3], piece.links._replace(unscored=doubtful))
            if (clutter := np.asarray(piece.track_id) == NO_TRACK).any():
                yield piece.take(clutter).content()
                piece = piece.take(~clutter)
            deal(piece, buckets[np.searchsorted(labels, np.asarray(piece.track_id))], self._shelf)
        for bucket in np.unique(buckets):
            yield gathered(bucket, self._shelf).content()


def _each_once(links: Links) -> Links:
    """A network file gives most links from both ends."""
    order = np.lexsort(links.ids.T)
    first = np.sort(
        order[np.append(True, np.diff(links.ids[order], axis=0).any(axis=1))[: len(order)]]
    )
    probability = None if links.probability is None else links.probability[first]
    return links._replace(ids=links.ids[first], probability=probability)


def _check_one_per_frame(piece: Piece) -> None:
    try:
        Tracks(piece.detections, [], track_id=piece.track_id)
    except RowError as error:
        raise InputError(f"id {piece.detections.id[error.row]}: {error.cause}") from None
