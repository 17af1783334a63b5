"""Tracking stored detections piece by piece, and giving the tracks to a writer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.errors import note
from evalkit.formats.tracks.pieces import Facts, Piece, Series, Whole
from evalkit.formats.tracks.spool import Spool
from evalkit.links import Links
from evalkit.numerics.arrays import Array, Bools, Ints
from evalkit.shelf import Shelf
from evalkit.terminal import progress_bar
from evalkit.tracks import long_lived
from trackers import Tracker, pieces
from trackers.lifetime import LifetimeFiltered
from trackers.tracking.memory import give_back
from trackers.tracking.stored import StoredDetections


class Tally(NamedTuple):
    detections: int
    frames: int
    links: int
    merges: int
    splits: int

    @classmethod
    def of(cls, tracks: Tracks) -> "Tally":
        graph = tracks.graph
        events = (int((count > 1).sum()) for count in (graph.parent_count, graph.child_count))
        return cls(len(tracks), len(tracks.detections.frames), len(graph), *events)


class _Decided(NamedTuple):
    linked: pieces.Linked
    parent_id: Ints
    extra: dict[str, Array]
    """The tracker's own columns."""
    lasts: Bools
    tally: Tally


def link_stored(
    stored: StoredDetections, tracker: Tracker, min_lifetime_days: float, shelf: Shelf, threads: int
) -> tuple[Series, Tally]:
    frames, reach = stored.frames, None
    is_long = stored.facts.rows > pieces.ROWS_IN_ONE_PIECE
    if is_long and isinstance(tracker, LifetimeFiltered):
        reach = tracker.frames_in_reach(stored.facts.columns.replace(step_days=frames.step_days))
        if reach is not None and (days := max(tracker.min_lifetime_days, min_lifetime_days)):
            reach += int(np.ceil(days / frames.step_days))
    if len(cuts := pieces.cuts_of(frames, reach)) > 1:
        assert isinstance(tracker, LifetimeFiltered)
        _decide(stored, tracker, cuts, min_lifetime_days, shelf, threads)
        series = _LinkedSeries(stored, tracker, cuts, shelf)
        return series, series.tally
    if is_long and reach is None:
        note("This tracker must see the whole series at once, so its memory grows with the length.")
    # Peers and users' own trackers know nothing of land.
    tracks = tracker.link(stored.whole()).without_links_across_land()
    tracks = tracks.select(min_lifetime_days=min_lifetime_days)
    return Whole(tracks), Tally.of(tracks)


def _decide(
    stored: StoredDetections,
    tracker: LifetimeFiltered,
    cuts: list[pieces.Cut],
    min_lifetime_days: float,
    shelf: Shelf,
    threads: int,
) -> None:
    done = next((k for k in range(len(cuts)) if str(k) not in shelf), len(cuts))
    if done:
        note(f"Carrying on: {done} of {len(cuts)} pieces are linked.")
    all_tracks = tracker.for_pieces(stored.for_linking(pieces.sample_of(stored.frames)), threads)

    def decided(cut: pieces.Cut, before: pieces.Linked | None) -> _Decided:
        seen, owned = (pieces.rows_of(stored.frames, some) for some in cut)
        give_back()
        given = stored.for_linking(cut.seen)
        give_back()
        tracks = tracker.filtered(all_tracks(given))
        tracks = tracks.without_links_across_land()
        linked, d, graph = (
            pieces.stitched(tracks, seen, owned, before),
            tracks.detections,
            tracks.graph,
        )
        own = slice(owned.start - seen.start, owned.stop - seen.start)
        lasts = long_lived(tracks, min_lifetime_days)[own]
        tally = Tally(
            int(lasts.sum()),
            len(np.unique(d.time[own][lasts])),
            int(lasts[linked.child - owned.start].sum()),
            *(int((n[own][lasts] > 1).sum()) for n in (graph.parent_count, graph.child_count)),
        )
        extra = {name: values[own] for name, values in d.extra.items()}
        return _Decided(linked, d.id[linked.parent - seen.start], extra, lasts, tally)

    with progress_bar("Linking", len(cuts), done) as advance:
        for k in range(done, len(cuts)):
            shelf.put(str(k), decided(cuts[k], shelf.get(str(k - 1)).linked if k else None))
            advance(k + 1)


class _LinkedSeries:
    def __init__(
        self,
        stored: StoredDetections,
        tracker: LifetimeFiltered,
        cuts: list[pieces.Cut],
        shelf: Shelf,
    ) -> None:
        self._stored, self._cuts, self._shelf = stored, cuts, shelf
        totals, joins, disputed = np.zeros(len(Tally._fields), np.int64), [], 0
        for number in range(len(cuts)):
            linked, *_, tally = shelf.get(str(number))
            totals, disputed = totals + tally, disputed + linked.disputed
            joins.append(linked.joins)
        if disputed:
            note(f"{disputed:,} links at the seams of pieces were in doubt, and are left out.")
        self.tally, self._tracks = Tally(*totals.tolist()), linked.tracks_so_far
        every_join = pieces.Joins._make(map(np.concatenate, zip(*joins, strict=True)))
        self._by_track = tracker.track_columns(every_join, self._tracks)

    @property
    def facts(self) -> Facts:
        return self._stored.facts._replace(last_track=self._tracks - 1)

    @property
    def has_events(self) -> bool:
        return self.tally.merges + self.tally.splits > 0

    def by_time(self) -> Iterator[Piece]:
        is_empty = True
        with progress_bar("Writing", len(self._cuts)) as advance:
            for number, cut in enumerate(self._cuts):
                decided, first = self._shelf.get(str(number)), 0
                for rows in self._stored.parts(cut.owned):
                    piece, first = self._piece(rows, decided, first), first + len(rows)
                    if len(piece.detections):
                        is_empty = False
                        yield piece
                advance(number + 1)
        if is_empty:
            yield piece

    def _piece(self, rows: Detections, decided: _Decided, first: int) -> Piece:
        linked, some = decided.linked, slice(first, first + len(rows))
        track_id, child = linked.track_id[some], linked.child - linked.rows.start - first
        extra = {name: values[some] for name, values in decided.extra.items()}
        for name, values in self._by_track.items():
            blank = "" if values.dtype == object else -1
            extra[name] = np.where(track_id < 0, blank, values[track_id.clip(0)])
        here = (child >= 0) & (child < len(rows))
        links = Links(
            np.column_stack((decided.parent_id[here], rows.id[child[here]])),
            None if linked.probability is None else linked.probability[here],
        )
        piece = Piece(rows.with_extra({**rows.extra, **extra}), track_id, None, links)
        return piece if decided.lasts[some].all() else piece.take(decided.lasts[some])

    def by_family(self) -> Iterator[Detections | Tracks]:
        (shelf := self._shelf.part("families")).clear()
        spool = Spool(shelf)
        for piece in self.by_time():
            spool.add(piece)
        spool.close(None, is_cut=True)
        return spool.by_family()
