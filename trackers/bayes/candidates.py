"""The links that are worth weighing."""

from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import offset_km
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs, pairs_between
from trackers.bayes.beliefs import Levels
from trackers.bayes.evidence import Evidence
from trackers.bayes.model import Model

# A search reaches as far as finds a stranger or so, within these many deviations of a step.
_FEWEST_DEVIATIONS, _MOST_DEVIATIONS = 4.5, 40
_USUAL_STRANGERS, _MOST_STRANGERS = 0.7, 30


class Candidates(NamedTuple):
    earlier: Ints
    later: Ints
    gap: Ints
    """The frames skipped. One that has no detections at all does not count."""
    steps: Ints
    change: Floats
    """By channel, less the drift."""

    def take(self, links: Array) -> "Candidates":
        return Candidates._make(column[links] for column in self)

    def plus(self, other: "Candidates") -> "Candidates":
        return Candidates._make(map(np.concatenate, zip(self, other, strict=True)))


def step_km(model: Model, levels: Levels, steps: int) -> Floats:
    """The deviation, by axis, of where each eddy is seen some steps later."""
    carry, _, spread, _, _ = model.motion.transition[0, steps]
    travel = carry**2 * model.motion.rate_variance[0] + spread
    return np.sqrt(2 * levels.noise[:, 0] + steps * levels.walk[:, 0] + travel)


def search(
    evidence: Evidence, model: Model, levels: Levels, gaps: range, rows: Ints, asking: Bools
) -> Pairs:
    """Among some rows, from those that are asking, across each of these gaps."""
    places = evidence.places if len(rows) == len(evidence.row) else evidence.places.take(rows)
    frames, found = places.frames, []
    index = np.searchsorted(evidence.places.frames.time, frames.time)
    number = evidence.places.frames.number[index]
    km2_each = len(evidence.row) / (np.pi * model.crowding_per_km2 * max(len(rows), 1))
    usual, most = np.sqrt(km2_each * np.array([_USUAL_STRANGERS, _MOST_STRANGERS]))
    own = Levels(levels.noise[rows], levels.walk[rows])
    for gap in gaps:
        later = np.searchsorted(index, index + gap + 1).clip(max=len(index) - 1)
        steps = np.where(index[later] == index + gap + 1, number[later] - number, 0)
        for count in np.unique(steps[(steps > 0) & (steps <= model.longest_steps)]):
            deviation = step_km(model, own, count)
            reach = np.clip(usual, _FEWEST_DEVIATIONS * deviation, _MOST_DEVIATIONS * deviation)
            reach = np.minimum(reach, most) + count * np.hypot(*model.drift_km)
            these = np.flatnonzero(steps == count)
            found.append(
                pairs_between(
                    places,
                    places,
                    (these, later[these]),
                    np.where(asking[rows], reach, -1.0),
                    parameter="the eddies' step",
                )
            )
    if not found:
        return Pairs(rows[:0], rows[:0], np.empty(0))
    earlier, later, distance = map(np.concatenate, zip(*found, strict=True))
    return Pairs(rows[earlier], rows[later], distance)


def described(evidence: Evidence, model: Model, pairs: Pairs) -> Candidates:
    places, (earlier, later, _) = evidence.places, pairs
    frame = places.frames.per_row(np.arange(len(places.frames)))
    steps = places.frames.number[frame[later]] - places.frames.number[frame[earlier]]
    change = _changes(places.x, places.y, places.sphere, evidence.sizes, *pairs)
    change[:, :2] -= steps[:, None] * model.drift_km
    return Candidates(earlier, later, frame[later] - frame[earlier] - 1, steps, change)


@kernel
def _changes(
    x: Floats, y: Floats, sphere: bool, sizes: Floats, earlier: Ints, later: Ints, distance: Floats
) -> Floats:
    change = np.empty((len(earlier), 2 + sizes.shape[1]))
    for k in range(len(earlier)):
        i, j = earlier[k], later[k]
        east, north = offset_km(x[i], y[i], x[j], y[j], sphere)
        if sphere and distance[k] > 0:  # the heading halfway, which is the same in both directions
            west, south = offset_km(x[j], y[j], x[i], y[i], sphere)
            length = np.hypot(east - west, north - south)
            if length > 0.1 * distance[k]:
                east, north = (east - west) / length, (north - south) / length
                east, north = east * distance[k], north * distance[k]
        change[k, 0], change[k, 1] = east, north
        for size in range(sizes.shape[1]):
            change[k, 2 + size] = sizes[j, size] - sizes[i, size]
    return change
