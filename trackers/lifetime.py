"""The base of the built-in trackers: a method, followed by filters on its whole tracks.

The *peers*, which are other projects' trackers, have the same base. *Clutter* is a detection that
is in no track.
"""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.detections import making_way_for
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Array, Bools, Ints
from evalkit.out_of_core.stitching import TrackJoins
from evalkit.out_of_core.track_summary import TrackSummary, TrackVerdict
from evalkit.tracks import long_lived
from trackers.base import Tracker
from trackers.ranges import Ranges

LIFETIME: Ranges = {"min_lifetime_days": (0, 0, 0, 0.5, 1, 2, 4, 7, 10, 14, 28)}
"""The filter's range for tuning. Off is listed three times, so that the other settings get enough
trials without it."""


class LifetimeFiltered(Tracker):
    """The base of the built-in trackers and the peers, which implement `all_tracks`."""

    min_lifetime_days: float = Field(
        default=0, ge=0, description="Drop the links of tracks that are shorter than this."
    )

    @abstractmethod
    def all_tracks(self, detections: Detections) -> Tracks:
        """Returns what the method makes of the `detections`, before the filter."""

    def link(self, detections: Detections) -> Tracks:
        """Returns the method's tracks, without the links of those that its filters refuse."""
        return self.filtered(self.all_tracks(detections))

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return how many frames before and after a link can bear on it.

        A long series is cut into pieces that overlap by that much. None means that the method must
        see the whole. The `sample` stands for the series.
        """
        return None

    def for_pieces(self, sample: Detections, threads: int) -> Callable[[Detections], Tracks]:
        """Return the function that does `all_tracks` for each piece of a long series.

        A method may first learn from the `sample`, and may use so many `threads` on a piece.
        """
        return self.all_tracks

    def track_columns(self, joins: TrackJoins, tracks: int) -> dict[str, Array]:
        """Return the extra columns that depend on the whole series, with a value for each track.

        `joins` are the links between different tracks, and `tracks` is the number of tracks. They
        replace the columns that `all_tracks` gave each piece of a long series.
        """
        return {}

    def track_terms(self, tracks: Tracks, slot: Ints, slot_count: int) -> Array | None:
        """Return the sums that `judge_tracks` needs, as [slot, term], or None if it needs none.

        Each row of `tracks`, with the links that end in it, counts towards its `slot`, or towards
        none if that is −1. A slot is a track, or the part of one that a piece of a series owns.
        """
        return None

    def judge_tracks(self, summary: TrackSummary) -> TrackVerdict:
        """Return which tracks to keep, and their columns, from a `summary` of the whole series.

        The filter of lifetime comes afterwards.
        """
        count = summary.track_count
        return TrackVerdict(np.arange(count), self.track_columns(summary.joins, count))

    def filtered(self, tracks: Tracks) -> Tracks:
        """Return the `tracks` without the links of those that are refused or too short."""
        terms = None
        if type(self).track_terms is not LifetimeFiltered.track_terms:  # numbering tracks is slow
            track_id = tracks.track_id
            terms = self.track_terms(tracks, track_id, int(track_id.max(initial=NO_TRACK)) + 1)
        if terms is not None:
            tracks = _with_verdict(tracks, self.judge_tracks(TrackSummary.of_tracks(tracks, terms)))
        if not self.min_lifetime_days or len(tracks) == 0:
            return tracks
        return unlink_other_rows(tracks, long_lived(tracks, self.min_lifetime_days))


def _with_verdict(tracks: Tracks, verdict: TrackVerdict) -> Tracks:
    """Return the `tracks` with the verdict's columns, and without the links that it refuses."""
    columns = verdict.columns_of_rows(tracks.track_id)
    detections = making_way_for(columns, tracks.detections)
    described = copy(tracks)  # the rows and links are the same, and need no second check
    described.detections = detections.with_extra({**detections.extra, **columns})
    if (verdict.track_id != NO_TRACK).all():
        return described
    track_id = verdict.track_id_of_rows(tracks.track_id)
    return _with_track_ids(described, track_id, track_id != NO_TRACK)


def unlink_other_rows(tracks: Tracks, kept: Bools) -> Tracks:
    """Return the `tracks` with links among the `kept` rows alone. The others stay, as clutter."""
    return _with_track_ids(tracks, np.where(kept, tracks.track_id, NO_TRACK), kept)


def _with_track_ids(tracks: Tracks, track_id: Ints, kept: Bools) -> Tracks:
    """Return the `tracks` under other numbers, with links among the `kept` rows alone."""
    graph = tracks.graph
    linked = kept[graph.parent] & kept[graph.child]
    return Tracks(
        tracks.detections,
        graph.where(linked),
        track_id=track_id,
        probability=None if tracks.probability is None else tracks.probability[linked],
    )
