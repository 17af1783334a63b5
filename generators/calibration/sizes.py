"""Radii and amplitudes: their spread among eddies, over a life, and from frame to frame.

The results are *scenario keys*: settings of the generator of synthetic eddies. A *chain* is a run
of one eddy's linked detections with no merge or split.
"""

import math
from typing import Any

import numpy as np
import scipy

from evalkit.errors import note
from evalkit.numerics.arrays import Floats, varies
from generators.calibration.histories import TrackHistories
from generators.controls.population import Z_95

_MIN_FRAMES_OF_A_LIFE = 5
_MIN_LIVES = 5
_MAX_GROWTH_SHARE = 0.9
_MAX_AMPLITUDE_SPREAD = 2.0  # the most that a scenario accepts
_KEYS = {
    "radius_km": ("min_radius_km", "max_radius_km", "radius_spread_km"),
    "amplitude_m": ("min_amplitude_m", "max_amplitude_m", "amplitude_spread_share"),
}


def fit_sizes(histories: TrackHistories, ageing: bool) -> dict[str, Any]:
    """Return the scenario keys of the radii and amplitudes that the tracks have.

    With `ageing`, eddies have lifetimes, so their growth and decay are fitted too.
    """
    sizes = {}
    for name in _KEYS:
        given = getattr(histories.states, name)
        if given is None or np.mean(np.abs(given) > 0) < 0.5:
            note(f"The tracks have no {name}, so the scenario has its default sizes for that.")
        else:
            sizes[name] = np.where(np.abs(given) > 0, np.abs(given), np.nan)
    if not sizes:
        return {}
    growth = float(np.mean([_fit_growth(histories, size) for size in sizes.values()])) * ageing
    settings: dict[str, Any] = {"growth_share": growth} if ageing else {}
    # By track, weighed by its length, as a frame would show them.
    means = {name: _chain_means(histories, size) for name, size in sizes.items()}
    has_sizes = np.isfinite([m[histories.chain] for m in means.values()]).all(axis=0)
    usable = histories.is_linked & has_sizes
    # Over a life, the mean size is 1 − growth / 3 of the peak: see `_fit_growth`.
    peaks = {name: m[histories.chain[usable]] / (1 - growth / 3) for name, m in means.items()}
    # A size that hardly varies says little about the shape.
    lognormal = (
        sum(np.log(p).std() * (_misfit_uniform(p) - _misfit_lognormal(p)) for p in peaks.values())
        > 0
    )
    for name, peak in peaks.items():
        low, high, spread = _KEYS[name]
        settings[low], settings[high] = _limits(peak, lognormal)
        series = sizes[name] if name == "radius_km" else np.log(sizes[name])
        max_spread = math.inf if name == "radius_km" else _MAX_AMPLITUDE_SPREAD
        settings[spread] = min(_jitter(histories, series), max_spread)
    if lognormal:
        settings["size_distribution"] = "lognormal"
        if len(peaks) == 2 and all(map(varies, peaks.values())):
            settings["size_correlation"] = float(np.corrcoef(np.log([*peaks.values()]))[0, 1])
    return settings


def _chain_means(histories: TrackHistories, values: Floats) -> Floats:
    """Return the mean of each chain's finite values, or NaN if it has none."""
    known, chains = np.isfinite(values), len(histories.length)
    total, count = (np.bincount(histories.chain[known], w, chains) for w in (values[known], None))
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _fit_growth(histories: TrackHistories, size: Floats) -> float:
    """Return `growth_share`, g, for one size of the states; 0 if too few whole lives are seen.

    In a whole life, a size over its mean is (1 − g · (2 · age − 1)²) / (1 − g / 3), where age runs
    from 0 to 1.
    """
    lives = histories.is_whole_life & (histories.length >= _MIN_FRAMES_OF_A_LIFE)
    if lives.sum() < _MIN_LIVES:
        return 0.0
    rows = lives[histories.chain] & np.isfinite(size)
    age = (
        histories.frame - histories.frame[histories.first][histories.chain] + 0.5
    ) / histories.span[histories.chain]
    relative = size / _chain_means(histories, size)[histories.chain]
    slope, top = np.polyfit((2 * age[rows] - 1) ** 2, relative[rows], 1)
    return float(np.clip(-slope / top, 0, _MAX_GROWTH_SHARE))


def _jitter(histories: TrackHistories, series: Floats) -> float:
    """Return the deviation of a value's independent noise in each frame.

    It comes from second differences along chains, which slow change hardly touches, and whose
    variance is six times the noise's.
    """
    earlier, later = histories.lagged(1)
    change = np.full(len(series), np.nan)
    change[earlier] = series[later] - series[earlier]
    second_differences = change[later] - change[earlier]
    second_differences = second_differences[np.isfinite(second_differences)]
    return math.sqrt(np.mean(second_differences**2) / 6) if len(second_differences) else 0.0


def _misfit_lognormal(values: Floats) -> float:
    """Return the Kolmogorov–Smirnov distance from the fitted lognormal distribution."""
    logs = np.log(values)
    return scipy.stats.kstest(logs, "norm", (logs.mean(), logs.std()))[0] if varies(values) else 0


def _misfit_uniform(values: Floats) -> float:
    """Return the Kolmogorov–Smirnov distance from the fitted uniform distribution."""
    low, high = _limits(values, lognormal=False)
    return scipy.stats.kstest(values, "uniform", (low, high - low))[0] if varies(values) else 0


def _limits(values: Floats, lognormal: bool) -> tuple[float, float]:
    """Return the fitted lognormal's 5th and 95th percentiles, or the fitted uniform's ends."""
    if lognormal:
        middle, half = np.log(values).mean(), Z_95 * np.log(values).std()
        return math.exp(middle - half), math.exp(middle + half)
    # A uniform distribution reaches √3 standard deviations to either side of its mean.
    middle, half = values.mean(), math.sqrt(3) * values.std()
    return float(max(middle - half, values.min() / 2)), float(middle + half)
