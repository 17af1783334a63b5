"""The tracker of AMEDA (Le Vu, Stegner and Arsouze 2018), written from a description of its rules.

`columns` reads the detections' measures, `assignment` links them, and `events` finds the merges and
splits. Two eddies *interact* where the detector `ameda` gives them a shared contour.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from evalkit import Detections, InputError, Tracks
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.tracks import graph_of_labels
from trackers.ameda.assignment import AmedaRules, link_frames
from trackers.ameda.columns import OFFSET_COLUMNS, SIZE_COLUMNS, read_rows
from trackers.ameda.events import find_merges, with_children_taken_over
from trackers.base import max_link_steps
from trackers.lifetime import LIFETIME, LifetimeFiltered, unlink_other_rows
from trackers.ranges import Ranges, Span

_GAPS_IN_REACH = 4
"""One choice can change the next, so a link's causes are taken to lie within this many gaps."""


class AmedaAssignment(LifetimeFiltered):
    """Optimal assignment by place, size and strength; events at shared contours (Le Vu 2018)."""

    ranges: ClassVar[Ranges] = {
        "speed_km_day": Span(1.0, 100.0),
        "memory_days": (2, 3, 4, 5, 7, 10, 14, 21, 28),
        "averaged_detections": Span(1, 8),
        **LIFETIME,
    }
    _reads_columns: ClassVar[tuple[str, ...]] = (*SIZE_COLUMNS, *OFFSET_COLUMNS)

    speed_km_day: float = Field(
        default=6.5, gt=0, description="How fast the gate grows, beyond the two eddies' radii."
    )
    memory_days: float = Field(
        default=10,
        gt=0,
        description="T: the longest time that a link may span. It also sets how near to a track's "
        "end an event must lie. AMEDA takes 2 for model output.",
    )
    averaged_detections: int = Field(
        default=5,
        ge=1,
        le=100,
        description="A track's size and strength are means over this many of its latest "
        "detections. AMEDA takes 3 for model output.",
    )
    max_partner_radii: float = Field(
        default=2.25,
        gt=0,
        description="Eddies interact only within this many times the sum of their mean radii.",
    )
    unknown_radius_km: float = Field(
        default=25, ge=0, description="In the gate, the radius of an eddy that has none."
    )
    min_turnovers: float = Field(
        default=0,
        ge=0,
        description="Drop the links of tracks that last fewer than this many of their mean "
        "turnover times. AMEDA takes 2.",
    )
    keep_cut_tracks: bool = Field(
        default=False,
        description="Whether `min_turnovers` spares the tracks that reach the first or the last "
        "frame.",
    )

    def frames_in_reach(self, sample: Detections) -> int | None:
        """Return the frames by which pieces must overlap, or None if whole lives are filtered."""
        if self.min_turnovers:
            return None
        steps = max(self._max_steps(sample), int(self.memory_days))
        return _GAPS_IN_REACH * steps + self.averaged_detections

    def _max_steps(self, detections: Detections) -> int:
        """Return the most steps that a link spans: those within T, but at least one."""
        return max(max_link_steps(self.memory_days, detections) - 1, 1)

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link frame by frame, and then join to its partner each track that starts or ends."""
        frames, rows = detections.frames, read_rows(detections)
        rules = AmedaRules(
            step_km=float(self.speed_km_day * frames.step_days),
            memory_days=float(self.memory_days),
            max_steps=min(self._max_steps(detections), frames.steps_bridged(self.memory_days)),
            averaged_detections=self.averaged_detections,
            max_partner_radii=float(self.max_partner_radii),
            unknown_radius_km=float(self.unknown_radius_km),
        )
        previous = link_frames(detections, rows, rules)
        linked = np.flatnonzero(previous >= 0)
        graph, partner = Graph(len(detections), previous[linked], linked), rows.partner
        if not ((partner >= 0).any() or self.min_turnovers) or len(detections) == 0:
            return Tracks(detections, graph)
        step = frames.number_by_row
        track = with_children_taken_over(graph.segment, step, partner, self.memory_days)
        kept = self._turns_enough(detections, track, rows.turnover_days)
        partner = np.where(kept & kept[partner], partner, -1)
        merges, splits = (
            find_merges(track, s, partner, self.memory_days / 2) for s in (step, -step)
        )
        events = Graph(
            len(track), np.append(merges.end, splits.beyond), np.append(merges.beyond, splits.end)
        )
        tracks = Tracks(
            detections, graph_of_labels(detections, track).joined(events), track_id=track
        )
        return tracks if kept.all() else unlink_other_rows(tracks, kept)

    def _turns_enough(self, detections: Detections, track: Ints, turnover_days: Floats) -> Bools:
        """Return which rows belong to a track that lasts `min_turnovers` of its mean turnover."""
        if not self.min_turnovers:
            return np.ones(len(track), bool)
        if not (is_known := np.isfinite(turnover_days)).any():
            raise InputError(
                "min_turnovers needs the column turnover_days, which the detector ameda gives. "
                "For other eddies, use min_lifetime_days."
            )
        time = detections.time
        born, dies = np.full(len(track), np.inf), np.full(len(track), -np.inf)
        np.minimum.at(born, track, time)
        np.maximum.at(dies, track, time)
        total, known = (
            np.bincount(track, w)[track] for w in (np.nan_to_num(turnover_days), is_known)
        )
        born, dies = born[track], dies[track]
        is_spared = self.keep_cut_tracks & ((born == time[0]) | (dies == time[-1]))
        return is_spared | ((dies - born) * known >= self.min_turnovers * total)
