"""motile (Funke lab), which chooses all the links of a series in one integer program.

motile is a solver, and leaves the costs to its user. Here a link *gains* 1, less its length as a
share of the gate, less `gap_cost` for each frame that it skips. A second parent or child costs
`event_cost`. The result is the set of links whose total gain is greatest.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.proximity.neighbours import pairs_ahead
from trackers.base import scale_to_step
from trackers.lifetime import LIFETIME
from trackers.peers import LibraryPeer
from trackers.peers.motile.candidates import CandidateLinks, without_hopeless
from trackers.peers.motile.solving import best_links
from trackers.ranges import GAP_DAYS, GATE_KM, Ranges, Span


class Motile(LibraryPeer):
    """motile: the best links, merges and splits of the whole series. Needs the `peers` extra."""

    package: ClassVar[str] = "motile"
    ranges: ClassVar[Ranges] = {
        "gate_km": GATE_KM,
        "max_gap_days": GAP_DAYS,
        "gap_cost": Span(0.02, 0.5),
        "event_cost": (1, 1, 0.5, 0.6, 0.7, 0.85),
        **LIFETIME,
    }

    gate_km: float = Field(
        default=150,
        gt=0,
        description="The length at which a link gains nothing, at steps of up to a week; in "
        "proportion at longer ones. One of no length gains 1.",
    )
    max_gap_days: float = Field(default=4, ge=0, description="How long an eddy may be missing.")
    gap_cost: float = Field(
        default=0.1, ge=0, description="The cost of each frame that is skipped."
    )
    # Under a half, it would pay to split a steady eddy and to merge it with itself a frame later.
    event_cost: float = Field(
        default=0.5, ge=0.5, le=1, description="The cost of a merge or a split; 1 finds none."
    )
    timeout_seconds: float = Field(
        default=600,
        gt=0,
        le=1e9,
        description="The tracker fails if one call of the solver has not proved the optimum by "
        "then.",
    )

    def all_tracks(self, detections: Detections) -> Tracks:
        """Return the links of greatest total gain."""
        links = without_hopeless(self.candidates(detections), self.event_cost)
        frame = detections.frames.number_by_row
        chosen = best_links(links, frame, self.event_cost, self.timeout_seconds)
        return Tracks.from_rows(detections, links.earlier[chosen], links.later[chosen])

    def candidates(self, detections: Detections) -> CandidateLinks:
        """Return every link between eddies of like polarity that would gain anything."""
        gate_km = scale_to_step(self.gate_km, detections)
        by_gap = []
        for skipped in range(max(detections.frames.steps_bridged(self.max_gap_days), 1)):
            if (most_gain := 1 - self.gap_cost * skipped) <= 0:
                break
            pairs = pairs_ahead(
                detections, most_gain * gate_km, steps=skipped + 1, parameter="gate_km"
            )
            by_gap.append((pairs.earlier, pairs.later, most_gain - pairs.distance_km / gate_km))
        links = CandidateLinks(*map(np.concatenate, zip(*by_gap, strict=True)))
        return links.take(links.gain > 0)
