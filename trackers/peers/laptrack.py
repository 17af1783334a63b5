"""LapTrack (Fukai and Kawaguchi 2023), the linear assignment of Jaqaman et al."""

from typing import ClassVar

from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import scale_to_step
from trackers.lifetime import LIFETIME
from trackers.peers import LibraryPeer, frames_by_polarity
from trackers.ranges import GATE_KM, Ranges, Span


class Laptrack(LibraryPeer):
    """laptrack: linear assignment, then gaps, merges and splits. Needs the `peers` extra."""

    package: ClassVar[str] = "laptrack"
    ranges: ClassVar[Ranges] = {
        "cutoff_km": GATE_KM,
        "max_gap_frames": Span(0, 6),
        "event_cutoff_km": (0, 0, 50, 100, 150, 250),
        **LIFETIME,
    }

    cutoff_km: float = Field(default=150, gt=0, description="How far to search in a week.")
    max_gap_frames: int = Field(default=1, ge=0, description="The missing frames that it bridges.")
    event_cutoff_km: float = Field(
        default=0, ge=0, description="How far apart a merge or a split may be; 0 finds none."
    )

    def all_tracks(self, detections: Detections) -> Tracks:
        """Run LapTrack on the centres of each polarity, and return its links."""
        from laptrack import LapTrack

        cutoff_km2 = scale_to_step(self.cutoff_km, detections) ** 2
        # Its costs are squared distances, and False switches a stage off.
        event_cutoff_km2 = self.event_cutoff_km**2 or False
        linker = LapTrack(
            cutoff=cutoff_km2,
            gap_closing_cutoff=cutoff_km2 if self.max_gap_frames else False,
            gap_closing_max_frame_count=self.max_gap_frames + 1,
            splitting_cutoff=event_cutoff_km2,
            merging_cutoff=event_cutoff_km2,
        )
        links = [
            detections.id[[frames[frame][k] for frame, k in sorted(edge)]]
            for frames, points in frames_by_polarity(detections)
            for edge in linker.predict(points).edges
        ]
        return Tracks(detections, links)
