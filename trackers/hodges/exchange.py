"""The modified greedy exchange of Hodges (1999), appendix, in overlapping sections.

Tracks are held as each point's neighbours `behind` and `ahead`, with −1 for a *phantom*, where
there is none. A backward iteration is a forward one with the two exchanged. ψ is the cost of a turn
or a change of speed at a point. Frame `f` holds the rows `start[f]` to `start[f + 1]`.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Ints
from evalkit.numerics.graph import Graph
from evalkit.numerics.kernels import inlined, kernel
from trackers.hodges.smoothness import TrackLimits, is_within_max_step, max_psi_at, psi

_MIN_GAIN = 1e-9


class ReachablePoints(NamedTuple):
    """The points in reach: row `r` may be followed by `point[start[r]:start[r + 1]]`."""

    start: Ints
    point: Ints

    @classmethod
    def from_pairs(cls, origin: Ints, target: Ints, size: int) -> "ReachablePoints":
        """Return the table for these pairs of rows, among `size` points."""
        graph = Graph(size, origin, target)
        return cls(graph.start, graph.child)


@kernel
def _break_tracks(
    frames: Ints, start: Ints, behind: Ints, ahead: Ints, smooth_between: Ints, limits: TrackLimits
) -> None:
    """Cut, in place, the link ahead of each point whose ψ is over its limit (step 2.b.1).

    `smooth_between` keeps, for each point, the two neighbours with which it last passed, the lower
    row first. ψ is the same in both directions, so it need not be found again.
    """
    for f in frames:
        for a in range(start[f], start[f + 1]):
            low, high = min(behind[a], ahead[a]), max(behind[a], ahead[a])
            if low < 0 or (smooth_between[a, 0] == low and smooth_between[a, 1] == high):
                continue
            deviation, step_km = psi(
                limits.points, limits.sphere, limits.direction_weight, behind[a], a, ahead[a]
            )
            if deviation > max_psi_at(limits.mean_steps_km, limits.max_psi, step_km):
                behind[ahead[a]], ahead[a] = -1, -1
            else:
                smooth_between[a, 0], smooth_between[a, 1] = low, high


@inlined
def _present_cost(a: int, behind: Ints, ahead: Ints, limits: TrackLimits) -> float:
    """Return ψ at the point `a`, which must have a point behind it (equation 2)."""
    if ahead[a] < 0:
        return limits.phantom_cost
    return psi(limits.points, limits.sphere, limits.direction_weight, behind[a], a, ahead[a])[0]


@inlined
def _best_swap(
    a: int, behind: Ints, ahead: Ints, reachable: ReachablePoints, limits: TrackLimits
) -> tuple[float, int]:
    """Return a point's greatest gain, and the next point that it would take for it, or −1.

    This is equation A1. Point `a` takes the point `taken` from `b`, which is `given` a's in return.
    """
    points, sphere, w1 = limits.points, limits.sphere, limits.direction_weight
    steps_km, max_psi = limits.mean_steps_km, limits.max_psi
    best_gain, wanted, given = _MIN_GAIN, -1, ahead[a]
    cost = math.nan  # found when first needed, as most points can reach no other
    for k in range(reachable.start[a], reachable.start[a + 1]):
        taken = reachable.point[k]
        b = behind[taken]
        if taken == given or not is_within_max_step(points, sphere, limits.max_step_km, b, given):
            continue
        if math.isnan(cost):
            cost = _present_cost(a, behind, ahead, limits)
        deviation, step_km = psi(points, sphere, w1, behind[a], a, taken)
        # One of two tracks must gain by itself, and the swap is found from its side.
        gain = cost - deviation
        if gain <= 0 or deviation > max_psi_at(steps_km, max_psi, step_km):
            continue
        if b >= 0 and behind[b] >= 0:
            deviation = limits.phantom_cost
            if given >= 0:
                deviation, step_km = psi(points, sphere, w1, behind[b], b, given)
                if deviation > max_psi_at(steps_km, max_psi, step_km):
                    continue
            gain += _present_cost(b, behind, ahead, limits) - deviation
        if gain > best_gain:
            best_gain, wanted = gain, taken
    return best_gain, wanted


@inlined
def _swap(a: int, taken: int, behind: Ints, ahead: Ints, limits: TrackLimits) -> None:
    """Make `taken` follow `a`, and give a's next point to the track that loses it, in place.

    Only the two points change tracks. What followed them stays, if the step allows.
    """
    b, given = behind[taken], ahead[a]
    after_taken = ahead[taken]
    after_given = ahead[given] if given >= 0 else -1
    for one, other in ((a, taken), (b, given), (taken, after_given), (given, after_taken)):
        joined = (
            one >= 0
            and other >= 0
            and is_within_max_step(limits.points, limits.sphere, limits.max_step_km, one, other)
        )
        if one >= 0:
            ahead[one] = other if joined else -1
        if other >= 0:
            behind[other] = one if joined else -1


@kernel
def _exchange(
    frames: Ints,
    start: Ints,
    behind: Ints,
    ahead: Ints,
    reachable: ReachablePoints,
    reached_from: ReachablePoints,
    limits: TrackLimits,
) -> bool:
    """Swap points in each frame until no swap gains, and return whether any was made.

    This is step 2.b.2. Swaps that share no track are made together, the greatest gain first.
    `reached_from` is `reachable` the other way round.
    """
    swapped = False
    for f in frames:
        first_row, size = start[f], start[f + 1] - start[f]
        gains, wanted = np.empty(size), np.full(size, -1)
        # A point's best swap holds until a point in its reach changes tracks.
        outdated = np.ones(size, np.bool_)
        while True:
            for i in range(size):
                if outdated[i] and behind[first_row + i] >= 0:
                    gains[i], wanted[i] = _best_swap(
                        first_row + i, behind, ahead, reachable, limits
                    )
                outdated[i] = False
            gaining = np.flatnonzero(wanted >= 0)
            if len(gaining) == 0:
                break
            owners = behind[wanted[gaining]]
            busy = np.zeros(size, np.bool_)
            for k in np.argsort(-gains[gaining]):
                a, taken, b = first_row + gaining[k], wanted[gaining[k]], owners[k]
                if behind[taken] != b or busy[a - first_row] or (b >= 0 and busy[b - first_row]):
                    continue
                for row, next_point in ((a, ahead[a]), (b, taken)):
                    if row >= 0:
                        busy[row - first_row] = outdated[row - first_row] = True
                    if next_point >= 0:
                        for j in range(
                            reached_from.start[next_point], reached_from.start[next_point + 1]
                        ):
                            outdated[reached_from.point[j] - first_row] = True
                _swap(a, taken, behind, ahead, limits)
                swapped = True
    return swapped


def optimise_tracks(
    nearest: Ints,
    forward: ReachablePoints,
    backward: ReachablePoints,
    start: Ints,
    limits: TrackLimits,
    *,
    rounds: int,
    section_frames: int,
    overlap_frames: int,
) -> Ints:
    """Return each point's successor, or −1, starting from the successors `nearest`.

    Each section of the series has up to `rounds` iterations forwards and backwards. Two sections
    are spliced at the middle of their overlap.
    """
    frame_count, size = len(start) - 1, len(nearest)
    successor, ahead, behind = (np.full(size, -1) for _ in range(3))
    smooth_between = np.full((size, 2), -1)
    for first in range(0, max(frame_count - overlap_frames, 1), section_frames - overlap_frames):
        end = min(first + section_frames, frame_count)
        rows = slice(start[first], start[end])
        ahead[rows] = np.where(nearest[rows] < rows.stop, nearest[rows], -1)
        behind[rows] = -1
        _fill_behind(ahead, behind, rows)
        inner = np.arange(first + 1, end - 1)
        onward = inner, start, behind, ahead
        back = inner[::-1].copy(), start, ahead, behind
        for _ in range(rounds):
            _break_tracks(*onward, smooth_between, limits)
            _exchange(*onward, forward, backward, limits)
            _break_tracks(*back, smooth_between, limits)
            if not _exchange(*back, backward, forward, limits):
                break
        else:
            if rounds:
                _break_tracks(*onward, smooth_between, limits)
                _exchange(*onward, forward, backward, limits)
        spliced = slice(start[first + overlap_frames // 2 if first else 0], rows.stop)
        successor[spliced] = ahead[spliced]
    if rounds:  # step 3
        behind[:] = -1
        _fill_behind(successor, behind, slice(0, size))
        _break_tracks(
            np.arange(1, frame_count - 1), start, behind, successor, smooth_between, limits
        )
    return successor


def _fill_behind(ahead: Ints, behind: Ints, rows: slice) -> None:
    """Set `behind`, in place, for the points that follow these `rows`."""
    linked = rows.start + np.flatnonzero(ahead[rows] >= 0)
    behind[ahead[linked]] = linked
