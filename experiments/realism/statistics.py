"""The statistics by which a scene is judged, each with its range in real seas."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from evalkit.numerics.arrays import Floats
from experiments.realism.behaviour import NEIGHBOURS_KM, Samples

# How far beyond its real range a value is still near: most by a factor, and the correlations of
# maps by a difference.
NEAR_FACTOR = 1.5
NEAR_DIFFERENCE = 0.05


class Statistic(NamedTuple):
    """One number that sums up how eddies behave, and the range that it has in real seas.

    Attributes:
        sample: the name of the values, among `Samples`, that `summary` reduces to the number.
        real: its lowest and highest values in real seas.
        unit: a share is shown as a percentage.
        other_sample: the name of a second argument for `summary`.
        near: the range that counts as near, in place of `real` widened by `NEAR_FACTOR`.
    """

    title: str
    sample: str
    summary: Callable[..., float]
    real: tuple[float, float]
    unit: Literal["ratio", "share"] = "ratio"
    other_sample: str | None = None
    near: tuple[float, float] | None = None

    def value(self, samples: Samples) -> float:
        """Return the statistic of these samples, or NaN if they have fewer than two values."""
        values = [samples[name] for name in (self.sample, self.other_sample) if name]
        return float(self.summary(*values)) if len(values[0]) > 1 else np.nan

    def is_near(self, value: float) -> bool:
        """Return whether a value is close enough to those of real seas."""
        low, high = self.near or (self.real[0] / NEAR_FACTOR, self.real[1] * NEAR_FACTOR)
        return low <= value <= high


def _percentile(rank: float) -> Callable[[Floats], float]:
    """Return a function that gives this percentile of the absolute values."""
    return lambda values: float(np.percentile(np.abs(values), rank))


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _sample_correlation(one: Floats, other: Floats) -> float:
    """Return Pearson's correlation, or NaN if either is constant or any value is not finite.

    Unlike the correlation of maps, which skips land, it leaves no value out.
    """
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else np.nan


def _map_correlation_statistic(days: int, low: float, high: float) -> Statistic:
    """Return the statistic of how alike maps are that lie `days` apart, with its real range."""
    title = f"Correlation of maps {days} day{'s' * (days > 1)} apart"
    near = low - NEAR_DIFFERENCE, high + NEAR_DIFFERENCE
    return Statistic(title, f"map_correlation_{days}", np.nanmean, (low, high), near=near)


_DAILY_RADIUS_CHANGE = "radius_km_change_1"
STATISTICS = (
    Statistic(
        "Daily change of log radius: median", _DAILY_RADIUS_CHANGE, _percentile(50), (0.04, 0.07)
    ),
    Statistic(
        "Daily change of log radius: 99th percentile",
        _DAILY_RADIUS_CHANGE,
        _percentile(99),
        (0.66, 0.77),
    ),
    Statistic(
        "Its correlation with the change of log amplitude",
        _DAILY_RADIUS_CHANGE,
        _sample_correlation,
        (0.83, 0.86),
        other_sample="amplitude_m_change_1",
        near=(0.6, 1),
    ),
    Statistic(
        "Root-mean-square change of log radius in 1 day",
        _DAILY_RADIUS_CHANGE,
        _root_mean_square,
        (0.17, 0.17),
    ),
    Statistic("The same in 7 days", "radius_km_change_7", _root_mean_square, (0.34, 0.34)),
    Statistic("The same in 20 days", "radius_km_change_20", _root_mean_square, (0.43, 0.43)),
    Statistic(
        "Links that bridge a gap",
        "link_days",
        lambda days: np.mean(days > 1.5 * days.min()),  # the shortest link is taken as one step
        (0.03, 0.1),
        "share",
    ),
    Statistic(
        "Tracks shorter than 10 days",
        "track_days",
        lambda days: np.mean(days < 10),
        (0.5, 0.5),
        "share",
    ),
    Statistic(
        "Centres inside a neighbour of like polarity",
        "inside_a_neighbour",
        np.mean,
        (0, 0),
        "share",
    ),
    Statistic(
        "Merged area over the parents': 10th percentile", "merged_area", _percentile(10), (0.9, 0.9)
    ),
    Statistic("Merged area over the parents': median", "merged_area", _percentile(50), (1.6, 1.6)),
    Statistic(
        "Merged area over the parents': 90th percentile", "merged_area", _percentile(90), (4.4, 4.4)
    ),
    _map_correlation_statistic(1, 0.99, 0.99),
    _map_correlation_statistic(7, 0.88, 0.91),
    _map_correlation_statistic(14, 0.74, 0.84),
    # These tell seas apart. Their ranges span the Mediterranean, the Ionian and the Agulhas.
    Statistic("Radius: median, km", "radius_km", _percentile(50), (30, 57)),
    Statistic("Amplitude: median, m", "amplitude_m", _percentile(50), (0.016, 0.079)),
    Statistic("Eddies in a million km²", "density", np.mean, (13, 51)),
    Statistic("Speed over 7 days: median, km a day", "speed_km_day", _percentile(50), (1.8, 4.3)),
    Statistic(
        "Displacement over radius in 1 day: median", "travel_radii_1", _percentile(50), (0.08, 0.12)
    ),
    Statistic(
        "Displacement over radius in 7 days: median",
        "travel_radii_7",
        _percentile(50),
        (0.36, 0.48),
    ),
    Statistic(
        "Displacement over radius in 7 days: 90th percentile",
        "travel_radii_7",
        _percentile(90),
        (0.85, 1.2),
    ),
    Statistic(
        "Overlap with itself 7 days later: median", "weekly_overlap", _percentile(50), (0.4, 0.48)
    ),
    Statistic(
        f"Correlation of weekly moves within {NEIGHBOURS_KM} km",
        "own_move_km",
        _sample_correlation,
        (-0.03, 0.17),
        other_sample="neighbour_move_km",
        near=(-0.1, 0.3),
    ),
)
