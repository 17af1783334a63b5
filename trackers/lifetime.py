"""The lifetime filter, which users apply after any tracker."""

from abc import abstractmethod

import numpy as np
from pydantic import Field
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Bools, Floats
from evalkit.tracks import NO_TRACK
from trackers.base import Tracker
from trackers.ranges import Ranges

LIFETIME: Ranges = {"min_lifetime_days": (0, 0, 0, 0.5, 1, 2, 4, 7, 10, 14, 28)}
"""Off is listed three times, so that the other settings get enough trials without it."""


class LifetimeFiltered(Tracker):
    """The base of the built-in trackers and the peers, which implement `all_tracks`."""

    min_lifetime_days: float = Field(
        default=0, ge=0, description="Drop the links of tracks that are shorter than this."
    )

    @abstractmethod
    def all_tracks(self, detections: Detections) -> Tracks:
        """Returns what the method makes of the `detections`, before the filter."""

    def link(self, detections: Detections) -> Tracks:
        return self.filtered(self.all_tracks(detections))

    def filtered(self, tracks: Tracks) -> Tracks:
        if not self.min_lifetime_days or len(tracks) == 0:
            return tracks
        return keeping(tracks, _lifetime_days(tracks) >= self.min_lifetime_days - 1e-6)


def _lifetime_days(tracks: Tracks) -> Floats:
    """For each row, that of all that is joined to it, so that events cut no life short."""
    graph, time = tracks.graph, tracks.detections.time
    links = csr_array((np.ones(len(graph)), (graph.parent, graph.child)), (graph.size,) * 2)
    count, family = connected_components(links, directed=False)
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, family, time)
    np.maximum.at(last, family, time)
    return (last - first)[family]


def keeping(tracks: Tracks, kept: Bools) -> Tracks:
    """The other rows stay, as clutter."""
    graph = tracks.graph
    linked = kept[graph.parent] & kept[graph.child]
    return Tracks(
        tracks.detections,
        graph.where(linked),
        track_id=np.where(kept, tracks.track_id, NO_TRACK),
        probability=None if tracks.probability is None else tracks.probability[linked],
    )
