"""The rule of the META3 atlas (Pegliasco et al. 2022): overlap, with a few missing days."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.overlap import Overlaps, OverlapSearch
from trackers.base import require_footprints, steps_in
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GAP_DAYS, Ranges, Span


class AtlasOverlap(LifetimeFiltered):
    """Best overlap first, across a few missing days (the META3 atlas)."""

    needs_footprints: ClassVar[bool] = True
    ranges: ClassVar[Ranges] = {
        "min_overlap": Span(0.001, 0.6),
        "max_gap_days": GAP_DAYS,
        **LIFETIME,
    }

    min_overlap: float = Field(
        default=0.05, ge=0, lt=1, description="The intersection over union that a link must exceed."
    )
    max_gap_days: float = Field(
        default=4, ge=0, description="How long a lost eddy waits, where it was last seen."
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        return 4 * steps_in(self.max_gap_days, sample)

    def all_tracks(self, detections: Detections) -> Tracks:
        require_footprints(detections, "meta")
        search, frames = OverlapSearch(detections), detections.frames
        direct = self._enough(search.ahead())
        # A row's direct candidates all lie in the next frame.
        into_frame = np.searchsorted(direct[0], np.append(0, frames.start))
        longest = frames.steps_bridged(self.max_gap_days)
        oldest = frames.start[np.searchsorted(frames.number, frames.number - longest)]
        too_recent = frames.start[np.searchsorted(frames.number, frames.number - 1)]
        successor = np.full(len(detections), -1)
        for frame in range(1, len(frames)):
            offers = [column[into_frame[frame] : into_frame[frame + 1]] for column in direct]
            first = min(oldest[frame], too_recent[frame])
            # Those lost last come first, and so win a tie.
            if len(lost := first + np.flatnonzero(successor[first : too_recent[frame]] < 0)):
                lost = lost[np.argsort(-detections.time[lost], kind="stable")]
                waiting = self._enough(search.into(frame, lost))
                offers = [np.append(*both) for both in zip(offers, waiting, strict=True)]
            earlier, later, overlap = offers
            size = frames.start[frame + 1] - first
            chosen = assign_best_first(earlier - first, later - first, -overlap.round(12), size)
            successor[earlier[chosen]] = later[chosen]
        linked = np.flatnonzero(successor >= 0)
        return Tracks.from_rows(detections, linked, successor[linked])

    def _enough(self, found: Overlaps) -> tuple[Array, ...]:
        overlap = found.over_union
        enough = overlap > self.min_overlap
        return found.earlier[enough], found.later[enough], overlap[enough]
