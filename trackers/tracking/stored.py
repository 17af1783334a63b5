"""The detections of a long series, kept on disk in time order."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.detections import join
from evalkit.formats.tracks.blocks import Blocks
from evalkit.formats.tracks.pieces import Facts, Piece
from evalkit.frames import Frames

ID_IN_FILE = "id_in_file"


class StoredDetections(NamedTuple):
    """It is a `Series`."""

    blocks: Blocks
    ids: Literal["own", "row numbers", "in file"] = "own"
    hides_order: bool = False
    """Whether the order within a frame would give the tracks of the file away."""

    @property
    def facts(self) -> Facts:
        return self.blocks.facts

    @property
    def frames(self) -> Frames:
        return self.blocks.frames

    @property
    def has_events(self) -> bool:
        return False

    def by_time(self) -> Iterator[Piece]:
        return map(Piece, self.parts(range(len(self.frames))))

    def by_family(self) -> Iterator[Detections]:
        return self.parts(range(len(self.frames)))

    def parts(self, frames: range) -> Iterator[Detections]:
        if len(frames) == 0:
            yield self._as_given(self.facts.columns)
            return
        first, last = self.frames.time[[frames[0], frames[-1]]]
        for block in self.blocks.blocks_between(first, last):
            rows = self._as_given(self.blocks.get(block).detections)
            inside = (first <= rows.time) & (rows.time <= last)
            yield rows if inside.all() else rows.take(inside)

    def whole(self) -> Detections:
        return join(list(self.parts(range(len(self.frames)))))

    def for_linking(self, frames: range) -> Detections:
        """Without what no built-in tracker reads."""
        bare = {"speed_contours": None, "extra": None, "step_days": self.frames.step_days}
        return join([part.replace(**bare) for part in self.parts(frames)])

    def _as_given(self, rows: Detections) -> Detections:
        if self.hides_order:
            rows = rows.take(np.lexsort((rows.y, rows.x, rows.time)))
        if self.ids == "row numbers" and len(rows):
            first = self.frames.start[self.frames.time.searchsorted(rows.time[0])]
            return rows.replace(id=first + np.arange(len(rows)))
        if self.ids == "in file":
            extra = dict(rows.extra)
            return rows.replace(id=extra.pop(ID_IN_FILE), extra=extra)
        return rows
