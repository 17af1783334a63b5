"""The numbers by which a meeting is judged. Lengths are in radii, so that they suit any sea."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel
from trackers.bayes.evidence import Evidence
from trackers.bayes.outlines.meetings import MOST_STEPS, Meetings, radius_km_of

_OLD_DAYS = 30
_WORTH_FOLLOWING = 0.02
_COVERED, _HOLDS_CENTRE = range(2)
"""The first clues of an end."""


class Clues(NamedTuple):
    """By meeting and clue. With time reversed, the two ends would change places."""

    pair: list[Array]
    earlier: list[Array]
    later: list[Array]
    """Blocks of columns, which are joined only for some meetings at a time to spare memory."""

    def of(self, meetings: Array | slice) -> list[Array]:
        return [np.hstack([block[meetings] for block in blocks]) for blocks in self]


class Usual(NamedTuple):
    """Of a series."""

    radius_km: float
    amplitude_m: float
    overlap: float
    """The mean best one with the next frame, which tells how steady the sea is."""

    @classmethod
    def of(cls, evidence: Evidence, met: Meetings) -> "Usual":
        height, best = _heights(evidence), np.zeros(len(evidence.row))
        np.maximum.at(best, met.earlier, met.overlap * (met.steps == 1))
        return cls(
            float(np.median(radius_km_of(evidence))),
            float(np.median(height[height > 0])) if np.any(height > 0) else 1.0,
            float(best[: evidence.places.frames.start[-2]].mean()),
        )


class _End(NamedTuple):
    """The meetings as seen from their earlier ends, or from their later ones."""

    row: Ints
    other: Ints
    frames_behind: Floats
    """By row: how many the series has on the far side of it."""


class Witness:
    """Gives the clues of some meetings, for any belief in them."""

    def __init__(self, evidence: Evidence, met: Meetings, usual: Usual | None = None) -> None:
        self._usual = usual or Usual.of(evidence, met)
        self._evidence, self._met, self._size = evidence, met, len(evidence.row)
        frames = evidence.places.frames
        number = frames.per_row(frames.number)
        self._step_days, self._steps = frames.step_days, np.minimum(met.steps, MOST_STEPS + 1)
        self._radius = radius_km_of(evidence)
        self._log_radius = np.log(self._radius / self._usual.radius_km).clip(-3, 3)
        self._log_amplitude, self._has_amplitude = self._amplitudes()
        self._ends = (
            _End(met.earlier, met.later, number),
            _End(met.later, met.earlier, number[-1] - number),
        )
        self._fixed = self._of_pair(), *map(self._of_end, self._ends)

    def clues(self, belief: Floats) -> Clues:
        """`belief` is in each meeting being a link."""
        ages = [
            _ages(*end[:2], self._met.steps, belief, self._size, k == 0)
            for k, end in enumerate(self._ends)
        ]
        log_ages = [np.log1p(np.minimum(age * self._step_days, _OLD_DAYS)) for age in ages]
        earlier, later = (
            self._of_neighbours(end, belief, log_ages[k], log_ages[1 - k])
            for k, end in enumerate(self._ends)
        )
        met, likely = self._met, belief > _WORTH_FOLLOWING
        ends, shape = (met.earlier[likely], met.later[likely]), (self._size, self._size)
        one = sparse.csr_array((belief[likely], ends), shape)
        two = one @ one
        joined = _entries(two + two @ one, met.earlier, met.later)
        return Clues(
            [self._fixed[0], _columns(belief, joined)],
            [self._fixed[1], earlier, self._held_by_the_others_track(0, one.T, two.T)],
            [self._fixed[2], later, self._held_by_the_others_track(1, one, two)],
        )

    def _amplitudes(self) -> tuple[Floats, Floats]:
        height = _heights(self._evidence)
        known, logs = height > 0, np.zeros(self._size)
        logs[known] = np.log(height[known] / self._usual.amplitude_m).clip(-3, 3)
        return logs, known.astype(float)

    def _of_pair(self) -> Array:
        met, a, b = self._met, self._met.earlier, self._met.later
        both_known = self._has_amplitude[a] * self._has_amplitude[b]
        return _columns(
            met.overlap,
            np.sqrt(met.overlap),
            np.minimum(met.distance_km / (self._radius[a] + self._radius[b]), 3),
            np.abs(self._log_radius[a] - self._log_radius[b]),
            np.abs(self._log_amplitude[a] - self._log_amplitude[b]) * both_known,
            both_known,
            met.steps == 1,
            np.log(met.steps),
            met.by_motion,
            np.log((met.by_motion + 1e-3) / (1.001 - met.by_motion)),
            np.full(len(a), np.log(np.clip(self._step_days, 1, 14))),
            np.full(len(a), self._usual.overlap),
        )

    def _of_end(self, end: _End) -> Array:
        met, evidence, row = self._met, self._evidence, end.row
        assert evidence.outlines is not None
        places, given = evidence.places, evidence.row[row]
        covered = (met.shared_km2 / (np.pi * self._radius[row] ** 2)).clip(0, 1)
        holds_centre = np.zeros(len(row), dtype=bool)
        near = met.shared_km2 > 0
        centres = places.x[end.other[near]], places.y[end.other[near]]
        holds_centre[near] = evidence.outlines.shapes.covers(given[near], *centres)
        return _columns(
            covered,
            holds_centre,
            np.log(np.clip(met.distance_km / self._radius[row], 0.03, 8)),
            self._log_radius[row],
            self._log_amplitude[row],
            np.minimum(evidence.outlines.extent_km[given] / self._radius[row], 3),
            np.minimum(end.frames_behind[row], MOST_STEPS),
            np.clip(
                (met.distance_km - evidence.outlines.extent_km[given]) / self._radius[end.other],
                -2,
                4,
            ),
            *self._of_rivals(row, covered),
        )

    def _of_rivals(self, row: Ints, values: Floats) -> list[Floats]:
        """Summed over the row's other meetings on the same side: sooner, as soon, and later."""
        width = MOST_STEPS + 2
        table = np.bincount(row * width + self._steps, values, self._size * width)
        up_to: Array = table.reshape(-1, width).cumsum(axis=1)
        sooner, so_far = up_to[row, self._steps - 1], up_to[row, self._steps]
        return [v.clip(0, 2) for v in (sooner, so_far - sooner - values, up_to[row, -1] - so_far)]

    def _of_neighbours(self, end: _End, belief: Floats, age: Floats, others_age: Floats) -> Array:
        """What is believed of the track behind this end, and of its rival links."""
        met, (row, other, _) = self._met, end

        def behind(values: Floats | float) -> Array:
            return np.bincount(other, belief * values, self._size)[row]

        def among_rivals(values: Floats | float) -> Floats:
            return np.bincount(row, belief * values, self._size)[row] - belief * values

        linked, rivals = behind(1.0) + 0.05, among_rivals(1.0) + 0.05
        grown = self._log_radius[other] - self._log_radius[row]
        travel = np.minimum(met.distance_km / self._radius[other], 3)
        return _columns(
            *self._of_rivals(row, belief),
            np.minimum(linked, 2),
            age[row],
            behind(grown) / linked,
            behind(self._log_amplitude[other] - self._log_amplitude[row]) / linked,
            behind(met.overlap) / linked,
            behind(travel) / linked,
            among_rivals(others_age[other]) / rivals,
            among_rivals(grown) / rivals,
            among_rivals(met.overlap) / rivals,
        )

    def _held_by_the_others_track(self, side: int, *onward: sparse.sparray) -> Array:
        """Whether it covers this end one and two links further on, as it does after a merge."""
        (row, other, _), found = self._ends[side], []
        own, others = self._fixed[1 + side], self._fixed[2 - side]
        for values in (own[:, _COVERED], others[:, _HOLDS_CENTRE]):
            some = values > 0
            held = sparse.csr_array((values[some], (row[some], other[some])), (self._size,) * 2)
            found += [_entries(held @ links, row, other) for links in onward]
        return _columns(*found)


def _entries(table: sparse.sparray, rows: Ints, columns: Ints) -> Floats:
    return np.minimum(table[rows.copy(), columns.copy()], 1)  # SciPy refuses read-only indices


def _heights(evidence: Evidence) -> Floats:
    assert evidence.outlines is not None
    given = evidence.outlines.detections.amplitude_m
    return np.zeros(len(evidence.row)) if given is None else np.abs(given[evidence.row])


def _columns(*values: Array) -> Array:
    return np.array(values, dtype=np.float32).T


@kernel
def _ages(row: Ints, other: Ints, steps: Ints, belief: Floats, size: int, forward: bool) -> Floats:
    """The steps for which each row's track is believed to have run. Links are in time order."""
    age = np.zeros(size)
    for count in range(len(row)):
        k = count if forward else len(row) - 1 - count
        age[other[k]] = max(age[other[k]], min(1.5 * belief[k], 1) * (age[row[k]] + steps[k]))
    return age
