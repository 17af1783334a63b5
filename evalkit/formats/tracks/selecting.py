"""Files as series: what a selection holds of them, in memory if that is little, or else on disk."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, concerning, each_note_once, note
from evalkit.formats.text.dates import DateOrder
from evalkit.formats.tracks.chains import Chains
from evalkit.formats.tracks.parts import Part, parts_of
from evalkit.formats.tracks.pieces import Piece, Series, Whole
from evalkit.formats.tracks.recognition import naming_bad_layouts, records_in
from evalkit.formats.tracks.records import Records, no_tracks
from evalkit.formats.tracks.spool import NotInPieces, Spool
from evalkit.frames import Frames
from evalkit.links import Links
from evalkit.numerics.arrays import Bools, Ints
from evalkit.selection import Selection
from evalkit.shelf import Shelf, scratch_shelf
from evalkit.tracks import Tracks


class Request(NamedTuple):
    path: Path
    selection: Selection = Selection()
    date_order: DateOrder | None = None
    outlines: bool = True


@contextmanager
def opened_series(request: Request, beside: Path | None = None) -> Iterator[Series]:
    """A long one is kept `beside` a file, or in the system's folder for such things."""
    with scratch_shelf(beside) as shelf:
        with concerning(request.path), naming_bad_layouts(), each_note_once():
            try:
                series = _series(request, shelf)
            except NotInPieces as reason:
                note(f"{request.path} is read whole, since {reason}.")
                records = records_in(request.path, request.date_order, outlines=request.outlines)
                series = _whole(records, request.selection)
        if series.facts.rows == 0 and not request.selection.keeps_all:
            note(f"{request.path} has no eddy in that selection.")
        yield series


def read_selected(request: Request) -> Detections | Tracks:
    """All in memory."""
    if request.selection.keeps_all:
        with concerning(request.path), naming_bad_layouts():
            return records_in(
                request.path, request.date_order, outlines=request.outlines
            ).to_either()
    with opened_series(request) as series:
        return Piece.joined(list(series.by_time())).content()


def read_selected_tracks(request: Request) -> Tracks:
    if not isinstance(content := read_selected(request), Tracks):
        with concerning(request.path):
            raise no_tracks()
    return content


def _whole(records: Records, selection: Selection) -> Whole:
    if isinstance(content := records.to_either(), Tracks):
        return Whole(content.select(**selection._asdict()))
    if selection.min_lifetime_days:
        raise _no_lifetimes()
    return Whole(content.select(**selection.keywords()))


def _no_lifetimes() -> InputError:
    return InputError("holds detections, which have no lifetime to select by. Link them first.")


def _series(request: Request, shelf: Shelf) -> Series:
    with closing(parts_of(request.path, request.date_order, request.outlines)) as parts:
        if (first := next(parts)).is_whole:
            return _whole(first.skeleton, request.selection)
        lasting = None
        if days := request.selection.min_lifetime_days:
            if not first.skeleton.has_tracks:
                raise _no_lifetimes()
            bare = parts_of(request.path, request.date_order, outlines=False)
            lives = _spooled(bare, Selection(), None, shelf.part("lives"), skeletons=True)
            lasting = lives.tracks_that_last(days)
            shelf.part("lives").clear()
        return _spooled(chain([first], parts), request.selection, lasting, shelf)


def _spooled(
    parts: Iterator[Part],
    selection: Selection,
    lasting: Ints | None,
    shelf: Shelf,
    *,
    skeletons: bool = False,
) -> Spool:
    spool, chains, time = Spool(shelf), Chains(), np.empty(0)
    for part in parts:
        records = part.skeleton
        rows, order = records.in_time_order()
        time = np.union1d(time, rows.frames.time)
        track_id = chains.numbers(records)
        kept = np.empty(len(rows), dtype=bool)
        kept[order] = selection.contains(rows)
        if lasting is not None and track_id is not None:
            kept &= np.isin(track_id, lasting)
        if records.links is not None:
            _add_links(
                spool,
                Links(records.links, records.probability, records.unscored),
                rows,
                kept[order],
            )
        elif track_id is not None and part.links is None:
            _add_links(spool, Links(chains.links(rows, track_id[order])), rows, kept[order])
        if kept.any() or spool.is_empty:
            for places, full in (
                [(np.arange(len(kept)), records)] if skeletons else part.chosen(kept)
            ):
                spool.add(
                    _piece(full, None if track_id is None else track_id[places], kept[places])
                )
    for links in part.links() if part.links else ():
        spool.add_links(links)
    is_cut = not selection.keeps_all
    spool.close(
        Frames.from_times(time, rows.step_days).step_days if is_cut else None, is_cut=is_cut
    )
    return spool


def _add_links(spool: Spool, links: Links, rows: Detections, kept: Bools) -> None:
    """Less those that are already seen to have an end outside."""
    if not kept.all():
        is_out = np.append(~kept, False)
        links = links.where(lambda ids: is_out[rows.rows_of(ids)].sum(axis=1) == 0)
    spool.add_links(links)


def _piece(records: Records, track_id: Ints | None, kept: Bools) -> Piece:
    rows, order = records.in_time_order()
    detected = None if records.detected is None else records.detected[order]
    piece = Piece(rows, None if track_id is None else track_id[order], detected)
    if track_id is None and piece.detected is not None:
        kept = kept & np.asarray(records.detected)
    return piece if kept.all() else piece.take(kept[order])
