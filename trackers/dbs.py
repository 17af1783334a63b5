"""Distance-based search, the first baseline of Yi et al. (2017), section 3.1."""

from typing import ClassVar

from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.proximity.neighbours import pairs_ahead
from trackers.base import scale_to_step
from trackers.greedy import link_in_turn
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges


class DistanceBasedSearch(LifetimeFiltered):
    """Nearest free eddy within a fixed distance (Yi et al. 2017)."""

    depends_on_row_order: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {"gate_km": GATE_KM, **LIFETIME}

    gate_km: float = Field(
        default=150,
        gt=0,
        description="The searching radius, at steps of up to a week; in proportion at longer ones.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces of a long series overlap: few, as no link has a gap."""
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link each eddy, in row order, to the nearest untaken one in range in the next frame."""
        pairs = pairs_ahead(
            detections, scale_to_step(self.gate_km, detections), parameter="gate_km"
        )
        return link_in_turn(detections, *pairs)
