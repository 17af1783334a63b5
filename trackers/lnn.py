"""Local nearest neighbour, as Faghmous et al. (2013) describe it in section 3.1."""

from typing import ClassVar

from evalkit import Detections, Tracks
from evalkit.proximity.neighbours import pairs_ahead
from trackers.gates import LatitudeGated
from trackers.greedy import link_in_turn
from trackers.lifetime import LIFETIME
from trackers.ranges import GATE_KM, Ranges


class LocalNearestNeighbour(LatitudeGated):
    """Nearest free eddy in a gate that may vary with latitude (Faghmous et al. 2013)."""

    depends_on_row_order: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {"gate_km": GATE_KM, **LIFETIME}

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces of a long series overlap: few, as no link has a gap."""
        return 2

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link each eddy, in row order, to the nearest untaken one in range in the next frame."""
        pairs = pairs_ahead(detections, self.gates_km(detections), parameter="gate_km")
        return link_in_turn(detections, *pairs)
