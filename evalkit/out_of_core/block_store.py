"""The rows of a long series on disk, in blocks that can be sorted by time.

A `Piece` is some rows with their track numbers and links. The summary's *template* is detections
with no rows, which hold the columns and attributes of the whole series.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from evalkit.detections import Detections, join
from evalkit.frames import Frames
from evalkit.numerics.arrays import Floats, Ints, starts_of
from evalkit.out_of_core.pieces import Piece, SeriesSummary
from evalkit.out_of_core.work_folder import WorkFolder

_SERIES_ATTRIBUTES = ("land", "provenance", "step_days", "units")


class BlockStore:
    """Rows on disk, without their links, in blocks that are numbered from 0.

    First `put` the blocks, then call `finish`, and then read them. Several threads may put blocks.
    """

    block_count: int
    summary: SeriesSummary
    """Both are set by `finish`."""

    def __init__(self, folder: WorkFolder) -> None:
        self._folder = folder
        self._discarded_until = -np.inf

    def put(self, block: int, piece: Piece) -> None:
        """Store the rows of `piece` as that block. Its land is kept only in the summary."""
        rows = piece._replace(detections=piece.detections.replace(land=None), links=None)
        self._folder.put(f"rows-{block}", rows)
        self._folder.put(f"summary-{block}", SeriesSummary.from_piece(piece))

    def finish(self, block_count: int, step_days: float | None = None) -> None:
        """Summarise the first `block_count` blocks, so that they can be read.

        `step_days` is the time step that the series had before any rows were left out.
        """
        self.block_count = block_count
        self._first_time, self._last_time = np.empty(block_count), np.empty(block_count)

        def summaries() -> Iterator[SeriesSummary]:
            for block in range(block_count):
                summary = self._folder.get(f"summary-{block}")
                self._first_time[block] = summary.frame_times.min(initial=np.inf)
                self._last_time[block] = summary.frame_times.max(initial=-np.inf)
                yield summary

        self.summary = reduce(SeriesSummary.combine, summaries())
        if step_days is not None:
            self.set_attributes(step_days=step_days)

    def provenance_of(self, block: int) -> Mapping[str, str]:
        """Return the record of how the rows were made, as it was stored with that block."""
        return self._folder.get(f"summary-{block}").template.provenance

    def set_attributes(self, **attributes: object) -> None:
        """Set attributes of `Detections`, such as `provenance`, for the whole series."""
        self.summary = self.summary._replace(template=self.summary.template.replace(**attributes))

    @cached_property
    def frames(self) -> Frames:
        """The distinct times, and where each would start if all rows were in one sorted table."""
        frames = Frames.from_times(self.summary.frame_times, self.summary.template.step_days)
        return replace(frames, start=starts_of(self.summary.frame_sizes))

    def get(self, block: int) -> Piece:
        """Return the rows of a block, with the columns and attributes of the whole series."""
        piece, template = self._folder.get(f"rows-{block}"), self.summary.template
        rows = piece.detections
        if _extra_column_types(rows) != _extra_column_types(template):
            rows = join([template, rows])
        attributes = {name: getattr(template, name) for name in _SERIES_ATTRIBUTES}
        return piece._replace(detections=rows.replace(**attributes))

    def blocks_between(self, first_time: float, last_time: float) -> list[int]:
        """Return the blocks whose span of time overlaps that period, ends included."""
        overlaps = (self._first_time <= last_time) & (self._last_time >= first_time)
        return np.flatnonzero(overlaps).tolist()

    def discard_until(self, time: float) -> None:
        """Delete the blocks that have no row after `time`. They cannot be read again."""
        is_newly_past = (self._discarded_until < self._last_time) & (self._last_time <= time)
        for block in np.flatnonzero(is_newly_past):
            self._folder.remove(f"rows-{block}")
        self._discarded_until = time

    def block_at(self, time: Floats) -> Ints:
        """Return the block that holds each time. The blocks must be sorted by time."""
        return np.searchsorted(np.maximum.accumulate(self._last_time), time)

    def sort_by_time(self) -> None:
        """Rewrite the blocks, if need be, so that each ends before the next begins."""
        has_rows = np.isfinite(self._first_time)
        if np.all(self._first_time[has_rows][1:] > self._last_time[has_rows][:-1]):
            return
        summary = self.summary
        first_rows = self.frames.start[:-1]
        _, bucket_of_frame = np.unique(first_rows // summary.rows_per_piece, return_inverse=True)
        for block in range(self.block_count):
            piece = self._folder.get(f"rows-{block}")
            frame = np.searchsorted(summary.frame_times, piece.detections.time)
            add_to_buckets(piece, bucket_of_frame[frame], self._folder)
            self._folder.remove(f"rows-{block}")
        bucket_count = int(bucket_of_frame[-1]) + 1
        for bucket in range(bucket_count):
            self.put(bucket, pop_bucket(bucket, self._folder))
        self.finish(bucket_count)
        self.summary = summary  # the new blocks lack its land and attributes


def _extra_column_types(rows: Detections) -> list[tuple[str, np.dtype]]:
    return [(name, values.dtype) for name, values in rows.extra.items()]


def add_to_buckets(piece: Piece, bucket_of_row: Ints, folder: WorkFolder) -> None:
    """Append each row of `piece` to its numbered bucket on disk: half of an external sort."""
    order = np.argsort(bucket_of_row, kind="stable")
    buckets, starts = np.unique(bucket_of_row[order], return_index=True)
    for bucket, rows in zip(buckets, np.split(order, starts[1:]), strict=False):
        folder.append(f"bucket-{bucket}", piece.take(rows))


def pop_bucket(bucket: int, folder: WorkFolder) -> Piece:
    """Return all that `add_to_buckets` put in a bucket, sorted by time, and delete it from disk."""
    pieces = folder.get_all(f"bucket-{bucket}")
    folder.remove(f"bucket-{bucket}")
    return Piece.concatenate(pieces)
