"""How position and sizes change: a Kalman filter with heavy tails, the same in both directions.

Each *channel* (east, north, and each size) has a level and a rate. The rate reverts to 0, the level
also walks at random, and it is measured with noise. A *state* is level, rate, and their variance,
covariance and variance. Its level counts from the detection's own value. East and north form one
*group*, which shares its noise levels and its outliers; each size is a group by itself.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import gammaln

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel

State: TypeAlias = tuple[float, float, float, float, float]

NOISE, WALK, RATE, MEMORY, TAIL, FIRST_SLOPE = range(6)
"""A group's parameters: three log variances, a logit, log degrees of freedom, and how the log of
the first two variances grows with each trait."""
_SUDDEN_TURN = 0.003


class Motion(NamedTuple):
    """By group."""

    transition: Floats
    """For each number of steps: the rate's effect on level and on itself, and the noise added."""
    rate_variance: Floats
    degrees: Floats
    peak: Floats
    """Student's density at 0."""
    jump: float
    """The chance that all sizes are drawn afresh at once, as when a contour opens or closes."""


@kernel
def transitions(rate_variance: float, memory: float, longest: int) -> Floats:
    table, half = np.zeros((longest + 1, 5)), (1 + memory) / 2
    fresh = rate_variance * (1 - memory**2)
    table[0, 1] = 1.0
    for steps in range(1, longest + 1):
        carry, keep, xx, xv, vv = table[steps - 1]
        table[steps, 0], table[steps, 1] = carry + half * keep, memory * keep
        table[steps, 2] = xx + 2 * half * xv + half**2 * vv + fresh / 4
        table[steps, 3] = memory * (xv + half * vv) + fresh / 2
        table[steps, 4] = memory**2 * vv + fresh
    return table


def motion_of(parameters: Floats, longest: int, jump: float) -> Motion:
    rate, degrees = np.exp(parameters[:, RATE]), np.exp(parameters[:, TAIL])
    memory = 1 / (1 + np.exp(-parameters[:, MEMORY]))
    half = np.where(np.arange(len(rate)) == 0, 1, 0.5)
    peak = np.exp(gammaln(degrees / 2 + half) - gammaln(degrees / 2)) / (np.pi * degrees) ** half
    tables = [transitions(v, m, longest) for v, m in zip(rate, memory, strict=True)]
    return Motion(np.array(tables), rate, degrees, peak, jump)


@kernel
def predicted(state: State, step: State, walk: float, change: float) -> State:
    """The state some steps on, counted from a value that is `change` higher."""
    x, v, xx, xv, vv = state
    carry, keep, more_xx, more_xv, more_vv = step
    return (
        x + carry * v - change,
        keep * v,
        xx + 2 * carry * xv + carry**2 * vv + more_xx + walk,
        keep * (xv + carry * vv) + more_xv,
        keep**2 * vv + more_vv,
    )


@kernel
def updated(state: State, noise: float, inflation: float) -> State:
    """After measuring a level of 0. An outlier inflates its own variance, so spares the rate."""
    x, v, xx, xv, vv = state
    inverse = 1 / (xx + noise)
    kept, gain = noise * inverse, xv * inverse / inflation
    return x * kept, v - gain * x, xx * kept * inflation, xv * kept, vv - gain * xv


@kernel
def inflation_of(squared: float, degrees: float, dimensions: int) -> float:
    return max(1.0, (degrees + squared) / (degrees + dimensions))


@kernel
def compared(ahead: State, behind: State, rate_variance: float) -> tuple[float, ...]:
    """A predicted state against one filtered from the other direction, whose rate is reversed.

    Returns the levels' squared mismatch and its variance, and the rates' likelihood ratio as an
    exponent and a squared factor. Both states hold the rate's prior, so it is taken out once.
    """
    x, v, xx, xv, vv = ahead
    y, w, yy, yw, ww = behind[0], -behind[1], behind[2], -behind[3], behind[4]
    sure, other_sure = 1 / vv, 1 / ww
    spread = 1 / (sure + other_sure - 1 / rate_variance)
    rate = spread * (v * sure + w * other_sure)
    slope, other_slope = xv * sure, yw * other_sure
    mismatch = x + slope * (rate - v) - y - other_slope * (rate - w)
    variance = xx - slope * xv + yy - other_slope * yw + (slope - other_slope) ** 2 * spread
    exponent = rate * (v * sure + w * other_sure) - v * v * sure - w * w * other_sure
    return (
        mismatch**2 / variance,
        variance,
        exponent / 2,
        spread * rate_variance * sure * other_sure,
    )


@kernel
def log_tail(squared: float, degrees: float, dimensions: int) -> float:
    return -0.5 * (degrees + dimensions) * math.log(1 + squared / degrees)


@kernel
def agreement(exponent: float, squared_factor: float) -> float:
    """Of the rates, which may also change all at once."""
    return _SUDDEN_TURN + math.exp(min(exponent, 30.0)) * math.sqrt(squared_factor)


@kernel
def state_at(states: Floats, row: int, channel: int) -> State:
    s = states
    return (
        s[row, channel, 0],
        s[row, channel, 1],
        s[row, channel, 2],
        s[row, channel, 3],
        s[row, channel, 4],
    )


@kernel
def put_state(states: Floats, row: int, channel: int, state: State) -> None:
    for k in range(5):
        states[row, channel, k] = state[k]


@kernel
def joined(
    ahead: Floats, at: int, behind: Floats, row: int, motion: Motion, afresh: float
) -> float:
    """The density of a track's whole future, given a past: `ahead[at]` predicts `behind[row]`.

    `afresh` is the density of its sizes after a jump.
    """
    of_sizes = 0.0
    variances, size_variances, exponent, factor, peak, squared = 1.0, 1.0, 0.0, 1.0, 1.0, 0.0
    for channel in range(ahead.shape[1]):
        group = max(channel - 1, 0)
        mismatch, variance, more, times = compared(
            state_at(ahead, at, channel),
            state_at(behind, row, channel),
            motion.rate_variance[group],
        )
        exponent, factor = exponent + more, factor * times
        if group == 0:
            squared, variances = squared + mismatch, variances * variance
        else:
            of_sizes += log_tail(mismatch, motion.degrees[group], 1)
            peak, size_variances = peak * motion.peak[group], size_variances * variance
    of_place = motion.peak[0] * math.exp(log_tail(squared, motion.degrees[0], 2))
    steady = peak * math.exp(of_sizes) / math.sqrt(size_variances)
    sizes = steady + motion.jump * (afresh - steady)
    return of_place / math.sqrt(variances) * sizes * agreement(exponent, factor)
