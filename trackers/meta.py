"""The rule of the META3 atlas (Pegliasco et al. 2022): overlap, with a few missing days."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Array, Bools
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.overlap import OverlapSearch
from trackers.base import require_footprints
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

    def all_tracks(self, detections: Detections) -> Tracks:
        require_footprints(detections, "meta")
        search, frames = OverlapSearch(detections), detections.frames
        frame = frames.per_row(frames.number)

        def candidates(steps: int, among: Bools | None = None) -> tuple[Array, ...]:
            found = search.ahead(steps, among)
            overlap = found.over_union
            enough = overlap > self.min_overlap
            later = found.later[enough]
            # Frame by frame, and in each the waiting eddies compete with the fresh ones.
            return found.earlier[enough], later, 2 * frame[later] - overlap[enough]

        (earlier, later, cost), waiting = candidates(1), np.zeros(len(detections), dtype=bool)
        while True:
            chosen = assign_best_first(earlier, later, cost, len(detections))
            # Only lost eddies need a search further on; it may make others lost in turn.
            lost = ~waiting
            lost[earlier[chosen]] = False
            further = range(2, frames.steps_bridged(self.max_gap_days) + 1)
            more = [candidates(steps, lost) for steps in further if lost.any()]
            if not any(len(rows) for rows, *_ in more):
                return Tracks.from_rows(detections, earlier[chosen], later[chosen])
            earlier, later, cost = map(
                np.concatenate, zip((earlier, later, cost), *more, strict=True)
            )
            waiting |= lost
