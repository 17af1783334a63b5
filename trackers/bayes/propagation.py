"""Belief propagation over candidate links (after Williams and Lau 2014), with a filter each way.

A detection has at most one parent and one child. A sweep through time gives each detection the
state that its possible pasts imply; a sweep back does the same for its futures. A link's weight w
is the likelihood of the one given the other, and rival links then share out the probability by
passing messages μ. The symbols are those of docs/bayes.md, and `motion` explains channels, groups
and states.

The same kernels serve both directions. A link leads from its *source*, which the sweep reaches
first, to its *target*: forwards the source is the earlier end, and backwards the later one.

A *row* is one detection. A *channel* is east, north or a size, and a *state* is a Gaussian estimate
of its value and rate. A *group* is the channels that share variances: the position, or one size.
Sizes *jump* when they are drawn afresh from their overall density ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel
from trackers.bayes.motion import (
    EAST,
    POSITION,
    STATE_SIZE,
    VV,
    XV,
    XX,
    ChannelState,
    MotionTables,
    V,
    X,
    get_state,
    get_transition,
    group_of,
    link_density,
    log_student_falloff,
    outlier_inflation,
    predict_state,
    put_state,
    update_state,
)

UNLINKED, LINKED = range(2)
"""The places along the last two axes of `DirectedFilter.fates`."""

_MESSAGE_EXCHANGES = 3
_NEGLIGIBLE_ODDS = 1e-4**2


class DirectedFilter(NamedTuple):
    """What is known of each detection from one side of it in time: its past, or its future."""

    time_sign: float
    """1 for the filter over the past, which runs forwards, and −1 for that over the future."""
    states: Floats
    """[row, channel]: a `ChannelState`, given the row and all that lies on this side of it."""
    fates: Floats
    """[row, linked on this side, linked on the other side]: the prior weight of each case."""
    arriving_weight: Floats
    """The total weight of a row's links on this side."""
    stop: Floats
    """The odds that a row has no link on the other side, against one of weight 1."""


class LinkEnds(NamedTuple):
    """One end of every candidate link: all the earlier ends, or all the later ones.

    Row `r` is at this end of the links `by_row[start[r]:start[r + 1]]`.
    """

    row: Ints
    """By link."""
    by_row: Ints
    start: Ints
    message: Floats
    """By link, μ: the odds, given this end's other links, that it is free for this one."""


class LinkWeights(NamedTuple):
    """The weight of each candidate link, with the fixed values from which it is computed."""

    steps: Ints
    change: Floats
    """[link, channel]: the later detection's value less the earlier's, and less the drift."""
    gap_chance: Floats
    """P(gap): the prior chance that a link skips as many frames as this one."""
    jump_density: Floats
    """√(ρ(a)·ρ(b)): the density of the link's sizes, if they jump."""
    weight: Floats
    """w(a, b), which the kernels write in place."""


class RowVariances(NamedTuple):
    """The variances of measurement noise, and of one step's random walk, as [row, group]."""

    noise: Floats
    walk: Floats


@kernel
def predict_along_link(
    predictions: Floats,
    slot: int,
    own: DirectedFilter,
    source: int,
    target: int,
    links: LinkWeights,
    link: int,
    variances: RowVariances,
    motion: MotionTables,
) -> None:
    """Write into `predictions[slot]` what the row `source` predicts for the row `target`."""
    steps = links.steps[link]
    for channel in range(predictions.shape[1]):
        group = group_of(channel)
        state = predict_state(
            get_state(own.states, source, channel),
            get_transition(motion.transitions, group, steps),
            steps * (variances.walk[source, group] + variances.walk[target, group]) / 2,
            own.time_sign * links.change[link, channel],
        )
        put_state(predictions, slot, channel, state)


@kernel
def _update_prediction(
    predictions: Floats,
    slot: int,
    row: int,
    noise: Floats,
    motion: MotionTables,
    jump_density: float,
) -> float:
    """Update `predictions[slot]` in place with the detection `row`, and return its density."""
    position_density = size_density = 1.0
    for group in range(predictions.shape[1] - 1):
        first, dimensions = (EAST, 2) if group == POSITION else (group + 1, 1)
        squared_error, variance_product = 0.0, 1.0
        for channel in range(first, first + dimensions):
            variance = predictions[slot, channel, XX] + noise[row, group]
            squared_error += predictions[slot, channel, X] ** 2 / variance
            variance_product *= variance
        falloff = log_student_falloff(squared_error, motion.degrees[group], dimensions)
        density = math.exp(falloff) / math.sqrt(variance_product)
        if group == POSITION:
            position_density = motion.peak_density[group] * density
        else:
            size_density *= motion.peak_density[group] * density
        inflation = outlier_inflation(squared_error, motion.degrees[group], dimensions)
        for channel in range(first, first + dimensions):
            predicted = get_state(predictions, slot, channel)
            updated = update_state(predicted, noise[row, group], inflation)
            put_state(predictions, slot, channel, updated)
    return position_density * (size_density + motion.jump_chance * (jump_density - size_density))


@kernel
def _pass_messages(
    first_row: int,
    end_row: int,
    own: DirectedFilter,
    opposite: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    weight: Floats,
) -> None:
    """Update, in place, the messages at both ends of the links that arrive in one frame's rows."""
    for _ in range(_MESSAGE_EXCHANGES):
        for k in range(targets.start[first_row], targets.start[end_row]):
            link = targets.by_row[k]
            row = sources.row[link]
            rivals = 0.0
            for j in range(sources.start[row], sources.start[row + 1]):
                rival = sources.by_row[j]
                if rival != link:
                    rivals += weight[rival] * targets.message[rival]
            sources.message[link] = 1 / (own.stop[row] + rivals)
        for row in range(first_row, end_row):
            for k in range(targets.start[row], targets.start[row + 1]):
                rivals = 0.0
                for j in range(targets.start[row], targets.start[row + 1]):
                    if j != k:
                        rival = targets.by_row[j]
                        rivals += weight[rival] * sources.message[rival]
                targets.message[targets.by_row[k]] = 1 / (opposite.stop[row] + rivals)


@kernel
def _filter_frame(
    first_row: int,
    end_row: int,
    predictions: Floats,
    own: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
) -> None:
    """Set the `states`, `arriving_weight` and `stop` of one frame's rows in `own`.

    A row's state is the mixture of a new track and of each arriving link, as one Gaussian.
    `predictions` holds those links' predictions in the order of `targets.by_row`, and is spoilt.
    """
    channels = own.states.shape[1]
    moments = np.empty((channels, STATE_SIZE))  # weighted sums, about 0
    first_link = targets.start[first_row]
    for row in range(first_row, end_row):
        new_track = own.fates[row, UNLINKED, LINKED] / own.fates[row, LINKED, LINKED]
        for channel in range(channels):
            group = group_of(channel)
            moments[channel, X] = moments[channel, V] = moments[channel, XV] = 0.0
            moments[channel, XX] = new_track * variances.noise[row, group]
            moments[channel, VV] = new_track * motion.rate_variance[group]

        arriving = 0.0
        for k in range(targets.start[row], targets.start[row + 1]):
            link, slot = targets.by_row[k], k - first_link
            odds = links.weight[link] * sources.message[link] * targets.message[link]
            if odds < _NEGLIGIBLE_ODDS:
                continue
            share = _update_prediction(
                predictions, slot, row, variances.noise, motion, links.jump_density[link]
            )
            share *= links.gap_chance[link] * sources.message[link]
            arriving += share
            for channel in range(channels):
                x, v, xx, xv, vv = get_state(predictions, slot, channel)
                moments[channel, X] += share * x
                moments[channel, V] += share * v
                moments[channel, XX] += share * (xx + x * x)
                moments[channel, XV] += share * (xv + x * v)
                moments[channel, VV] += share * (vv + v * v)

        per_weight = 1 / (new_track + arriving)
        for channel in range(channels):
            x = moments[channel, X] * per_weight
            v = moments[channel, V] * per_weight
            xx = moments[channel, XX] * per_weight - x * x
            xv = moments[channel, XV] * per_weight - x * v
            vv = moments[channel, VV] * per_weight - v * v
            # No rate may be less sure than its prior, which `link_density` divides by.
            shrink = min(1.0, motion.rate_variance[group_of(channel)] / vv)
            put_state(own.states, row, channel, ChannelState(x, v, xx, xv * shrink, vv * shrink))
        own.arriving_weight[row] = arriving
        stopping = own.fates[row, UNLINKED, UNLINKED] + own.fates[row, LINKED, UNLINKED] * arriving
        own.stop[row] = stopping * per_weight / own.fates[row, LINKED, LINKED]


@kernel
def sweep(
    frame_start: Ints,
    own: DirectedFilter,
    opposite: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
) -> None:
    """Run the filter `own` through every frame, in its direction.

    In each frame it weighs the arriving links against the `opposite` filter, passes their
    messages, and filters the rows. It changes `own`, `links.weight` and the messages in place.
    """
    frame_count = len(frame_start) - 1
    max_links = 0
    for frame in range(frame_count):
        arrivals = targets.start[frame_start[frame + 1]] - targets.start[frame_start[frame]]
        max_links = max(max_links, arrivals)
    predictions = np.empty((max_links, own.states.shape[1], STATE_SIZE))
    for done in range(frame_count):
        frame = done if own.time_sign > 0 else frame_count - 1 - done
        first_row, end_row = frame_start[frame], frame_start[frame + 1]
        first_link = targets.start[first_row]
        for k in range(first_link, targets.start[end_row]):
            link, slot = targets.by_row[k], k - first_link
            source, target = sources.row[link], targets.row[link]
            predict_along_link(
                predictions, slot, own, source, target, links, link, variances, motion
            )
            density = link_density(
                predictions, slot, opposite.states, target, motion, links.jump_density[link]
            )
            links.weight[link] = links.gap_chance[link] * density
        _pass_messages(first_row, end_row, own, opposite, sources, targets, links.weight)
        _filter_frame(
            first_row, end_row, predictions, own, sources, targets, links, variances, motion
        )


@kernel
def weigh_links(
    past: DirectedFilter,
    future: DirectedFilter,
    earlier: Ints,
    later: Ints,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
) -> None:
    """Fill `links.weight` from the two filters' states as they stand."""
    prediction = np.empty((1, past.states.shape[1], STATE_SIZE))
    for link in range(len(earlier)):
        source, target = earlier[link], later[link]
        predict_along_link(prediction, 0, past, source, target, links, link, variances, motion)
        density = link_density(
            prediction, 0, future.states, target, motion, links.jump_density[link]
        )
        links.weight[link] = links.gap_chance[link] * density
