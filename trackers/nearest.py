"""The plainest tracker that works. A method that ranks below it gains nothing from its ideas."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.assignment import assign_optimally
from evalkit.proximity.neighbours import pairs_ahead
from trackers.base import max_link_steps, scale_to_step
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GAP_DAYS, GATE_KM, Ranges

_GAPS_IN_REACH = 4
"""One choice can change the next, so a link's causes are taken to lie within this many gaps."""


class OptimalNearestNeighbour(LifetimeFiltered):
    """Optimal nearest neighbours, waiting a few days for a lost eddy: the floor of a ranking."""

    ranges: ClassVar[Ranges] = {"gate_km": GATE_KM, "max_gap_days": GAP_DAYS, **LIFETIME}

    gate_km: float = Field(
        default=60,
        gt=0,
        description="How far to search, at steps of up to a week; in proportion at longer ones.",
    )
    max_gap_days: float = Field(
        default=4, ge=0, description="How long a lost eddy waits, where it was last seen."
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which the pieces of a long series must overlap."""
        return _GAPS_IN_REACH * max_link_steps(self.max_gap_days, sample)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Frame by frame, link as many open tracks as possible, at the least total distance."""
        frames, gate_km = detections.frames, scale_to_step(self.gate_km, detections)
        by_steps = [
            pairs_ahead(detections, gate_km, steps=steps, parameter="gate_km")
            for steps in range(1, max(frames.steps_bridged(self.max_gap_days), 1) + 1)
        ]
        earlier, later, distance_km = map(np.concatenate, zip(*by_steps, strict=True))
        order = np.argsort(later, kind="stable")
        first_pair = np.searchsorted(later[order], frames.start)
        successor = np.full(len(detections), -1)
        for frame in range(1, len(frames)):
            pairs = order[first_pair[frame] : first_pair[frame + 1]]
            pairs = pairs[successor[earlier[pairs]] < 0]
            open_ends, end_number = np.unique(earlier[pairs], return_inverse=True)
            is_chosen = assign_optimally(
                later[pairs], end_number, distance_km[pairs], len(open_ends)
            )
            successor[earlier[pairs[is_chosen]]] = later[pairs[is_chosen]]
        linked = np.flatnonzero(successor >= 0)
        return Tracks.from_rows(detections, linked, successor[linked])
