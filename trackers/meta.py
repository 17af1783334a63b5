"""The rule of the META3 atlas (Pegliasco et al. 2022): overlap, with a few missing days."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.overlap import Overlaps, OverlapSearch
from trackers.base import max_link_steps, require_footprints
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GAP_DAYS, Ranges, Span

_TIE_DECIMALS = 12
"""Overlaps that agree to this many decimals are tied."""
_GAPS_IN_REACH = 4
"""One choice can change the next, so a link's causes are taken to lie within this many gaps."""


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
        """Return the frames by which the pieces of a long series must overlap."""
        return _GAPS_IN_REACH * max_link_steps(self.max_gap_days, sample)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Frame by frame, link the best overlaps first, among the eddies seen or lately lost."""
        require_footprints(detections, "meta")
        search = OverlapSearch(detections)
        frames = detections.frames
        direct = self._candidates(search.ahead())
        # A row's direct candidates all lie in the next frame.
        into_frame = np.searchsorted(direct[0], np.append(0, frames.start))
        max_steps = frames.steps_bridged(self.max_gap_days)
        # For each frame, the rows from `oldest` up to `too_recent` may reach it across a gap.
        oldest = frames.start[np.searchsorted(frames.number, frames.number - max_steps)]
        too_recent = frames.start[np.searchsorted(frames.number, frames.number - 1)]
        successor = np.full(len(detections), -1)
        for frame in range(1, len(frames)):
            offers: list[Array] = [
                column[into_frame[frame] : into_frame[frame + 1]] for column in direct
            ]
            first = min(oldest[frame], too_recent[frame])
            lost = first + np.flatnonzero(successor[first : too_recent[frame]] < 0)
            if len(lost):
                # Those lost last come first, and so win a tie.
                lost = lost[np.argsort(-detections.time[lost], kind="stable")]
                waiting = self._candidates(search.into(frame, lost))
                offers = [np.append(*both) for both in zip(offers, waiting, strict=True)]
            earlier, later, overlap = offers
            size = frames.start[frame + 1] - first
            cost = -overlap.round(_TIE_DECIMALS)
            chosen = assign_best_first(earlier - first, later - first, cost, size)
            successor[earlier[chosen]] = later[chosen]
        linked = np.flatnonzero(successor >= 0)
        return Tracks.from_rows(detections, linked, successor[linked])

    def _candidates(self, overlaps: Overlaps) -> tuple[Ints, Ints, Floats]:
        """Return the earlier row, later row and overlap of the pairs that overlap enough."""
        overlap = overlaps.over_union
        enough = overlap > self.min_overlap
        return overlaps.earlier[enough], overlaps.later[enough], overlap[enough]
