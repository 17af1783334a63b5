"""Feature tracking with adaptive constraints, Hodges (1999).

Nearest neighbours give the first tracks. Points are then exchanged between tracks to lessen ψ, a
cost for turns and changes of speed, under limits on each step's length and on ψ itself.
"""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from evalkit import Detections, InputError, Tracks
from evalkit.errors import note
from evalkit.geometry.positions import KM_PER_DEGREE, distances_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_best_first, assign_in_turn
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import Pairs, pairs_ahead
from trackers.base import scale_to_step
from trackers.hodges.exchange import ReachablePoints, optimise_tracks
from trackers.hodges.filters import filter_tracks
from trackers.hodges.smoothness import TrackLimits
from trackers.lifetime import LIFETIME, LifetimeFiltered
from trackers.ranges import GATE_KM, Ranges, Span

Region = tuple[float, float, float, float, PositiveFloat]
"""West, east, south, north, and the greatest step there, all in degrees."""
_EDDY_STEP_KM = 75
"""About the radius of a large eddy, as the paper's 5° is of a storm."""
_MAX_EDDY_KM_DAY = 100
"""Most eddies move a tenth as fast as this, and even slow storms twice as fast."""
_MIN_MOVES_TO_TELL = 30
_STEP_SETTINGS = {"scaled_to", "max_step_deg", "max_step_km", "regions"}
_STORM_LIMITS_WARNING = (
    "hodges is at its defaults for storms, which allow steps of up to 5°, but these detections "
    'move as slowly as eddies. Many links may be wrong: set scaled_to = "eddies". Setting it to '
    '"storms" keeps the limits, and ends this warning.'
)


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
        default=None,
        description="One greatest step everywhere, in place of `max_step_deg` and `regions`.",
    )
    smoothness: tuple[tuple[NonNegativeFloat, PositiveFloat], ...] = Field(
        default=((0, 1), (1, 1), (2, 0.2), (5, 0.08)),
        min_length=1,
        description="Pairs of [mean step in degrees, greatest ψ], interpolated.",
    )
    smoothness_unit_km: PositiveFloat = Field(
        default=round(KM_PER_DEGREE, 1),
        description="The km for which a degree stands in `smoothness`.",
    )
    direction_weight: float = Field(
        default=0.2,
        ge=0,
        le=1,
        description="w1, the weight of a turn in ψ. A change of speed has the rest.",
    )
    start: Literal["closest_first", "row_order"] = Field(
        default="closest_first",
        description="The order in which the first links are made: `closest_first` or `row_order`.",
    )
    rounds: int = Field(default=3, ge=0, description="The most forward and backward iterations.")
    section_frames: int = Field(
        default=60,
        description="The series is optimised in overlapping sections of this many frames.",
    )
    overlap_frames: int = Field(default=6, ge=3, description="The frames that two sections share.")
    min_travel_km: NonNegativeFloat = Field(
        default=0,
        description="Drop the links of tracks that end nearer than this to their start. The paper "
        "has 556.",
    )
    min_peak: NonNegativeFloat = Field(
        default=0,
        description="Drop the links of tracks whose `peak`, or else `amplitude_m`, never reaches "
        "this.",
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        """Refuse steps or box edges out of order, and sections no longer than their overlap."""
        steps = [step for step, _ in self.smoothness]
        if steps != sorted(set(steps)):
            raise InputError("the mean steps in smoothness should rise.")
        if any(west >= east or south >= north for west, east, south, north, _ in self.regions):
            raise InputError("in regions, west should be below east, and south below north.")
        if self.section_frames <= self.overlap_frames:
            raise InputError("section_frames should be greater than overlap_frames.")
        return self

    def all_tracks(self, detections: Detections) -> Tracks:
        """Link nearest neighbours, exchange points for smoothness, and filter the tracks."""
        limits = self.limits(detections)
        size = len(detections)
        pairs, first_successor = self._first_links(detections, limits)
        if self.has_default_steps and _move_like_eddies(detections, first_successor):
            note(_STORM_LIMITS_WARNING)
        successor = optimise_tracks(
            first_successor,
            ReachablePoints.from_pairs(pairs.earlier, pairs.later, size),
            ReachablePoints.from_pairs(pairs.later, pairs.earlier, size),
            detections.frames.start,
            limits,
            rounds=self.rounds,
            section_frames=self.section_frames,
            overlap_frames=self.overlap_frames,
        )
        linked = np.flatnonzero(successor >= 0)
        tracks = Tracks(detections, Graph(size, linked, successor[linked]))
        return filter_tracks(tracks, self.min_travel_km, self.min_peak)

    def warning_for(self, detections: Detections) -> str:
        """Return the warning that linking these detections gives, or else nothing."""
        if not self.has_default_steps:
            return ""
        _, successor = self._first_links(detections, self.limits(detections))
        return _STORM_LIMITS_WARNING if _move_like_eddies(detections, successor) else ""

    @property
    def has_default_steps(self) -> bool:
        """Whether the user has made no choice about the greatest step."""
        return not _STEP_SETTINGS & self.model_fields_set

    def _first_links(self, detections: Detections, limits: TrackLimits) -> tuple[Pairs, Ints]:
        """Return the pairs within reach, and each row's nearest free successor, or −1."""
        # A link may be as long as the mean of its two ends' greatest steps.
        reach_km = (limits.max_step_km + limits.max_step_km.max(initial=0)) / 2
        setting = "max_step_deg" if self.max_step_km is None else "max_step_km"
        pairs = pairs_ahead(detections, reach_km, parameter=setting)
        pairs = pairs.where(
            2 * pairs.distance_km
            <= limits.max_step_km[pairs.earlier] + limits.max_step_km[pairs.later]
        )
        assign = assign_in_turn if self.start == "row_order" else assign_best_first
        nearest = pairs.where(assign(*pairs, len(detections)))
        successor = np.full(len(detections), -1)
        successor[nearest.earlier] = nearest.later
        return pairs, successor

    def limits(self, detections: Detections) -> TrackLimits:
        """Return the limits on steps and on smoothness, in km, for these detections."""
        steps, max_psi = np.array(self.smoothness, dtype=float).T.copy()
        unit_km = self.smoothness_unit_km
        if self.scaled_to == "eddies":
            unit_km *= self._eddy_step_km(detections) / (KM_PER_DEGREE * self.max_step_deg)
        return TrackLimits(
            points=detections.points,
            sphere=detections.sphere,
            max_step_km=self._max_steps_km(detections),
            mean_steps_km=steps * unit_km,
            max_psi=max_psi,
            phantom_cost=float(max_psi.max()),
            direction_weight=float(self.direction_weight),
        )

    def _eddy_step_km(self, d: Detections) -> float:
        """Return the greatest step when `scaled_to` is "eddies"."""
        return float(self.max_step_km or scale_to_step(_EDDY_STEP_KM, d))

    def _max_steps_km(self, d: Detections) -> Floats:
        """Return the greatest step for each detection, by the region that it is in."""
        if self.scaled_to == "eddies":
            return np.full(len(d), self._eddy_step_km(d))
        if self.max_step_km is not None:
            return np.full(len(d), float(self.max_step_km))
        degrees = np.full(len(d), float(self.max_step_deg))
        for west, east, south, north, step in reversed(self.regions if d.sphere else ()):
            degrees[((d.x - west) % 360 <= east - west) & (south <= d.y) & (d.y <= north)] = step
        return KM_PER_DEGREE * degrees


def _move_like_eddies(d: Detections, successor: Ints) -> bool:
    """Return whether the median speed along these links is that of eddies, and not of storms.

    It is taken over a day or more, since over an hour a centre only jitters, or stays in its pixel.
    """
    start = end = np.arange(len(d))
    for _ in range(min(math.ceil(1 / d.frames.step_days), len(d.frames.time))):
        goes_on = successor[end] >= 0
        start, end = start[goes_on], successor[end[goes_on]]
    if len(start) < _MIN_MOVES_TO_TELL:
        return False
    moves_km = distances_km(d.x[start], d.y[start], d.x[end], d.y[end], d.sphere)
    return bool(np.median(moves_km / (d.time[end] - d.time[start])) < _MAX_EDDY_KM_DAY)
