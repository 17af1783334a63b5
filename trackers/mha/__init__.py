"""Multiple hypothesis assignment, Faghmous et al. (2013), sections 3.2 to 3.4."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.proximity.neighbours import pairs_ahead
from trackers.gates import LatitudeGated
from trackers.lifetime import LIFETIME
from trackers.mha.self_learning import split_fused_eddies
from trackers.mha.trees import TreeBranches, best_branches, prune_trees
from trackers.ranges import GATE_KM, Ranges, Span


class MultipleHypothesisAssignment(LatitudeGated):
    """Track trees pruned every few frames, with look-ahead and self-learning (Faghmous 2013)."""

    ranges: ClassVar[Ranges] = {"gate_km": GATE_KM, "n_scan": Span(2, 5), **LIFETIME}

    n_scan: int = Field(
        default=3, ge=1, le=20, description="N, the steps for which a decision is deferred."
    )
    look_ahead: bool = Field(default=True, description="A track may miss one frame.")
    self_learning: bool = Field(
        default=True,
        description="Divide a detection that has twice the area of all that could precede it.",
    )
    max_branches: int = Field(
        default=8,
        ge=1,
        description="A detection keeps this many of its best rewarded links to the next frame, "
        "and as many that skip a frame.",
    )

    def all_tracks(self, detections: Detections) -> Tracks:
        """Split fused detections if `self_learning`, and keep the best paths that share no eddy."""
        if self.self_learning:
            detections = split_fused_eddies(detections, self.gates_km)
        frames = detections.frames
        successor = prune_trees(
            self._branches(detections), frames.start, frames.number, self.n_scan
        )
        linked = np.flatnonzero(successor >= 0)
        return Tracks.from_rows(detections, linked, successor[linked])

    def _branches(self, detections: Detections) -> TreeBranches:
        """Return the links within the gate g, direct or across one missing frame.

        A link of length d has the reward g − d.
        """
        gate = self.gates_km(detections)
        by_steps = [
            pairs_ahead(detections, gate, steps=steps, parameter="gate_km")
            for steps in range(1, 2 + self.look_ahead)
        ]
        earlier, later, distance = map(np.concatenate, zip(*by_steps, strict=True))
        direct = np.arange(len(earlier)) < len(by_steps[0].earlier)
        reward = gate[earlier] - distance
        return best_branches(earlier, later, reward, direct, len(detections), self.max_branches)
