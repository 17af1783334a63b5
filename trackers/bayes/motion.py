"""How position and sizes change: a Kalman filter with heavy tails, the same in both directions.

The *channels* are east, north, and each size (√radius and √amplitude, where they vary). Each has a
level x and a rate v. The rate reverts to 0, the level also walks at random, and it is measured with
noise. East and north form one *group*, which shares its variances and its outliers; each size is
a group by itself. The symbols are those of docs/explanation/bayes.md.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import inlined, kernel

EAST, NORTH, FIRST_SIZE = range(3)
"""The channels. Those of the sizes run on from `FIRST_SIZE`."""
POSITION = 0
"""The group of east and north. The sizes' groups follow it."""

NOISE, WALK, RATE, MEMORY, TAIL, FIRST_SLOPE = range(6)
"""The places in a group's parameters: the logs of the variances `noise`, `walk` and `rate`; the
logit of the rate's memory m; the log of Student's degrees of freedom; and then, for each log size,
the slope with which the logs of `noise` and `walk` grow with it."""

X, V, XX, XV, VV, STATE_SIZE = range(6)
"""The places of a `ChannelState` in the last axis of an array of states, and that axis's length."""
CARRY, KEEP = range(2)
"""The first two places of a stored `Transition`. Its covariances are at `XX`, `XV` and `VV`."""

_SUDDEN_TURN_WEIGHT = 0.003
"""Added to the rates' likelihood ratio, since all the rates may change at once."""
_MAX_EXPONENT = 30.0


class ChannelState(NamedTuple):
    """A Gaussian estimate of one channel: level x, rate v per step, and their covariances.

    The level counts from the detection's own value, so every measurement is of 0.
    """

    x: float
    v: float
    xx: float
    xv: float
    vv: float


class Transition(NamedTuple):
    """What some steps do to a state: x′ = x + carry·v and v′ = keep·v, with added covariances."""

    carry: float
    keep: float
    xx: float
    xv: float
    vv: float


class MotionTables(NamedTuple):
    """The motion model's parameters in the form that kernels read. Arrays are by group."""

    transitions: Floats
    """[group, steps]: a `Transition`."""
    rate_variance: Floats
    """The variance of a rate about which nothing is known."""
    degrees: Floats
    """Student's degrees of freedom."""
    peak_density: Floats
    """Student's density at 0."""
    jump_chance: float
    """ε: that all sizes are drawn afresh at once, as when a contour opens or closes."""


class StateMismatch(NamedTuple):
    """How far two estimates of one channel disagree.

    The likelihood ratio of their rates is exp(rate_exponent) · √rate_squared_factor.
    """

    squared_error: float
    """The squared difference of the levels, over its variance."""
    variance: float
    rate_exponent: float
    rate_squared_factor: float


@inlined
def group_of(channel: int) -> int:
    """Return the group to which a channel belongs."""
    return max(channel - 1, POSITION)


@kernel
def tabulate_transitions(rate_variance: float, memory: float, max_steps: int) -> Floats:
    """Return a table whose row `n` is the `Transition` over n steps."""
    table = np.zeros((max_steps + 1, STATE_SIZE))
    one_step_carry = (1 + memory) / 2
    added = rate_variance * (1 - memory**2)  # to the rate's variance, in each step
    table[0, KEEP] = 1.0
    for steps in range(1, max_steps + 1):
        carry, keep = table[steps - 1, CARRY], table[steps - 1, KEEP]
        xx, xv, vv = table[steps - 1, XX], table[steps - 1, XV], table[steps - 1, VV]
        table[steps, CARRY] = carry + one_step_carry * keep
        table[steps, KEEP] = memory * keep
        table[steps, XX] = xx + 2 * one_step_carry * xv + one_step_carry**2 * vv + added / 4
        table[steps, XV] = memory * (xv + one_step_carry * vv) + added / 2
        table[steps, VV] = memory**2 * vv + added
    return table


def tabulate_motion(parameters: Floats, max_steps: int, jump_chance: float) -> MotionTables:
    """Return the tables for `parameters`, which are [group, `NOISE` and so on]."""
    rate_variance = np.exp(parameters[:, RATE])
    degrees = np.exp(parameters[:, TAIL])
    memory = 1 / (1 + np.exp(-parameters[:, MEMORY]))
    half_dimensions = np.where(np.arange(len(parameters)) == POSITION, 1, 0.5)
    gamma_ratio = np.exp(gammaln(degrees / 2 + half_dimensions) - gammaln(degrees / 2))
    peak_density = gamma_ratio / (np.pi * degrees) ** half_dimensions
    transitions = [
        tabulate_transitions(variance, m, max_steps)
        for variance, m in zip(rate_variance, memory, strict=True)
    ]
    return MotionTables(np.array(transitions), rate_variance, degrees, peak_density, jump_chance)


@inlined
def get_state(states: Floats, row: int, channel: int) -> ChannelState:
    """Return one state from an array of [row, channel, `STATE_SIZE`]."""
    return ChannelState(
        np.float64(states[row, channel, X]),
        np.float64(states[row, channel, V]),
        np.float64(states[row, channel, XX]),
        np.float64(states[row, channel, XV]),
        np.float64(states[row, channel, VV]),
    )


@inlined
def put_state(states: Floats, row: int, channel: int, state: ChannelState) -> None:
    """Write one state into an array of [row, channel, `STATE_SIZE`]."""
    states[row, channel, X] = state.x
    states[row, channel, V] = state.v
    states[row, channel, XX] = state.xx
    states[row, channel, XV] = state.xv
    states[row, channel, VV] = state.vv


@inlined
def get_transition(transitions: Floats, group: int, steps: int) -> Transition:
    """Return one transition from an array of [group, steps, `STATE_SIZE`]."""
    return Transition(
        transitions[group, steps, CARRY],
        transitions[group, steps, KEEP],
        transitions[group, steps, XX],
        transitions[group, steps, XV],
        transitions[group, steps, VV],
    )


@inlined
def predict_state(
    state: ChannelState, step: Transition, walk: float, change: float
) -> ChannelState:
    """Return the state some steps on, with its level counted from a value `change` higher.

    `walk` is the variance of the level's random walk over all those steps.
    """
    x, v, xx, xv, vv = state
    carry, keep = step.carry, step.keep
    return ChannelState(
        x=x + carry * v - change,
        v=keep * v,
        xx=xx + 2 * carry * xv + carry**2 * vv + step.xx + walk,
        xv=keep * (xv + carry * vv) + step.xv,
        vv=keep**2 * vv + step.vv,
    )


@inlined
def update_state(state: ChannelState, noise: float, inflation: float) -> ChannelState:
    """Return the state after a level of 0 is measured, with the variance `noise`.

    An outlier has an `inflation` above 1, which widens the level's variance and spares the rate.
    """
    x, v, xx, xv, vv = state
    precision = 1 / (xx + noise)
    kept = noise * precision  # the share of the predicted level that survives
    rate_gain = xv * precision / inflation
    return ChannelState(
        x=x * kept,
        v=v - rate_gain * x,
        xx=xx * kept * inflation,
        xv=xv * kept,
        vv=vv - rate_gain * xv,
    )


@inlined
def outlier_inflation(squared_error: float, degrees: float, dimensions: int) -> float:
    """Return the factor, at least 1, by which Student's law widens a variance after an error.

    `squared_error` is in variances, and is summed over the `dimensions`.
    """
    return max(1.0, (degrees + squared_error) / (degrees + dimensions))


@inlined
def log_student_falloff(squared_error: float, degrees: float, dimensions: int) -> float:
    """Return the log of Student's density at a squared error (in variances), over its peak."""
    return -0.5 * (degrees + dimensions) * math.log(1 + squared_error / degrees)


@inlined
def _compare_states(
    predicted: ChannelState, opposite: ChannelState, rate_variance: float
) -> StateMismatch:
    """Compare a predicted state with one that was filtered from the opposite direction in time.

    Both states hold the rate's prior, whose variance is `rate_variance`, so it is taken out once.
    """
    x, v, xx, xv, vv = predicted
    # The opposite state's level y and rate w, with time turned to run the same way.
    y, yy, ww = opposite.x, opposite.xx, opposite.vv
    w, yw = -opposite.v, -opposite.xv
    v_precision, w_precision = 1 / vv, 1 / ww
    joint_variance = 1 / (v_precision + w_precision - 1 / rate_variance)
    weighted_rates = v * v_precision + w * w_precision
    joint_rate = joint_variance * weighted_rates
    # Each level is moved to where it would be, given the joint rate.
    x_slope, y_slope = xv * v_precision, yw * w_precision
    error = x + x_slope * (joint_rate - v) - y - y_slope * (joint_rate - w)
    variance = xx - x_slope * xv + yy - y_slope * yw + (x_slope - y_slope) ** 2 * joint_variance
    exponent = joint_rate * weighted_rates - v * v * v_precision - w * w * w_precision
    return StateMismatch(
        squared_error=error**2 / variance,
        variance=variance,
        rate_exponent=exponent / 2,
        rate_squared_factor=joint_variance * rate_variance * v_precision * w_precision,
    )


@inlined
def link_density(
    predictions: Floats,
    slot: int,
    opposite_states: Floats,
    row: int,
    motion: MotionTables,
    jump_density: float,
) -> float:
    """Return the density of a detection's whole future, given a past (or the reverse).

    This is the weight w(a, b) without its factor P(gap). `predictions[slot]` is what the past of a
    predicts for b, and `opposite_states[row]` is what b's future says of b. `jump_density` is the
    density of the sizes if they jump.
    """
    position_error, position_variances = 0.0, 1.0
    size_falloff, size_variances, size_peak = 0.0, 1.0, 1.0
    rate_exponent, rate_squared_factor = 0.0, 1.0
    for channel in range(predictions.shape[1]):
        group = group_of(channel)
        mismatch = _compare_states(
            get_state(predictions, slot, channel),
            get_state(opposite_states, row, channel),
            motion.rate_variance[group],
        )
        rate_exponent += mismatch.rate_exponent
        rate_squared_factor *= mismatch.rate_squared_factor
        if group == POSITION:
            position_error += mismatch.squared_error
            position_variances *= mismatch.variance
        else:
            size_falloff += log_student_falloff(mismatch.squared_error, motion.degrees[group], 1)
            size_peak *= motion.peak_density[group]
            size_variances *= mismatch.variance
    position_falloff = log_student_falloff(position_error, motion.degrees[POSITION], 2)
    position_density = (
        motion.peak_density[POSITION] * math.exp(position_falloff) / math.sqrt(position_variances)
    )
    steady_density = size_peak * math.exp(size_falloff) / math.sqrt(size_variances)
    size_density = steady_density + motion.jump_chance * (jump_density - steady_density)
    rate_ratio = math.exp(min(rate_exponent, _MAX_EXPONENT)) * math.sqrt(rate_squared_factor)
    return position_density * size_density * (_SUDDEN_TURN_WEIGHT + rate_ratio)
