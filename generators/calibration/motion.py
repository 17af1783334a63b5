"""Fitting drift, velocities and position noise to how steps are correlated along tracks.

By axis, the covariance of two steps k frames apart is base + gust · memoryᵏ, plus twice the
variance of the position noise at k = 0, and less that variance at k = 1. Here base is the variance
of the eddies' constant velocities, gust is that of the changing part, and memory is the gusts'
correlation from one frame to the next.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from evalkit.numerics.arrays import Floats
from generators.calibration.histories import TrackHistories

_MAX_LAG_FRAMES = 30
_MIN_PAIRS = 30
_MEMORIES = np.exp(-1 / np.geomspace(0.5, 15, 40))
"""The memories that are tried: e-folding times from 0.5 to 15 frames."""
_MEMORY_PENALTY = 12
"""A fit with a memory above 0 is chosen only if its χ² is this much below that with none."""
_BAND_DEG = 5
_MIN_STEPS_IN_A_BAND = 200
_MIN_BANDS = 4


class _StepVariances(NamedTuple):
    """The three parts of a step's variance along one axis, and the gusts' memory.

    `base_km2` is the variance, among eddies, of the step that each one's constant velocity makes.
    `gust_km2` is that of the changing part of a step, and `noise_km2` that of a detected position.
    """

    base_km2: float
    gust_km2: float
    noise_km2: float
    memory: float


def fit_motion(histories: TrackHistories) -> dict[str, Any]:
    """Return the generator settings for the drift, the velocities and the position noise.

    `base_speed_km_day` is the bound b of the eddies' constant velocities, which are uniform within
    ±b along each axis. Their variance is b² / 3, so b is the root of 3 times the variance.
    """
    step_days = histories.states.frames.step_days
    settings, drift = _fit_drift(histories, step_days)
    steps = histories.step_km - np.column_stack((drift, np.zeros(len(drift))))
    base, gust, noise, memory = _fit_variances(*_covariances(histories, steps))
    return settings | {
        "base_speed_km_day": math.sqrt(3 * base) / step_days,
        "velocity_spread_km_day": math.sqrt(gust) / step_days,
        "velocity_memory_days": -step_days / math.log(memory) if memory else 0.0,
        "position_noise_km": math.sqrt(noise),
    }


def _fit_drift(histories: TrackHistories, step_days: float) -> tuple[dict[str, Any], Floats]:
    """Return the key of the eastward drift, and each state's drift in km a step.

    The drift depends on latitude if enough bands of latitude have enough steps.
    """
    east, latitude = histories.step_km[:, 0], np.abs(histories.states.y)
    known = np.isfinite(east)
    if histories.states.sphere:
        band = (latitude[known] // _BAND_DEG).astype(int)
        count = np.bincount(band)
        is_well_sampled = count >= _MIN_STEPS_IN_A_BAND
        if is_well_sampled.sum() >= _MIN_BANDS:
            steps_in_band = count[is_well_sampled]
            band_latitude = np.bincount(band, latitude[known])[is_well_sampled] / steps_in_band
            mean = np.bincount(band, east[known])[is_well_sampled] / steps_in_band
            pairs = np.column_stack((band_latitude.round(1), (mean / step_days).round(2))).tolist()
            return {"drift_by_latitude": pairs}, np.interp(latitude, band_latitude, mean)
    drift = float(east[known].mean())
    return {"drift_east_km_day": drift / step_days}, np.full(len(east), drift)


def _covariances(histories: TrackHistories, steps: Floats) -> tuple[Floats, Floats]:
    """Return the covariance of steps at each lag from 0, and the number of pairs behind each."""
    found = []
    for lag in range(_MAX_LAG_FRAMES + 1):
        earlier, later = histories.lagged(lag)
        products = (steps[earlier] * steps[later]).mean(axis=1)
        products = products[np.isfinite(products)]
        if len(products) < _MIN_PAIRS and lag > 0:
            break
        found.append((products.mean(), len(products)))
    covariance, pairs = np.transpose(found)
    return covariance, pairs


def _fit_variances(covariance: Floats, pairs: Floats) -> _StepVariances:
    """Fit the module's formula to the covariances by lag, with the memory that suits best."""
    if len(covariance) < 3 or covariance[0] == 0:
        return _StepVariances(0.0, float(covariance[0]), 0.0, 0.0)
    # A weight is about 1 over a covariance's standard error. Each pair gives 2 products, one for
    # each axis.
    lag, weight = np.arange(len(covariance)), np.sqrt(2 * pairs) / covariance[0]
    fits = []
    for memory in (0.0, *_MEMORIES):
        terms = np.column_stack((lag >= 0, memory**lag, 2.0 * (lag == 0) - (lag == 1)))
        variances, misfit = scipy.optimize.nnls(terms * weight[:, None], covariance * weight)
        fits.append((misfit**2 + _MEMORY_PENALTY * (memory > 0), *variances, memory))
    _, base, gust, noise, memory = min(fits)
    return _StepVariances(float(base), float(gust), float(noise), float(memory))
