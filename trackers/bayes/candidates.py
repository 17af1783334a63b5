"""The search for the links that the motion model will weigh.

A *row* is one detection. A *channel* is one quantity that the model follows: east, north, or a
*size*, which is the square root of the radius or of the amplitude.
"""

from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import offset_km
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs, pairs_between
from trackers.bayes.model import MotionModel
from trackers.bayes.motion import EAST, FIRST_SIZE, NORTH, POSITION, Transition
from trackers.bayes.prepared import PreparedDetections
from trackers.bayes.propagation import RowVariances

# A search reaches as far as holds the usual number of unrelated eddies, kept within these many
# deviations of an eddy's displacement. It never reaches farther than holds the greatest number.
_MIN_DEVIATIONS, _MAX_DEVIATIONS = 4.5, 40
_USUAL_UNRELATED_EDDIES, _MAX_UNRELATED_EDDIES = 0.7, 30
_MIN_HEADING_SHARE = 0.1
"""Where the headings at a link's two ends all but cancel, as across a pole, the first is used."""


class MotionCandidates(NamedTuple):
    """Possible links from the row `earlier` to the row `later`, with what changes along each."""

    earlier: Ints
    later: Ints
    gap_frames: Ints
    """The frames skipped. One that has no detections at all does not count."""
    steps: Ints
    """The time steps spanned."""
    change: Floats
    """[link, channel]: the change in east and north (km, less the drift), and in each size."""

    def take(self, links: Array) -> "MotionCandidates":
        """Return a copy of some of the links."""
        return MotionCandidates._make(column[links] for column in self)

    def followed_by(self, other: "MotionCandidates") -> "MotionCandidates":
        """Return these links and then the `other` ones."""
        return MotionCandidates._make(map(np.concatenate, zip(self, other, strict=True)))


def displacement_deviation_km(model: MotionModel, variances: RowVariances, steps: int) -> Floats:
    """Return, for each row, the deviation along one axis of where its eddy is seen `steps` on."""
    step = Transition(*model.tables.transitions[POSITION, steps])
    travel = step.carry**2 * model.tables.rate_variance[POSITION] + step.xx
    return np.sqrt(2 * variances.noise[:, POSITION] + steps * variances.walk[:, POSITION] + travel)


def search_pairs(
    prepared: PreparedDetections,
    model: MotionModel,
    variances: RowVariances,
    gaps: range,
    rows: Ints,
    may_be_earlier: Bools,
) -> Pairs:
    """Return the pairs among `rows` that are near enough to be one eddy.

    Their ends are one of the `gaps` apart, in skipped frames. `may_be_earlier` says, for every row
    of `prepared`, whether a pair may start from it.
    """
    all_frames = prepared.positions.frames
    positions = prepared.positions
    if len(rows) < prepared.row_count:
        positions = positions.take(rows)
    # The frames that these rows occupy, by their place and their step number among all frames.
    place = np.searchsorted(all_frames.time, positions.frames.time)
    number = all_frames.number[place]
    squared_km_per_eddy = prepared.row_count / (np.pi * model.crowding_per_km2 * max(len(rows), 1))
    usual_km, max_km = np.sqrt(
        squared_km_per_eddy * np.array([_USUAL_UNRELATED_EDDIES, _MAX_UNRELATED_EDDIES])
    )
    row_variances = RowVariances(variances.noise[rows], variances.walk[rows])
    parts = []
    for gap in gaps:
        later_frame = np.searchsorted(place, place + gap + 1).clip(max=len(place) - 1)
        frame_steps = np.where(
            place[later_frame] == place + gap + 1, number[later_frame] - number, 0
        )
        for steps in np.unique(frame_steps[(frame_steps > 0) & (frame_steps <= model.max_steps)]):
            deviation = displacement_deviation_km(model, row_variances, steps)
            reach_km = np.clip(usual_km, _MIN_DEVIATIONS * deviation, _MAX_DEVIATIONS * deviation)
            reach_km = np.minimum(reach_km, max_km) + steps * np.hypot(*model.drift_km)
            frames = np.flatnonzero(frame_steps == steps)
            parts.append(
                pairs_between(
                    positions,
                    positions,
                    (frames, later_frame[frames]),
                    np.where(may_be_earlier[rows], reach_km, -1.0),  # a negative reach finds none
                    parameter="the eddies' step",
                )
            )
    if not parts:
        return Pairs(rows[:0], rows[:0], np.empty(0))
    earlier, later, distance_km = map(np.concatenate, zip(*parts, strict=True))
    return Pairs(rows[earlier], rows[later], distance_km)


def measure_candidates(
    prepared: PreparedDetections, model: MotionModel, pairs: Pairs
) -> MotionCandidates:
    """Return the `pairs` with their gaps, their steps, and the change in each channel."""
    positions, frames = prepared.positions, prepared.positions.frames
    frame = frames.per_row(np.arange(len(frames)))
    earlier_frame, later_frame = frame[pairs.earlier], frame[pairs.later]
    steps = frames.number[later_frame] - frames.number[earlier_frame]
    change = _channel_changes(positions.x, positions.y, positions.sphere, prepared.sizes, *pairs)
    change[:, :FIRST_SIZE] -= steps[:, None] * model.drift_km
    gap_frames = later_frame - earlier_frame - 1
    return MotionCandidates(pairs.earlier, pairs.later, gap_frames, steps, change)


@kernel
def _channel_changes(
    x: Floats,
    y: Floats,
    sphere: bool,
    sizes: Floats,
    earlier: Ints,
    later: Ints,
    distance_km: Floats,
) -> Floats:
    """Return, as [pair, channel], the km moved east and north and the change in each size."""
    change = np.empty((len(earlier), FIRST_SIZE + sizes.shape[1]))
    for k in range(len(earlier)):
        a, b = earlier[k], later[k]
        east, north = offset_km(x[a], y[a], x[b], y[b], sphere)
        if sphere and distance_km[k] > 0:  # the heading halfway, which is alike in both directions
            back_east, back_north = offset_km(x[b], y[b], x[a], y[a], sphere)
            length = np.hypot(east - back_east, north - back_north)
            if length > _MIN_HEADING_SHARE * distance_km[k]:
                east = (east - back_east) / length * distance_km[k]
                north = (north - back_north) / length * distance_km[k]
        change[k, EAST], change[k, NORTH] = east, north
        for size in range(sizes.shape[1]):
            change[k, FIRST_SIZE + size] = sizes[b, size] - sizes[a, size]
    return change
