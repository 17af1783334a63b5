"""What formats of plain tracks share: one eddy after another, on the sphere, with dates."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.formats.tracks.pieces import Series
from evalkit.numerics.arrays import Array, Bools, Ints, starts_of
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks


class Paths(NamedTuple):
    """Path `p` has the rows `order[start[p]:start[p + 1]]`, in time order."""

    order: Ints
    start: Ints
    number: Ints
    """Each path's `track_id`, or a new number if those do not name the paths one to one."""
    follows: Bools
    """For each link, whether a path runs along it."""
    is_renumbered: bool

    def per_row(self, per_path: Array) -> Array:
        return np.repeat(per_path, np.diff(self.start))


def paths_of(tracks: Tracks) -> Paths:
    graph, label = tracks.graph, tracks.track_id
    follows = (graph.child_count[graph.parent] == 1) & (graph.parent_count[graph.child] == 1)
    same = (label[graph.parent] == label[graph.child]) & (label[graph.parent] >= 0)
    named = Graph(len(tracks), graph.parent[same], graph.child[same])
    follows |= (
        same & (named.child_count[graph.parent] == 1) & (named.parent_count[graph.child] == 1)
    )
    path = Graph(len(tracks), graph.parent[follows], graph.child[follows]).segment
    number = label[np.unique(path, return_index=True)[1]]
    unusable = len(np.unique(number)) < len(number) or bool(
        np.any((number < 0) | (number >= 2**31))
    )
    if unusable:
        number = np.arange(len(number))
    rank = np.argsort(np.argsort(number))[path]
    return Paths(
        np.argsort(rank, kind="stable"),
        starts_of(np.bincount(rank)),
        np.sort(number),
        follows,
        unusable,
    )


class Losses:
    """What a format has no place for, said once when all is written."""

    def __init__(self) -> None:
        self._counts, self._columns = Counter[str](), dict[str, None]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, fault: object, *_: object) -> None:
        if fault is None:
            for message, count in self._counts.items():
                note(message.format(f"{count:,}"))
            if self._columns:
                note(f"This format has no place for: {', '.join(self._columns)}.")

    def count(self, message: str, count: int = 1) -> None:
        """The total takes the place of any {} in the `message`."""
        if count:
            self._counts[message] += int(count)

    def columns(
        self, content: Detections | Tracks, names: Iterable[str], *, outlines: bool
    ) -> None:
        """`outlines` says whether the format keeps them."""
        detections = content.detections if isinstance(content, Tracks) else content
        lost = dict.fromkeys(names, True) | {
            "outlines": detections.footprints is not None and not outlines,
            "link probabilities": getattr(content, "probability", None) is not None,
            "unscored links": getattr(content, "unscored", None) is not None,
        }
        self._columns |= dict.fromkeys(name for name, is_lost in lost.items() if is_lost)


class Numbering:
    """Gives the paths of one piece after another, so that no two share a number."""

    def __init__(self, series: Series) -> None:
        self._rows, self._spare = series.facts.rows, series.facts.last_track + 1

    def paths_of(self, tracks: Tracks, rows_read: int) -> Paths:
        paths = paths_of(tracks)
        if paths.is_renumbered and rows_read < self._rows:
            paths = paths._replace(number=self._spare + paths.number)
            self._spare += len(paths.number)
        return paths


def plain_tracks(
    series: Series, losses: Losses, *, keep_undetected: bool = False
) -> Iterator[tuple[Tracks, Paths]]:
    """For a format that has no merges or splits."""
    numbering = Numbering(series)
    for given in series.by_family():
        if not isinstance(given, Tracks):
            raise InputError("this format holds tracks, but these are detections. Link them first.")
        tracks = given if keep_undetected or given.detected.all() else _detected_alone(given)
        paths = numbering.paths_of(tracks, len(given))
        losses.count("Left out {} undetected states.", len(given) - len(tracks))
        losses.count(
            "This format cannot hold merges or splits, so {} of their links are left out.",
            int(np.count_nonzero(~paths.follows)),
        )
        losses.count(
            "This format cannot mark clutter, so each such detection is a track of its own.",
            int(np.count_nonzero(tracks.clutter)),
        )
        yield tracks, paths


def _detected_alone(tracks: Tracks) -> Tracks:
    seen = tracks.detected
    return Tracks(
        tracks.detections.take(seen),
        tracks.ids_of(tracks.observed),
        track_id=tracks.track_id[seen],
        unscored=tracks.unscored_among(seen),
    )


def require_sphere(detections: Detections) -> None:
    if not detections.sphere:
        raise InputError("this format needs lon and lat, but the eddies lie on a plane.")


def calendar_of(detections: Detections) -> str:
    if detections.calendar is None:
        note("This format needs dates, so day 0 is written as 1950-01-01.")
    return detections.calendar or times.GREGORIAN


def whole_hours(detections: Detections) -> Ints:
    """Rows of year, month, day and hour."""
    if np.any(np.abs(24 * detections.time - np.rint(24 * detections.time)) > 1e-4):
        raise InputError("this format counts whole hours, but some times lie between them.")
    frames = detections.frames
    dates = times.to_iso(np.rint(24 * frames.time) / 24, calendar_of(detections))
    parts = [[*date[:10].split("-"), date[11:13] or 0] for date in dates]
    return np.array(parts, dtype=np.int64).reshape(-1, 4)[frames.per_row(np.arange(len(frames)))]
