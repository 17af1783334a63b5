"""The modified greedy exchange of the paper's appendix, in overlapping sections.

Tracks are held as each point's neighbours `behind` and `ahead`, with −1 for a phantom. A backward
iteration is a forward one with the two exchanged.
"""

from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import kernel
from trackers.hodges.smoothness import Constraints, most_psi, psi, within_step

_LEAST_GAIN = 1e-9


class Candidates(NamedTuple):
    """Point `r` may be followed by `point[start[r]:start[r + 1]]`."""

    start: Ints
    point: Ints

    @classmethod
    def of(cls, origin: Ints, target: Ints, size: int) -> "Candidates":
        graph = Graph(size, origin, target)
        return cls(graph.start, graph.child)


@kernel
def _break_tracks(frames: Ints, start: Ints, behind: Ints, ahead: Ints, c: Constraints) -> None:
    """Step 2.b.1."""
    for f in frames:
        for a in range(start[f], start[f + 1]):
            if behind[a] >= 0 and ahead[a] >= 0:
                value, step = psi(c.points, c.sphere, c.direction_weight, behind[a], a, ahead[a])
                if value > most_psi(c.mean_steps_km, c.most_psi, step):
                    behind[ahead[a]], ahead[a] = -1, -1


@kernel
def _best_swaps(
    rows: Ints,
    begin: int,
    behind: Ints,
    ahead: Ints,
    cost: Floats,
    near: Candidates,
    c: Constraints,
) -> tuple[Floats, Ints]:
    """Equation A1: each point's greatest gain, and the next point that it would take for it."""
    points, sphere, w1, steps_km, most = (
        c.points,
        c.sphere,
        c.direction_weight,
        c.mean_steps_km,
        c.most_psi,
    )
    gains, wanted = np.full(len(rows), _LEAST_GAIN), np.full(len(rows), -1)
    for i in range(len(rows)):
        a = rows[i]
        for k in range(near.start[a], near.start[a + 1]):
            taken, given = near.point[k], ahead[a]
            if taken == given:
                continue
            value, step = psi(points, sphere, w1, behind[a], a, taken)
            # One of two tracks must gain by itself, and the swap is found from its side.
            gain, b = cost[a - begin] - value, behind[taken]
            if gain <= 0 or value > most_psi(steps_km, most, step):
                continue
            if not within_step(points, sphere, c.step_km, b, given):
                continue
            if b >= 0 and behind[b] >= 0:
                value = c.upper_bound
                if given >= 0:
                    value, step = psi(points, sphere, w1, behind[b], b, given)
                    if value > most_psi(steps_km, most, step):
                        continue
                gain += cost[b - begin] - value
            if gain > gains[i]:
                gains[i], wanted[i] = gain, taken
    return gains, wanted


@kernel
def _swap(a: int, taken: int, behind: Ints, ahead: Ints, c: Constraints) -> None:
    """Only the two points change tracks. What followed them stays, if the step allows."""
    b, given = behind[taken], ahead[a]
    after_taken, after_given = ahead[taken], ahead[given] if given >= 0 else -1
    for one, other in ((a, taken), (b, given), (taken, after_given), (given, after_taken)):
        joined = one >= 0 and other >= 0 and within_step(c.points, c.sphere, c.step_km, one, other)
        if one >= 0:
            ahead[one] = other if joined else -1
        if other >= 0:
            behind[other] = one if joined else -1


@kernel
def _exchange(
    frames: Ints, start: Ints, behind: Ints, ahead: Ints, near: Candidates, c: Constraints
) -> bool:
    """Step 2.b.2. Swaps that share no track are made together, the greatest gain first."""
    swapped = False
    for f in frames:
        begin, end = start[f], start[f + 1]
        cost, rows = np.zeros(end - begin), np.empty(end - begin, np.int64)
        while True:
            count = 0
            for a in range(begin, end):
                if behind[a] >= 0:  # equation 2
                    cost[a - begin], rows[count], count = c.upper_bound, a, count + 1
                    if ahead[a] >= 0:
                        cost[a - begin] = psi(
                            c.points, c.sphere, c.direction_weight, behind[a], a, ahead[a]
                        )[0]
            gains, wanted = _best_swaps(rows[:count], begin, behind, ahead, cost, near, c)
            keen = np.flatnonzero(wanted >= 0)
            if len(keen) == 0:
                break
            owners, busy = behind[wanted[keen]], np.zeros(end - begin, np.bool_)
            for k in np.argsort(-gains[keen]):
                a, taken, b = rows[keen[k]], wanted[keen[k]], owners[k]
                if behind[taken] == b and not busy[a - begin] and not (b >= 0 and busy[b - begin]):
                    _swap(a, taken, behind, ahead, c)
                    swapped, busy[a - begin] = True, True
                    if b >= 0:
                        busy[b - begin] = True
    return swapped


def optimise(
    nearest: Ints,
    forward: Candidates,
    backward: Candidates,
    start: Ints,
    limits: Constraints,
    plan: tuple[int, int, int],
) -> Ints:
    """Each point's successor. Two sections are spliced at the middle of their overlap."""
    rounds, length, overlap = plan
    count, size = len(start) - 1, len(nearest)
    successor, ahead, behind = (np.full(size, -1) for _ in range(3))
    for first in range(0, max(count - overlap, 1), length - overlap):
        end = min(first + length, count)
        rows = slice(start[first], start[end])
        ahead[rows], behind[rows] = np.where(nearest[rows] < rows.stop, nearest[rows], -1), -1
        _point_back(ahead, behind, rows)
        inner = np.arange(first + 1, end - 1)
        onward, back = (inner, start, behind, ahead), (inner[::-1].copy(), start, ahead, behind)
        for _ in range(rounds):
            _break_tracks(*onward, limits)
            _exchange(*onward, forward, limits)
            _break_tracks(*back, limits)
            if not _exchange(*back, backward, limits):
                break
        else:
            if rounds:
                _break_tracks(*onward, limits)
                _exchange(*onward, forward, limits)
        spliced = slice(start[first + overlap // 2 if first else 0], rows.stop)
        successor[spliced] = ahead[spliced]
    if rounds:  # step 3
        behind[:] = -1
        _point_back(successor, behind, slice(0, size))
        _break_tracks(np.arange(1, count - 1), start, behind, successor, limits)
    return successor


def _point_back(ahead: Ints, behind: Ints, rows: slice) -> None:
    linked = rows.start + np.flatnonzero(ahead[rows] >= 0)
    behind[ahead[linked]] = linked
