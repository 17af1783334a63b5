"""Rows on disk, in blocks that can be put in time order."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from evalkit.detections import join
from evalkit.formats.tracks.pieces import Facts, Piece
from evalkit.frames import Frames
from evalkit.numerics.arrays import Floats, Ints, starts_of
from evalkit.shelf import Shelf


class Blocks:
    """They have no links. Several threads may put them, and they outlast a run."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def has(self, block: int) -> bool:
        return f"facts-{block}" in self._shelf

    def put(self, block: int, piece: Piece) -> None:
        bare = piece._replace(detections=piece.detections.replace(land=None), links=None)
        self._shelf.put(f"rows-{block}", bare)
        self._shelf.put(f"facts-{block}", Facts.of(piece))

    def close(self, count: int, step_days: float | None = None) -> None:
        """Once that many blocks are there. `step_days` is that of the series before any cut."""
        self.count, self._spans = count, np.empty((count, 2))

        def each() -> Iterator[Facts]:
            for block in range(count):
                time = (facts := self._shelf.get(f"facts-{block}")).time
                self._spans[block] = time.min(initial=np.inf), time.max(initial=-np.inf)
                yield facts

        self.facts = reduce(Facts.plus, each())
        if step_days is not None:
            self.describe(step_days=step_days)

    def provenance_of(self, block: int) -> Mapping[str, str]:
        return self._shelf.get(f"facts-{block}").columns.provenance

    def describe(self, **attributes: object) -> None:
        self.facts = self.facts._replace(columns=self.facts.columns.replace(**attributes))

    @cached_property
    def frames(self) -> Frames:
        frames = Frames.from_times(self.facts.time, self.facts.columns.step_days)
        return replace(frames, start=starts_of(self.facts.frame_sizes))

    def get(self, block: int) -> Piece:
        """With the columns and attributes of the whole series."""
        piece, whole = self._shelf.get(f"rows-{block}"), self.facts.columns
        d = piece.detections
        if [(k, v.dtype) for k, v in d.extra.items()] != [
            (k, v.dtype) for k, v in whole.extra.items()
        ]:
            d = join([whole, d])
        shared = {
            name: getattr(whole, name) for name in ("land", "provenance", "step_days", "units")
        }
        return piece._replace(detections=d.replace(**shared))

    def blocks_between(self, first: float, last: float) -> list[int]:
        return np.flatnonzero((self._spans[:, 0] <= last) & (self._spans[:, 1] >= first)).tolist()

    def block_of(self, time: Floats) -> Ints:
        """Once they are in time order."""
        return np.searchsorted(np.maximum.accumulate(self._spans[:, 1]), time)

    def put_in_time_order(self) -> None:
        used = self._spans[np.isfinite(self._spans[:, 0])]
        if np.all(used[1:, 0] > used[:-1, 1]):
            return
        facts, starts = self.facts, self.frames.start[:-1]
        bucket = np.unique(starts // facts.rows_at_a_time, return_inverse=True)[1]
        for block in range(self.count):
            piece = self._shelf.get(f"rows-{block}")
            deal(piece, bucket[np.searchsorted(facts.time, piece.detections.time)], self._shelf)
            self._shelf.remove(f"rows-{block}")
        for block in range(count := int(bucket[-1]) + 1):
            self.put(block, gathered(block, self._shelf))
        self.close(count)
        self.facts = facts


def deal(piece: Piece, bucket: Ints, shelf: Shelf) -> None:
    order = np.argsort(bucket, kind="stable")
    numbers, first = np.unique(bucket[order], return_index=True)
    for number, rows in zip(numbers, np.split(order, first[1:]), strict=False):
        shelf.add_to(f"bucket-{number}", piece.take(rows))


def gathered(bucket: int, shelf: Shelf) -> Piece:
    parts = shelf.all_of(f"bucket-{bucket}")
    shelf.remove(f"bucket-{bucket}")
    return Piece.joined(parts)
