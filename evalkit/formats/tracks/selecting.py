"""Reading the selected rows of a file: into memory if it is short, and otherwise onto disk.

A file is read in *parts*, which are runs of its rows. A part's *skeleton* is its rows with at least
the columns that it takes to choose and link them. A *series* gives its rows a piece at a time.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, concerning, each_note_once, note
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks.chains import TrackContinuation
from evalkit.formats.tracks.parts import FilePart, read_parts
from evalkit.formats.tracks.recognition import explaining_bad_layouts, read_records
from evalkit.formats.tracks.records import Records, no_tracks_error
from evalkit.frames import Frames
from evalkit.links import Links
from evalkit.numerics.arrays import Bools, Ints
from evalkit.out_of_core.pieces import InMemorySeries, Piece, PiecewiseSeries
from evalkit.out_of_core.track_store import MustReadWhole, TrackStore
from evalkit.out_of_core.work_folder import WorkFolder, scratch_folder
from evalkit.selection import Selection
from evalkit.tracks import Tracks


class ReadRequest(NamedTuple):
    """A file to read, which of its rows to keep, and whether their outlines are needed."""

    path: Path
    selection: Selection = Selection()
    date_order: DateOrder | None = None
    outlines: bool = True


@contextmanager
def open_series(request: ReadRequest, beside: Path | None = None) -> Iterator[PiecewiseSeries]:
    """Yield the selected rows of a file as a series, which lasts until the end of the block.

    A long one is kept on disk: `beside` that output file, or in the system's temporary folder.
    """
    with scratch_folder(beside) as folder:
        with concerning(request.path), explaining_bad_layouts(), each_note_once():
            try:
                series = _read_series(request, folder)
            except MustReadWhole as reason:
                note(f"{request.path} is read whole, since {reason}.")
                records = read_records(request.path, request.date_order, outlines=request.outlines)
                series = _select_in_memory(records, request.selection)
        if series.summary.row_count == 0 and not request.selection.keeps_all:
            note(f"{request.path} has no eddy in that selection.")
        yield series


def read_selected(request: ReadRequest) -> Detections | Tracks:
    """Return the selected rows in memory. The rest of a long file is never all there at once."""
    if request.selection.keeps_all:
        with concerning(request.path), explaining_bad_layouts():
            return read_records(
                request.path, request.date_order, outlines=request.outlines
            ).to_content()
    with open_series(request) as series:
        return Piece.concatenate(list(series.by_time())).to_content()


def read_selected_tracks(request: ReadRequest) -> Tracks:
    """Return what `read_selected` does, but refuse a file that has no tracks."""
    if not isinstance(content := read_selected(request), Tracks):
        with concerning(request.path):
            raise no_tracks_error()
    return content


def _select_in_memory(records: Records, selection: Selection) -> InMemorySeries:
    """Return the selected rows of a file that is read whole."""
    if isinstance(content := records.to_content(), Tracks):
        return InMemorySeries(content.select(**selection._asdict()))
    if selection.min_lifetime_days:
        raise _no_lifetimes_error()
    return InMemorySeries(content.select(**selection.keywords()))


def _no_lifetimes_error() -> InputError:
    return InputError("holds detections, which have no lifetime to select by. Link them first.")


def _read_series(request: ReadRequest, folder: WorkFolder) -> PiecewiseSeries:
    """Read a file in parts. To select by lifetime, a first pass finds the tracks that last."""
    with closing(read_parts(request.path, request.date_order, request.outlines)) as parts:
        if (first := next(parts)).is_whole:
            return _select_in_memory(first.skeleton, request.selection)
        long_lived_ids = None
        if days := request.selection.min_lifetime_days:
            if not first.skeleton.has_tracks:
                raise _no_lifetimes_error()
            without_outlines = read_parts(request.path, request.date_order, outlines=False)
            all_tracks = _store_parts(
                without_outlines,
                Selection(),
                None,
                folder.subfolder("lifetimes"),
                skeletons_only=True,
            )
            long_lived_ids = all_tracks.long_lived_track_ids(days)
            folder.subfolder("lifetimes").clear()
        return _store_parts(chain([first], parts), request.selection, long_lived_ids, folder)


def _store_parts(
    parts: Iterator[FilePart],
    selection: Selection,
    long_lived_ids: Ints | None,
    folder: WorkFolder,
    *,
    skeletons_only: bool = False,
) -> TrackStore:
    """Return a finished store of the selected rows of the `parts`, with their links.

    `long_lived_ids`, if given, are the only tracks to keep. With `skeletons_only`, no more is read
    of the rows than it takes to link them.
    """
    store, continuation = TrackStore(folder), TrackContinuation()
    frame_times = np.empty(0)
    for part in parts:
        records = part.skeleton
        rows, order = records.in_time_order()
        frame_times = np.union1d(frame_times, rows.frames.time)
        track_id = continuation.number_tracks(records)
        kept = np.empty(len(rows), dtype=bool)
        kept[order] = selection.contains(rows)
        if long_lived_ids is not None and track_id is not None:
            kept &= np.isin(track_id, long_lived_ids)
        if records.links is not None:
            _add_links(
                store,
                Links(records.links, records.probability, records.unscored),
                rows,
                kept[order],
            )
        elif track_id is not None and part.read_links is None:
            _add_links(
                store,
                Links(continuation.link_rows(rows, track_id[order], records.path)),
                rows,
                kept[order],
            )
        if kept.any() or store.is_empty:
            batches = [(np.arange(len(kept)), records)] if skeletons_only else part.read_rows(kept)
            for indices, batch in batches:
                batch_track_id = None if track_id is None else track_id[indices]
                store.add(_piece_of(batch, batch_track_id, kept[indices]))
    for links in part.read_links() if part.read_links else ():
        store.add_links(links)
    is_subset = not selection.keeps_all
    store.finish(
        Frames.from_times(frame_times, rows.step_days).step_days if is_subset else None,
        is_subset=is_subset,
    )
    return store


def _add_links(store: TrackStore, links: Links, rows: Detections, kept: Bools) -> None:
    """Add links to the store, less those with an end among the `rows` that are not `kept`."""
    if not kept.all():
        is_out = np.append(~kept, False)  # the last is for ids that are not in this part
        links = links.where(lambda ids: is_out[rows.rows_of(ids)].sum(axis=1) == 0)
    store.add_links(links)


def _piece_of(records: Records, track_id: Ints | None, kept: Bools) -> Piece:
    """Return the `kept` records in time order. Without tracks, undetected rows are dropped too."""
    rows, order = records.in_time_order()
    detected = None if records.detected is None else records.detected[order]
    piece = Piece(rows, None if track_id is None else track_id[order], detected)
    if track_id is None and piece.detected is not None:
        kept = kept & np.asarray(records.detected)
    return piece if kept.all() else piece.take(kept[order])
