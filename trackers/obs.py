"""Overlap-based search, the second baseline of Yi et al. (2017), section 3.1."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.proximity.overlap import overlaps_ahead
from trackers.base import require_footprints
from trackers.greedy import link_in_turn
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import Ranges


class OverlapBasedSearch(LifetimeFiltered):
    """A free eddy whose footprint overlaps (Yi et al. 2017)."""

    needs_footprints: ClassVar[bool] = True
    depends_on_row_order: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {"pick": ("largest", "first"), **LIFETIME}

    pick: Literal["largest", "first"] = Field(
        default="largest",
        description="The candidate with the `largest` intersection over union, "
        "or the `first` in row order, which is the paper's wording.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces of a long series overlap: few, as no link has a gap."""
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link each eddy, in row order, to an untaken one that it overlaps in the next frame."""
        require_footprints(detections, "obs")
        overlaps = overlaps_ahead(detections)
        cost = -overlaps.over_union if self.pick == "largest" else np.zeros(len(overlaps.later))
        return link_in_turn(detections, overlaps.earlier, overlaps.later, cost)
