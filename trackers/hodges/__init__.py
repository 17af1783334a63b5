"""Feature tracking with adaptive constraints, Hodges (1999)."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from evalkit import Detections, InputError, Tracks
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.numerics.arrays import Floats
from evalkit.numerics.assignment import assign_best_first, assign_in_turn
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import pairs_ahead
from trackers.base import per_step
from trackers.hodges.exchange import Candidates, optimise
from trackers.hodges.filters import filtered
from trackers.hodges.smoothness import Constraints
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges, Span

Region = tuple[float, float, float, float, PositiveFloat]
_EDDY_STEP_KM = 75
"""About the radius of a large eddy, as the paper's 5° is of a storm."""


class ModifiedGreedyExchange(LifetimeFiltered):
    """The smoothest tracks by greedy exchange, under adaptive limits (Hodges 1999)."""

    ranges: ClassVar[Ranges] = {
        "max_step_km": GATE_KM,
        "smoothness_unit_km": Span(5.0, 1000.0),
        "direction_weight": Span(0.05, 0.95),
        **LIFETIME,
    }

    scaled_to: Literal["storms", "eddies"] = Field(
        default="storms",
        description="With `eddies`, the greatest step is 75 km at steps of up to a week, in "
        "every region. The steps in `smoothness` shrink in the same proportion.",
    )
    max_step_deg: PositiveFloat = Field(
        default=5, description="The greatest step between frames, outside every region."
    )
    regions: tuple[Region, ...] = Field(
        default=((0, 360, -20, 20, 3.5), (0, 360, -30, 30, 4)),
        description="Boxes of [west, east, south, north, greatest step in degrees]. The first "
        "that holds a point applies.",
    )
    max_step_km: PositiveFloat | None = Field(
        default=None, description="One greatest step everywhere, in place of those two."
    )
    smoothness: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] = Field(
        default=((0, 1), (1, 1), (2, 0.2), (5, 0.08)),
        min_length=1,
        description="Pairs of [mean step in degrees, greatest ψ], interpolated.",
    )
    smoothness_unit_km: PositiveFloat = Field(
        default=round(KM_PER_DEGREE, 1), description="The km for which a degree stands in those."
    )
    direction_weight: float = Field(
        default=0.2, ge=0, le=1, description="w1, the weight of a turn. Speed has the rest."
    )
    start: Literal["closest_first", "row_order"] = Field(
        default="closest_first", description="The order of the nearest-neighbour start."
    )
    rounds: int = Field(default=3, ge=0, description="The most forward and backward iterations.")
    section_frames: int = Field(default=60, description="The length of a section of the series.")
    overlap_frames: int = Field(default=6, ge=3, description="The frames that two sections share.")
    min_travel_km: NonNegativeFloat = Field(
        default=0, description="A filter on the distance from start to end; the paper has 556."
    )
    min_peak: NonNegativeFloat = Field(
        default=0, description="A filter on the greatest `peak`, or else `amplitude_m`."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        steps = [step for step, _ in self.smoothness]
        if steps != sorted(set(steps)):
            raise InputError("the mean steps in smoothness should rise.")
        if any(west >= east or south >= north for west, east, south, north, _ in self.regions):
            raise InputError("in regions, west should be below east, and south below north.")
        if self.section_frames <= self.overlap_frames:
            raise InputError("section_frames should be greater than overlap_frames.")
        return self

    def all_tracks(self, detections: Detections) -> Tracks:
        limits, size, frames = self.constraints(detections), len(detections), detections.frames
        reach = (limits.step_km + limits.step_km.max(initial=0)) / 2
        name = "max_step_deg" if self.max_step_km is None else "max_step_km"
        pairs = pairs_ahead(detections, reach, parameter=name)
        pairs = pairs.where(
            2 * pairs.distance_km <= limits.step_km[pairs.earlier] + limits.step_km[pairs.later]
        )
        assign = assign_in_turn if self.start == "row_order" else assign_best_first
        nearest = pairs.where(assign(*pairs, size))
        start = np.full(size, -1)
        start[nearest.earlier] = nearest.later
        successor = optimise(
            start,
            Candidates.of(pairs.earlier, pairs.later, size),
            Candidates.of(pairs.later, pairs.earlier, size),
            frames.start,
            limits,
            (self.rounds, self.section_frames, self.overlap_frames),
        )
        linked = np.flatnonzero(successor >= 0)
        tracks = Tracks(detections, Graph(size, linked, successor[linked]))
        return filtered(tracks, self.min_travel_km, self.min_peak)

    def constraints(self, detections: Detections) -> Constraints:
        steps, most = np.array(self.smoothness, dtype=float).T.copy()
        unit_km = self.smoothness_unit_km
        if self.scaled_to == "eddies":
            unit_km *= self._eddy_step_km(detections) / (KM_PER_DEGREE * self.max_step_deg)
        return Constraints(
            detections.points,
            detections.sphere,
            self._greatest_steps_km(detections),
            steps * unit_km,
            most,
            float(most.max()),
            float(self.direction_weight),
        )

    def _eddy_step_km(self, d: Detections) -> float:
        return float(self.max_step_km or per_step(_EDDY_STEP_KM, d))

    def _greatest_steps_km(self, d: Detections) -> Floats:
        if self.scaled_to == "eddies":
            return np.full(len(d), self._eddy_step_km(d))
        if self.max_step_km is not None:
            return np.full(len(d), float(self.max_step_km))
        degrees = np.full(len(d), float(self.max_step_deg))
        for west, east, south, north, step in reversed(self.regions if d.sphere else ()):
            degrees[((d.x - west) % 360 <= east - west) & (south <= d.y) & (d.y <= north)] = step
        return KM_PER_DEGREE * degrees
