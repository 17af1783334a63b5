"""What formats of plain tracks share: one eddy after another, on the sphere, with dates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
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
    if len(np.unique(number)) < len(number) or np.any((number < 0) | (number >= 2**31)):
        number = np.arange(len(number))
    rank = np.argsort(np.argsort(number))[path]
    return Paths(
        np.argsort(rank, kind="stable"), starts_of(np.bincount(rank)), np.sort(number), follows
    )


def plain_tracks(
    content: Detections | Tracks, *, keep_undetected: bool = False
) -> tuple[Tracks, Paths]:
    """For a format that has no merges or splits. Says what is lost."""
    if not isinstance(content, Tracks):
        raise InputError("this format holds tracks, but these are detections. Link them first.")
    if not keep_undetected and not content.detected.all():
        note(f"Left out {np.count_nonzero(~content.detected):,} undetected states.")
        seen, ids = content.detected, content.ids_of(content.observed)
        content = Tracks(
            content.detections.take(seen),
            ids,
            track_id=content.track_id[seen],
            unscored=content.unscored_among(seen),
        )
    paths = paths_of(content)
    if lost := np.count_nonzero(~paths.follows):
        note(f"This format cannot hold merges or splits, so {lost:,} of their links are left out.")
    if content.clutter.any():
        note("This format cannot mark clutter, so each such detection is a track of its own.")
    return content, paths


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


def note_left_out(content: Detections | Tracks, columns: Iterable[str], *, outlines: bool) -> None:
    """`outlines` says whether the format keeps them."""
    names = list(columns)
    detections = content.detections if isinstance(content, Tracks) else content
    if detections.footprints is not None and not outlines:
        names.append("outlines")
    if isinstance(content, Tracks) and content.probability is not None:
        names.append("link probabilities")
    if isinstance(content, Tracks) and content.unscored is not None:
        names.append("unscored links")
    if names:
        note(f"This format has no place for: {', '.join(names)}.")
