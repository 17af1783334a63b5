"""trackpy (Allan et al.), the linking of Crocker and Grier."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import scale_to_step
from trackers.lifetime import LIFETIME
from trackers.peers import LibraryPeer, frames_by_polarity
from trackers.ranges import GATE_KM, Ranges, Span

_NUDGE_KM = 1e-6
"""Points are moved at random by up to this, because trackpy settles exact ties, which pixel centres
often make, by addresses in memory."""
_RANGE_SHRINK, _MAX_RANGE_REDUCTION = 0.9, 1000
"""In a crowd it shortens its range by the first factor at a time, as it otherwise gives up."""


class Trackpy(LibraryPeer):
    """trackpy: the least total squared distance, frame by frame. Needs the `peers` extra."""

    package: ClassVar[str] = "trackpy"
    ranges: ClassVar[Ranges] = {"search_range_km": GATE_KM, "memory": Span(0, 6), **LIFETIME}

    search_range_km: float = Field(default=150, gt=0, description="How far to search in a week.")
    memory: int = Field(default=0, ge=0, description="The frames for which an eddy may be missing.")

    def all_tracks(self, detections: Detections) -> Tracks:
        """Run trackpy on the centres of each polarity, and return its tracks."""
        import trackpy

        trackpy.quiet()
        # The margin keeps a pair that is exactly in range within it after both points have moved.
        reach_km = scale_to_step(self.search_range_km, detections) + 4 * _NUDGE_KM
        labels = np.zeros(len(detections), int)
        random = np.random.default_rng(0)
        for frames, exact in frames_by_polarity(detections):
            points = [p + random.uniform(-_NUDGE_KM, _NUDGE_KM, p.shape) for p in exact]
            first_label = labels.max() + 1
            linked = trackpy.link_iter(
                points,
                reach_km,
                memory=self.memory,
                adaptive_stop=reach_km / _MAX_RANGE_REDUCTION,
                adaptive_step=_RANGE_SHRINK,
            )
            for rows, (_, particles) in zip(frames, linked, strict=True):
                labels[rows] = first_label + np.array(particles, dtype=int)
        return Tracks.from_labels(detections, labels)
