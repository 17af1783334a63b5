"""trackpy (Allan et al.), the linking of Crocker and Grier."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import per_step
from trackers.lifetime import LIFETIME
from trackers.peers import Library, frames_by_polarity
from trackers.ranges import GATE_KM, Ranges, Span

_NUDGE_KM = 1e-6
"""trackpy settles exact ties, which pixel centres often make, by addresses in memory."""


class Trackpy(Library):
    """trackpy: the least total squared distance, frame by frame. Needs the `peers` extra."""

    package: ClassVar[str] = "trackpy"
    ranges: ClassVar[Ranges] = {"search_range_km": GATE_KM, "memory": Span(0, 6), **LIFETIME}

    search_range_km: float = Field(default=150, gt=0, description="How far to search in a week.")
    memory: int = Field(default=0, ge=0, description="The frames for which an eddy may be missing.")

    def all_tracks(self, detections: Detections) -> Tracks:
        import trackpy

        trackpy.quiet()
        reach = per_step(self.search_range_km, detections) + 4 * _NUDGE_KM
        labels, random = np.zeros(len(detections), int), np.random.default_rng(0)
        for frames, exact in frames_by_polarity(detections):
            points = [p + random.uniform(-_NUDGE_KM, _NUDGE_KM, p.shape) for p in exact]
            first = labels.max() + 1
            # In a crowd it shortens its range, as it otherwise gives up.
            linked = trackpy.link_iter(
                points, reach, memory=self.memory, adaptive_stop=reach / 1000, adaptive_step=0.9
            )
            for rows, (_, particles) in zip(frames, linked, strict=True):
                labels[rows] = first + np.array(particles, dtype=int)
        return Tracks.from_labels(detections, labels)
