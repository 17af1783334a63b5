"""Links by nearness in both position and size (Penven et al. 2005; Chaigneau et al. 2008)."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.proximity.neighbours import pairs_ahead
from trackers.base import scale_to_step
from trackers.greedy import link_best_first
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges, Span


class Similarity(LifetimeFiltered):
    """Nearest eddy in distance, radius and amplitude together (Penven; Chaigneau)."""

    ranges: ClassVar[Ranges] = {
        "gate_km": GATE_KM,
        "radius_scale_km": Span(10.0, 250.0),
        "amplitude_scale_m": Span(0.004, 0.2),
        **LIFETIME,
    }

    gate_km: float = Field(
        default=150,
        gt=0,
        description="How far to search, at steps of up to a week; in proportion at longer ones.",
    )
    distance_scale_km: float = Field(
        default=100,
        gt=0,
        description="The scale of distance, at steps of up to a week; in proportion at longer "
        "ones.",
    )
    radius_scale_km: float = Field(default=50, gt=0, description="The scale of a change of radius.")
    amplitude_scale_m: float = Field(
        default=0.02, gt=0, description="The scale of a change of amplitude."
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces of a long series overlap: few, as no link has a gap."""
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link the most similar pairs first, by scaled changes of place, radius and amplitude."""
        gate_km = scale_to_step(self.gate_km, detections)
        earlier, later, distance = pairs_ahead(detections, gate_km, parameter="gate_km")
        cost = (distance / scale_to_step(self.distance_scale_km, detections)) ** 2
        for size, scale in (
            (detections.radius_km, self.radius_scale_km),
            (detections.amplitude_m, self.amplitude_scale_m),
        ):
            if size is not None:
                cost += np.fmax(((size[later] - size[earlier]) / scale) ** 2, 0)  # NaN adds nothing
        return link_best_first(detections, earlier, later, cost)
