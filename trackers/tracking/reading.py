"""The detections of one or several files, such as one for each day or polarity."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from evalkit import Detections
from evalkit.errors import InputError, concerning, each_note_once, note
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks.blocks import Blocks
from evalkit.formats.tracks.id_index import IdIndex, RepeatedId
from evalkit.formats.tracks.parts import parts_of
from evalkit.formats.tracks.pieces import Piece
from evalkit.formats.tracks.recognition import naming_bad_layouts
from evalkit.frames import Frames
from evalkit.numerics.arrays import repeated
from evalkit.selection import Selection
from evalkit.shelf import Shelf
from trackers.tracking.stored import ID_IN_FILE, StoredDetections


def read_stored(
    paths: Sequence[Path], selection: Selection, date_order: DateOrder | None, shelf: Shelf
) -> StoredDetections:
    for path in np.array(paths)[repeated(np.array([str(path.resolve()) for path in paths]))]:
        raise InputError(f"{path} is given twice.")
    shelf.clear()
    blocks, index, files = Blocks(shelf), IdIndex(shelf), _Files(selection, date_order)
    count, rows_so_far, share_ids, are_several = 0, 0, False, len(paths) > 1
    for path in paths:
        with concerning(path), naming_bad_layouts(), each_note_once():
            for rows in files.detections_in(path):
                try:
                    if not share_ids:
                        index.add(rows.id, rows.time, rows.id)
                except RepeatedId:
                    if not (share_ids := are_several):
                        raise
                if are_several:
                    extra = {**rows.extra, ID_IN_FILE: rows.id}
                    rows = rows.replace(id=rows_so_far + np.arange(len(rows)), extra=extra)
                if len(rows) or count == 0:  # an empty one stands until there are rows
                    blocks.put(count, Piece(rows))
                    count, rows_so_far = count + bool(len(rows)), rows_so_far + len(rows)
    blocks.close(max(count, 1))
    blocks.describe(step_days=files.step_days())
    blocks.put_in_time_order()
    if share_ids:
        note(f"The files share ids, so rows get new ones. The column {ID_IN_FILE} keeps the old.")
    keeps_ids = are_several and not share_ids
    return StoredDetections(blocks, "in file" if keeps_ids else "own", files.are_by_track)


class _Files:
    def __init__(self, selection: Selection, date_order: DateOrder | None) -> None:
        self._selection, self._date_order = selection, date_order
        self._time, self._steps = np.empty(0), set[float | None]()
        self._lost_rows = self.are_by_track = False

    def detections_in(self, path: Path) -> Iterator[Detections]:
        for part in parts_of(path, self._date_order, outlines=True):
            every, order = part.skeleton.in_time_order()
            kept = np.empty(len(every), dtype=bool)
            kept[order] = self._selection.contains(every)
            self._time = np.union1d(self._time, every.frames.time)
            self._steps.add(every.step_days)
            self._lost_rows |= not kept.all() or part.skeleton.detected is not None
            self.are_by_track |= part.skeleton.ordered_by_track
            for _, records in part.chosen(kept):
                yield records.to_detections().select(**self._selection.keywords())

    def step_days(self) -> float | None:
        """That which the files state; or that of all their rows, if some are left out."""
        stated = next(iter(self._steps)) if len(self._steps) == 1 else None
        return Frames.from_times(self._time, stated).step_days if self._lost_rows else stated
