"""Belief propagation over candidate links (after Williams and Lau 2014), with a filter each way.

A detection has at most one parent and one child. A sweep through time gives each detection the
state that its possible pasts imply; a sweep back does the same for its futures. A link's weight w
is the likelihood of the one given the other, and rival links then share out the probability by
passing messages μ. The symbols are those of docs/explanation/bayes.md, and `motion` explains
channels, groups and states.

The same kernels serve both directions. A link leads from its *source*, which the sweep reaches
first, to its *target*: forwards the source is the earlier end, and backwards the later one. A sweep
weighs a link again only if its source's state has changed, so the later sweeps cost little.

A *row* is one detection. A *channel* is east, north or a size, and a *state* is a Gaussian estimate
of its value and rate. A *group* is the channels that share variances: the position, or one size.
Sizes *jump* when they are drawn afresh from their overall density ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.numerics.kernels import inlined, kernel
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

_MESSAGE_EXCHANGES = 3
_NEGLIGIBLE_ODDS = 1e-4**2
_CERTAIN_ODDS = 1e6
"""A link with these odds and no rival is not weighed again."""
_STATE_TOLERANCE = 0.03
"""A state has changed if a mean moves by this many deviations, or a variance by this share."""
_SHARE_TOLERANCE = 0.002
"""A row is filtered again if a link's share of its state moves by this much."""


class Fates(NamedTuple):
    """For each row, the prior weight of three cases, over that of having a link on both sides."""

    alone: Floats
    starts: Floats
    """It is linked only on the side that the filter has yet to reach."""
    ends: Floats
    """It is linked only on the side from which the filter comes."""


class DirectedFilter(NamedTuple):
    """What is known of each detection from one side of it in time: its past, or its future."""

    time_sign: float
    """1 for the filter over the past, which runs forwards, and −1 for that over the future."""
    states: Floats
    """[row, channel]: a `ChannelState`, given the row and all that lies on this side of it.

    They are stored in single precision, as they are most of the memory."""
    changed: Bools
    """Whether the latest sweep changed a row's state."""
    fates: Fates
    arriving_weight: Floats
    """The total weight of a row's links on this side."""
    stop: Floats
    """The odds that a row has no link on the other side, against one of weight 1."""


class LinkEnds(NamedTuple):
    """One end of every candidate link: all the earlier ends, or all the later ones.

    Row `r` is at this end of the links `by_row[start[r]:start[r + 1]]`. These numbers are
    unsigned, which spares the kernels a test for a negative index at each use.
    """

    row: Array
    """By link."""
    by_row: Array
    start: Array
    message: Floats
    """By link, μ: the odds, given this end's other links, that it is free for this one."""
    likelihood: Floats
    """By link: the density of this end's detection alone, given the other end's state, by P(gap).

    It is 0 if the link was left out when this end was last filtered."""
    share: Floats
    """By link: its share of this end's state, when that was last filtered."""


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
    """w(a, b), which the kernels write in place. It is 0 until the link is weighed."""


class RowVariances(NamedTuple):
    """The variances of measurement noise, and of one step's random walk, as [row, group]."""

    noise: Floats
    walk: Floats


@inlined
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


@inlined
def _update_prediction(
    prediction: Floats, row: int, noise: Floats, motion: MotionTables, jump_density: float
) -> float:
    """Update `prediction[0]` in place with the detection `row`, and return its density."""
    position_density = size_density = 1.0
    for group in range(prediction.shape[1] - 1):
        first, dimensions = (EAST, 2) if group == POSITION else (group + 1, 1)
        squared_error, variance_product = 0.0, 1.0
        for channel in range(first, first + dimensions):
            variance = prediction[0, channel, XX] + noise[row, group]
            squared_error += prediction[0, channel, X] ** 2 / variance
            variance_product *= variance
        falloff = log_student_falloff(squared_error, motion.degrees[group], dimensions)
        density = math.exp(falloff) / math.sqrt(variance_product)
        if group == POSITION:
            position_density = motion.peak_density[group] * density
        else:
            size_density *= motion.peak_density[group] * density
        inflation = outlier_inflation(squared_error, motion.degrees[group], dimensions)
        for channel in range(first, first + dimensions):
            predicted = get_state(prediction, 0, channel)
            put_state(prediction, 0, channel, update_state(predicted, noise[row, group], inflation))
    return position_density * (size_density + motion.jump_chance * (jump_density - size_density))


@inlined
def _send_message(
    link: int, ends: LinkEnds, others: LinkEnds, stop: Floats, weight: Floats
) -> None:
    """Update the message from one of a link's `ends`, given those that its rivals there receive."""
    row = ends.row[link]
    total = stop[row]
    for k in range(ends.start[row], ends.start[row + 1]):
        rival = ends.by_row[k]
        if rival != link:
            total += weight[rival] * others.message[rival]
    ends.message[link] = 1 / total


@inlined
def _has_rivals(link: int, sources: LinkEnds, targets: LinkEnds) -> bool:
    """Return whether another link has this one's source or its target."""
    source, target = sources.row[link], targets.row[link]
    return (
        sources.start[source + 1] > sources.start[source] + 1
        or targets.start[target + 1] > targets.start[target] + 1
    )


@inlined
def _pass_messages(
    first_row: int,
    end_row: int,
    own: DirectedFilter,
    opposite: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    weight: Floats,
    contested: Array,
) -> None:
    """Update the messages at both ends of the links that arrive in one frame's rows.

    `contested` is room for a list of those with rivals, which alone need several exchanges.
    """
    count = 0
    for k in range(targets.start[first_row], targets.start[end_row]):
        link = targets.by_row[k]
        if _has_rivals(link, sources, targets):
            contested[count] = link
            count += 1
        else:
            sources.message[link] = 1 / own.stop[sources.row[link]]
            targets.message[link] = 1 / opposite.stop[targets.row[link]]
    for _ in range(_MESSAGE_EXCHANGES):
        for k in range(count):
            _send_message(contested[k], sources, targets, own.stop, weight)
        for k in range(count):
            _send_message(contested[k], targets, sources, opposite.stop, weight)


@inlined
def _is_negligible(link: int, sources: LinkEnds, targets: LinkEnds, weight: Floats) -> bool:
    """Return whether a link is too unlikely to be worth filtering along."""
    return weight[link] * sources.message[link] * targets.message[link] < _NEGLIGIBLE_ODDS


@inlined
def _is_certain(link: int, sources: LinkEnds, targets: LinkEnds, weight: Floats) -> bool:
    """Return whether a link is so likely that its exact weight matters to nothing."""
    odds = weight[link] * sources.message[link] * targets.message[link]
    return odds > _CERTAIN_ODDS and not _has_rivals(link, sources, targets)


@inlined
def _keep_state(
    row: int, own: DirectedFilter, sources: LinkEnds, targets: LinkEnds, weight: Floats
) -> bool:
    """Return whether a row's state still holds. If so, update its `arriving_weight` in `own`.

    It holds if it would be a mixture of the same states as before, in much the same shares.
    """
    arriving = 0.0
    for k in range(targets.start[row], targets.start[row + 1]):
        link = targets.by_row[k]
        if targets.likelihood[link] == 0:
            if not _is_negligible(link, sources, targets, weight):
                return False
        elif own.changed[sources.row[link]]:
            return False
        arriving += targets.likelihood[link] * sources.message[link]
    total = own.fates.starts[row] + arriving
    for k in range(targets.start[row], targets.start[row + 1]):
        link = targets.by_row[k]
        moved = targets.likelihood[link] * sources.message[link] - targets.share[link] * total
        if abs(moved) > _SHARE_TOLERANCE * total:
            return False
    own.arriving_weight[row] = arriving
    return arriving > 0  # or else the links that gave it its state may have been dropped


@inlined
def _differs(old: ChannelState, new: ChannelState) -> bool:
    """Return whether a state has changed enough to matter to the links that lead on from it."""
    return (
        (new.x - old.x) ** 2 > _STATE_TOLERANCE**2 * new.xx
        or (new.v - old.v) ** 2 > _STATE_TOLERANCE**2 * new.vv
        or abs(new.xx - old.xx) > _STATE_TOLERANCE * new.xx
        or abs(new.vv - old.vv) > _STATE_TOLERANCE * new.vv
    )


@inlined
def _filter_row(
    row: int,
    own: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
    prediction: Floats,
    moments: Floats,
) -> bool:
    """Set a row's `states` and `arriving_weight` in `own`, and return whether the states changed.

    Its state is the mixture of a new track and of each arriving link, as one Gaussian.
    `prediction` is room for one link's states, and `moments` for their weighted sums about 0.
    """
    channels = own.states.shape[1]
    new_track = own.fates.starts[row]
    for channel in range(channels):
        group = group_of(channel)
        moments[channel, X] = moments[channel, V] = moments[channel, XV] = 0.0
        moments[channel, XX] = new_track * variances.noise[row, group]
        moments[channel, VV] = new_track * motion.rate_variance[group]

    arriving = 0.0
    for k in range(targets.start[row], targets.start[row + 1]):
        link = targets.by_row[k]
        if _is_negligible(link, sources, targets, links.weight):
            targets.likelihood[link] = 0.0
            continue
        predict_along_link(
            prediction, 0, own, sources.row[link], row, links, link, variances, motion
        )
        density = _update_prediction(
            prediction, row, variances.noise, motion, links.jump_density[link]
        )
        targets.likelihood[link] = links.gap_chance[link] * density
        share = targets.likelihood[link] * sources.message[link]
        arriving += share
        for channel in range(channels):
            x, v, xx, xv, vv = get_state(prediction, 0, channel)
            moments[channel, X] += share * x
            moments[channel, V] += share * v
            moments[channel, XX] += share * (xx + x * x)
            moments[channel, XV] += share * (xv + x * v)
            moments[channel, VV] += share * (vv + v * v)

    own.arriving_weight[row] = arriving
    per_weight = 1 / (new_track + arriving)
    for k in range(targets.start[row], targets.start[row + 1]):
        link = targets.by_row[k]
        targets.share[link] = targets.likelihood[link] * sources.message[link] * per_weight
    changed = False
    for channel in range(channels):
        x = moments[channel, X] * per_weight
        v = moments[channel, V] * per_weight
        xx = moments[channel, XX] * per_weight - x * x
        xv = moments[channel, XV] * per_weight - x * v
        vv = moments[channel, VV] * per_weight - v * v
        # No rate may be less sure than its prior, which `link_density` divides by.
        shrink = min(1.0, motion.rate_variance[group_of(channel)] / vv)
        state = ChannelState(x, v, xx, xv * shrink, vv * shrink)
        changed = changed or _differs(get_state(own.states, row, channel), state)
        put_state(own.states, row, channel, state)
    return changed


@inlined
def _weigh_link(
    link: int,
    source: int,
    target: int,
    own: DirectedFilter,
    opposite: DirectedFilter,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
    prediction: Floats,
) -> None:
    """Set one link's weight from the two filters. `prediction` is room for one link's states."""
    predict_along_link(prediction, 0, own, source, target, links, link, variances, motion)
    density = link_density(prediction, 0, opposite.states, target, motion, links.jump_density[link])
    links.weight[link] = links.gap_chance[link] * density


@inlined
def _sweep_frame(
    first_row: int,
    end_row: int,
    own: DirectedFilter,
    opposite: DirectedFilter,
    sources: LinkEnds,
    targets: LinkEnds,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
    prediction: Floats,
    moments: Floats,
    contested: Array,
) -> None:
    """Weigh the links that arrive in one frame, pass their messages, and filter its rows."""
    for k in range(targets.start[first_row], targets.start[end_row]):
        link = targets.by_row[k]
        source, target = sources.row[link], targets.row[link]
        if links.weight[link] == 0 or (
            own.changed[source] and not _is_certain(link, sources, targets, links.weight)
        ):
            _weigh_link(link, source, target, own, opposite, links, variances, motion, prediction)
    _pass_messages(first_row, end_row, own, opposite, sources, targets, links.weight, contested)
    for row in range(first_row, end_row):
        if _keep_state(row, own, sources, targets, links.weight):
            own.changed[row] = False
        else:
            own.changed[row] = _filter_row(
                row, own, sources, targets, links, variances, motion, prediction, moments
            )
        arriving, fates = own.arriving_weight[row], own.fates
        stopping = fates.alone[row] + fates.ends[row] * arriving
        own.stop[row] = stopping / (fates.starts[row] + arriving)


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

    It changes `own`, `links.weight`, `sources` and `targets` in place.
    """
    prediction = np.empty((1, own.states.shape[1], STATE_SIZE))
    moments = np.empty((own.states.shape[1], STATE_SIZE))
    contested = np.empty(len(links.weight), np.uint32)
    frame_count = len(frame_start) - 1
    for done in range(frame_count):
        frame = done if own.time_sign > 0 else frame_count - 1 - done
        _sweep_frame(
            frame_start[frame],
            frame_start[frame + 1],
            own,
            opposite,
            sources,
            targets,
            links,
            variances,
            motion,
            prediction,
            moments,
            contested,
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
        _weigh_link(link, source, target, past, future, links, variances, motion, prediction)
