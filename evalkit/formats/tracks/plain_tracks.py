"""What the writers of other tools' formats share, above all laying tracks out as paths.

A *path* is a chain of rows with no branch. *Plain tracks* are paths, one after another, for a
format that has no merges or splits.

A long series comes in *pieces*: groups of rows with no link from one to another. *Clutter* is the
rows in no track, and an *undetected* row is an eddy that was there but not seen.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.numerics.arrays import Array, Bools, Ints, starts_of
from evalkit.numerics.graph import Graph
from evalkit.out_of_core.pieces import PiecewiseSeries
from evalkit.tracks import Tracks

_NUMBER_LIMIT = 2**31
"""Path numbers must fit a signed 32-bit integer."""
_HOUR_TOLERANCE = 1e-4


class TrackPaths(NamedTuple):
    """The rows of some tracks, divided into chains with no branch.

    Path `p` has the rows `order[start[p]:start[p + 1]]`, in time order.
    """

    order: Ints
    start: Ints
    number: Ints
    """Each path's `track_id`, or a new number if those do not name the paths one to one."""
    follows: Bools
    """For each link, whether a path runs along it."""
    is_renumbered: bool

    def per_row(self, per_path: Array) -> Array:
        """Return each path's value once for each of its rows, in the sequence of `order`."""
        return np.repeat(per_path, np.diff(self.start))


def paths_of(tracks: Tracks) -> TrackPaths:
    """Divide tracks into paths. One goes on through a merge or split only if its track id does."""
    graph, label = tracks.graph, tracks.track_id
    follows = (graph.child_count[graph.parent] == 1) & (graph.parent_count[graph.child] == 1)
    same = (label[graph.parent] == label[graph.child]) & (label[graph.parent] >= 0)
    within_tracks = Graph(len(tracks), graph.parent[same], graph.child[same])
    follows |= (
        same
        & (within_tracks.child_count[graph.parent] == 1)
        & (within_tracks.parent_count[graph.child] == 1)
    )
    path = Graph(len(tracks), graph.parent[follows], graph.child[follows]).segment
    number = label[np.unique(path, return_index=True)[1]]
    is_renumbered = len(np.unique(number)) < len(number) or bool(
        np.any((number < 0) | (number >= _NUMBER_LIMIT))
    )
    if is_renumbered:
        number = np.arange(len(number))
    rank = np.argsort(np.argsort(number))[path]
    return TrackPaths(
        np.argsort(rank, kind="stable"),
        starts_of(np.bincount(rank)),
        np.sort(number),
        follows,
        is_renumbered,
    )


class FormatLosses:
    """Collects what a format has no place for, and notes it once, if writing ends well."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._columns: dict[str, None] = {}  # a set that keeps its order

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            for message, count in self._counts.items():
                note(message.format(f"{count:,}"))
            if self._columns:
                note(f"This format has no place for: {', '.join(self._columns)}.")

    def add_count(self, message: str, count: int = 1) -> None:
        """Add to the total for a message. The total takes the place of any {} in it."""
        if count:
            self._counts[message] += int(count)

    def add_columns(
        self, content: Detections | Tracks, names: Iterable[str], *, outlines: bool
    ) -> None:
        """Record the lost columns `names`, and any link probabilities or unscored links.

        Outlines are recorded as lost too, unless `outlines` says that the format keeps them.
        """
        detections = content.detections if isinstance(content, Tracks) else content
        lost = dict.fromkeys(names, True) | {
            "outlines": detections.footprints is not None and not outlines,
            "link probabilities": getattr(content, "probability", None) is not None,
            "unscored links": getattr(content, "unscored", None) is not None,
        }
        self._columns |= dict.fromkeys(name for name, is_lost in lost.items() if is_lost)


class PathNumbering:
    """Numbers the paths of one piece of a series after another, so that no two share a number."""

    def __init__(self, series: PiecewiseSeries) -> None:
        self._row_count = series.summary.row_count
        self._next_number = series.summary.max_track_id + 1

    def paths_of(self, tracks: Tracks, rows_read: int) -> TrackPaths:
        """Return a piece's paths. `rows_read` is its length before any rows were dropped."""
        paths = paths_of(tracks)
        if paths.is_renumbered and rows_read < self._row_count:
            paths = paths._replace(number=self._next_number + paths.number)
            self._next_number += len(paths.number)
        return paths


def iter_plain_tracks(
    series: PiecewiseSeries, losses: FormatLosses, *, keep_undetected: bool = False
) -> Iterator[tuple[Tracks, TrackPaths]]:
    """Yield each group of tracks with its paths, and record in `losses` what paths leave out."""
    numbering = PathNumbering(series)
    for given in series.by_family():
        if not isinstance(given, Tracks):
            raise InputError("this format holds tracks, but these are detections. Link them first.")
        tracks = given if keep_undetected or given.detected.all() else _without_undetected(given)
        paths = numbering.paths_of(tracks, len(given))
        losses.add_count("Left out {} undetected states.", len(given) - len(tracks))
        losses.add_count(
            "This format cannot hold merges or splits, so {} of their links are left out.",
            int(np.count_nonzero(~paths.follows)),
        )
        losses.add_count(
            "This format cannot mark clutter, so each such detection is a track of its own.",
            int(np.count_nonzero(tracks.clutter)),
        )
        yield tracks, paths


def _without_undetected(tracks: Tracks) -> Tracks:
    """Return the detected rows, with their track ids, and links that bridge the others."""
    seen = tracks.detected
    return Tracks(
        tracks.detections.take(seen),
        tracks.ids_of(tracks.observed),
        track_id=tracks.track_id[seen],
        unscored=tracks.unscored_among(seen),
    )


def require_sphere(detections: Detections) -> None:
    """Refuse eddies on a plane, for a format that needs longitude and latitude."""
    if not detections.sphere:
        raise InputError("this format needs lon and lat, but the eddies lie on a plane.")


def calendar_of(detections: Detections) -> str:
    """Return the calendar to write. Plain counts of days get the Gregorian, with a note."""
    if detections.calendar is None:
        note("This format needs dates, so day 0 is written as 1950-01-01.")
    return detections.calendar or times.GREGORIAN


def date_and_hour(detections: Detections) -> Ints:
    """Return each row's year, month, day and hour, of shape (rows, 4). Refuse finer times."""
    if np.any(np.abs(24 * detections.time - np.rint(24 * detections.time)) > _HOUR_TOLERANCE):
        raise InputError("this format counts whole hours, but some times lie between them.")
    frames = detections.frames
    dates = times.to_iso(np.rint(24 * frames.time) / 24, calendar_of(detections))
    parts = [[*date[:10].split("-"), date[11:13] or 0] for date in dates]
    return np.array(parts, dtype=np.int64).reshape(-1, 4)[frames.per_row(np.arange(len(frames)))]
