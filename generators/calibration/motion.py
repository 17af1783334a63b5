"""Drift, velocities and position noise, from how steps are correlated along tracks.

By axis, the covariance of two steps k frames apart is own + gust · memoryᵏ, plus twice the variance
of the noise at k = 0, and less that variance at k = 1.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import nnls

from evalkit.numerics.arrays import Floats
from generators.calibration.histories import Histories

_LONGEST_LAG, _FEWEST_PAIRS = 30, 30
_MEMORIES = np.exp(-1 / np.geomspace(0.5, 15, 40))
_WORTH_A_MEMORY = 12
"""The fall in χ² that a memory must bring."""
_BAND_DEG, _FEWEST_IN_A_BAND = 5, 200


def fit_motion(histories: Histories) -> dict[str, Any]:
    days = histories.states.frames.step_days
    settings, drift = _drift(histories, days)
    steps = histories.step_km - np.column_stack((drift, np.zeros(len(drift))))
    own, gust, noise, memory = _fit(*_covariances(histories, steps))
    return settings | {
        "base_speed_km_day": math.sqrt(3 * own) / days,
        "velocity_spread_km_day": math.sqrt(gust) / days,
        "velocity_memory_days": -days / math.log(memory) if memory else 0.0,
        "position_noise_km": math.sqrt(noise),
    }


def _drift(histories: Histories, days: float) -> tuple[dict[str, Any], Floats]:
    east, latitude = histories.step_km[:, 0], np.abs(histories.states.y)
    known = np.isfinite(east)
    if histories.states.sphere:
        band = (latitude[known] // _BAND_DEG).astype(int)
        count = np.bincount(band)
        full = count >= _FEWEST_IN_A_BAND
        if full.sum() > 3:
            at, mean = (np.bincount(band, v[known])[full] / count[full] for v in (latitude, east))
            pairs = np.column_stack((at.round(1), (mean / days).round(2))).tolist()
            return {"drift_by_latitude": pairs}, np.interp(latitude, at, mean)
    drift = float(east[known].mean())
    return {"drift_east_km_day": drift / days}, np.full(len(east), drift)


def _covariances(histories: Histories, steps: Floats) -> tuple[Floats, Floats]:
    """By lag, with the number of pairs behind each."""
    found = []
    for lag in range(_LONGEST_LAG + 1):
        earlier, later = histories.lagged(lag)
        products = (steps[earlier] * steps[later]).mean(axis=1)
        products = products[np.isfinite(products)]
        if len(products) < _FEWEST_PAIRS and lag > 0:
            break
        found.append((products.mean(), len(products)))
    covariance, pairs = np.transpose(found)
    return covariance, pairs


def _fit(covariance: Floats, pairs: Floats) -> tuple[float, float, float, float]:
    if len(covariance) < 3 or covariance[0] == 0:
        return 0.0, float(covariance[0]), 0.0, 0.0
    lag, weight = np.arange(len(covariance)), np.sqrt(2 * pairs) / covariance[0]
    fits = []
    for memory in (0.0, *_MEMORIES):
        terms = np.column_stack((lag >= 0, memory**lag, 2.0 * (lag == 0) - (lag == 1)))
        variances, misfit = nnls(terms * weight[:, None], covariance * weight)
        fits.append((misfit**2 + _WORTH_A_MEMORY * (memory > 0), *variances, memory))
    _, own, gust, noise, memory = min(fits)
    return float(own), float(gust), float(noise), float(memory)
