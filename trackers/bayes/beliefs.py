"""Belief propagation over candidate links (after Williams and Lau 2014), with a filter each way.

A detection has at most one parent and one child. A sweep through time gives each detection the
state that its possible pasts imply; a sweep back does the same for its futures. A link's weight is
the likelihood of the one given the other, and rival links then share out the probability.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel
from trackers.bayes.motion import (
    Motion,
    inflation_of,
    joined,
    log_tail,
    predicted,
    put_state,
    state_at,
    updated,
)

_EXCHANGES = 3
_NEGLIGIBLE = 1e-4


class Side(NamedTuple):
    """What is known from one direction: the past, or the future."""

    sign: float
    states: Floats
    fates: Floats
    """The weight of a row with [a link on this side or not, one on the other side or not]."""
    arriving: Floats
    """The weight of all of a row's links on this side."""
    stop: Floats
    """The odds that a row has no link on the other side, over one of weight 1."""


class Ends(NamedTuple):
    """The links by their earlier, or by their later, end."""

    row: Ints
    order: Ints
    start: Ints
    message: Floats
    """The odds, from that end's other links, that it is free for this one."""


class Weights(NamedTuple):
    steps: Ints
    change: Floats
    prior: Floats
    afresh: Floats
    """The density of its sizes, if they jump."""
    weight: Floats


class Levels(NamedTuple):
    """Variances, by row and group."""

    noise: Floats
    walk: Floats


@kernel
def predict(
    out: Floats,
    at: int,
    side: Side,
    source: int,
    target: int,
    links: Weights,
    link: int,
    levels: Levels,
    motion: Motion,
) -> None:
    steps = links.steps[link]
    for channel in range(out.shape[1]):
        group = max(channel - 1, 0)
        state = predicted(
            state_at(side.states, source, channel),
            state_at(motion.transition, group, steps),
            steps * (levels.walk[source, group] + levels.walk[target, group]) / 2,
            side.sign * links.change[link, channel],
        )
        put_state(out, at, channel, state)


@kernel
def _measure(
    states: Floats, at: int, row: int, noise: Floats, motion: Motion, afresh: float
) -> float:
    """Update predictions with a detection, and return its density."""
    of_place = of_sizes = 1.0
    for group in range(states.shape[1] - 1):
        first, size = (0, 2) if group == 0 else (group + 1, 1)
        squared, variances = 0.0, 1.0
        for channel in range(first, first + size):
            variance = states[at, channel, 2] + noise[row, group]
            squared += states[at, channel, 0] ** 2 / variance
            variances *= variance
        density = math.exp(log_tail(squared, motion.degrees[group], size)) / math.sqrt(variances)
        if group == 0:
            of_place = motion.peak[group] * density
        else:
            of_sizes *= motion.peak[group] * density
        inflation = inflation_of(squared, motion.degrees[group], size)
        for channel in range(first, first + size):
            state = updated(state_at(states, at, channel), noise[row, group], inflation)
            put_state(states, at, channel, state)
    return of_place * (of_sizes + motion.jump * (afresh - of_sizes))


@kernel
def _share_out(
    first: int, end: int, own: Side, other: Side, source: Ends, target: Ends, weight: Floats
) -> None:
    """Pass messages along the links that arrive in rows `first` to `end`, until they agree."""
    for _ in range(_EXCHANGES):
        for k in range(target.start[first], target.start[end]):
            link = target.order[k]
            row, rivals = source.row[link], 0.0
            for j in range(source.start[row], source.start[row + 1]):
                if source.order[j] != link:
                    rivals += weight[source.order[j]] * target.message[source.order[j]]
            source.message[link] = 1 / (own.stop[row] + rivals)
        for row in range(first, end):
            for k in range(target.start[row], target.start[row + 1]):
                rivals = 0.0
                for j in range(target.start[row], target.start[row + 1]):
                    if j != k:
                        rivals += weight[target.order[j]] * source.message[target.order[j]]
                target.message[target.order[k]] = 1 / (other.stop[row] + rivals)


@kernel
def sweep(
    frame_start: Ints,
    own: Side,
    other: Side,
    source: Ends,
    target: Ends,
    links: Weights,
    levels: Levels,
    motion: Motion,
) -> None:
    frames, channels, most = len(frame_start) - 1, own.states.shape[1], 0
    for frame in range(frames):
        most = max(most, target.start[frame_start[frame + 1]] - target.start[frame_start[frame]])
    ahead, sums = np.empty((most, channels, 5)), np.empty((channels, 5))
    for count in range(frames):
        frame = count if own.sign > 0 else frames - 1 - count
        first, end = frame_start[frame], frame_start[frame + 1]
        base = target.start[first]
        for k in range(base, target.start[end]):
            link = target.order[k]
            row = target.row[link]
            predict(ahead, k - base, own, source.row[link], row, links, link, levels, motion)
            density = joined(ahead, k - base, other.states, row, motion, links.afresh[link])
            links.weight[link] = links.prior[link] * density
        _share_out(first, end, own, other, source, target, links.weight)

        for row in range(first, end):
            # The mixture of a fresh start and of each arriving link, as one Gaussian.
            fresh, arriving = own.fates[row, 0, 1] / own.fates[row, 1, 1], 0.0
            for channel in range(channels):
                group = max(channel - 1, 0)
                sums[channel, 0] = sums[channel, 1] = sums[channel, 3] = 0.0
                sums[channel, 2] = fresh * levels.noise[row, group]
                sums[channel, 4] = fresh * motion.rate_variance[group]
            for k in range(target.start[row], target.start[row + 1]):
                link = target.order[k]
                odds = links.weight[link] * source.message[link] * target.message[link]
                if odds < _NEGLIGIBLE**2:
                    continue
                share = _measure(ahead, k - base, row, levels.noise, motion, links.afresh[link])
                share *= links.prior[link] * source.message[link]
                arriving += share
                for channel in range(channels):
                    x, v, xx, xv, vv = state_at(ahead, k - base, channel)
                    moments = x, v, xx + x * x, xv + x * v, vv + v * v
                    for m in range(5):
                        sums[channel, m] += share * moments[m]
            inverse = 1 / (fresh + arriving)
            for channel in range(channels):
                x, v = sums[channel, 0] * inverse, sums[channel, 1] * inverse
                xx, xv = sums[channel, 2] * inverse - x * x, sums[channel, 3] * inverse - x * v
                vv = sums[channel, 4] * inverse - v * v
                # No rate is less sure than its prior, which `joined` divides by.
                shrink = min(1.0, motion.rate_variance[max(channel - 1, 0)] / vv)
                put_state(own.states, row, channel, (x, v, xx, xv * shrink, vv * shrink))
            own.arriving[row] = arriving
            stopping = own.fates[row, 0, 0] + own.fates[row, 1, 0] * arriving
            own.stop[row] = stopping * inverse / own.fates[row, 1, 1]


@kernel
def weigh(
    past: Side,
    future: Side,
    earlier: Ints,
    later: Ints,
    links: Weights,
    levels: Levels,
    motion: Motion,
) -> None:
    """Weigh links by the states as they stand."""
    ahead = np.empty((1, past.states.shape[1], 5))
    for link in range(len(earlier)):
        predict(ahead, 0, past, earlier[link], later[link], links, link, levels, motion)
        density = joined(ahead, 0, future.states, later[link], motion, links.afresh[link])
        links.weight[link] = links.prior[link] * density
