"""The rule of the META4 atlas: networks of segments, joined by merges and splits.

A *segment* is one eddy's track within a network, and a *row* is one detection.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, is_least_in_group
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from evalkit.proximity.overlap import OverlapSearch
from trackers.base import max_link_steps, require_footprints
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GAP_DAYS, Ranges, Span

_GAPS_IN_REACH = 3
"""One choice can change the next, so a link's causes are taken to lie within this many gaps."""


class AtlasNetwork(LifetimeFiltered):
    """Each eddy's best overlap ahead, which makes merges and splits (the META4 atlas)."""

    needs_footprints: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {
        "min_overlap": Span(0.01, 0.6),
        "max_gap_days": GAP_DAYS,
        **LIFETIME,
    }

    min_overlap: float = Field(default=0.2, gt=0, lt=1, description="The least overlap of a link.")
    overlap_of: Literal["union", "smaller"] = Field(
        default="union",
        description="What the shared area is divided by. With `smaller`, a small eddy can merge "
        "into a much larger one.",
    )
    max_gap_days: float = Field(
        default=4, ge=0, description="How long an eddy may be missing: a window of 5 daily maps."
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which the pieces of a long series must overlap."""
        return _GAPS_IN_REACH * max_link_steps(self.max_gap_days, sample)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link each eddy to its soonest and best overlap ahead, and each unchosen one back."""
        require_footprints(detections, "network")
        earlier, later, steps, overlap = self._candidates(detections)
        # Each row links to its soonest overlap ahead, and to the best of those.
        onward = is_least_in_group(earlier, steps, -overlap)
        # A row that none chose looks back in the same way, which makes a split.
        begins_a_segment = ~np.isin(later, later[onward])
        back = is_least_in_group(later, steps, -overlap) & begins_a_segment
        made = onward | back
        size = len(detections)
        # Where two segments meet, the higher overlap keeps what follows.
        continuing = np.flatnonzero(onward)
        continuing = continuing[
            assign_best_first(earlier[continuing], later[continuing], -overlap[continuing], size)
        ]
        segment = Graph(size, earlier[continuing], later[continuing]).segment
        return Tracks(detections, Graph(size, earlier[made], later[made]), track_id=segment)

    def _candidates(self, detections: Detections) -> tuple[Array, ...]:
        """Return the earlier row, later row, steps and overlap of pairs that overlap enough."""
        search = OverlapSearch(detections)
        parts = []
        for steps in range(1, max(detections.frames.steps_bridged(self.max_gap_days), 1) + 1):
            overlaps = search.ahead(steps)
            overlap = overlaps.over_union
            if self.overlap_of == "smaller":
                overlap = overlaps.shared_km2 / np.minimum(overlaps.earlier_km2, overlaps.later_km2)
            columns = overlaps.earlier, overlaps.later, np.full(len(overlap), steps), overlap
            parts.append([column[overlap >= self.min_overlap] for column in columns])
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
