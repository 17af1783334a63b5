"""How long tracks last, allowing for those that the ends of the series cut short.

This is the estimate of Kaplan and Meier (1958), over the tracks that begin within the series. One
that is still there at the end counts for as long as it was watched. One that was there at the start
is left out: its age is unknown, and a long life is likelier than a short one to span any given day.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from evalkit.census.lives import EddyLives
from evalkit.numerics.arrays import Bools, Floats

_MAX_HIDDEN_SHARE = 0.01
"""The share of living tracks that may go unseen all through the margin at an end of the series."""
_DECIMALS_OF_A_DAY = 5  # so that equal lifetimes stay equal, whatever the rounding of their times
_HALF = 0.5 + 1e-12


class WatchedLives(NamedTuple):
    """For each track that begins within the series: how long it was watched, and if it ended."""

    days: Floats
    has_ended: Bools


class MedianLifetime(NamedTuple):
    """The survival estimate of the median lifetime, with its 95 % interval.

    Args:
        days, low_days, high_days: each is NaN if the series is too short to reach it.
        tracks: how many tracks it rests on, which are those that begin within the series.
        watched_days: the longest that any was watched. A median that is not reached is no less.
    """

    days: float
    low_days: float
    high_days: float
    tracks: int
    watched_days: float


def watched_lives(lives: EddyLives, chosen: Bools) -> WatchedLives:
    """Return how long each of the `chosen` tracks was watched, if it begins within the series."""
    frame, time = lives.frame, lives.states.time
    if len(frame) == 0:
        return WatchedLives(np.empty(0), np.empty(0, dtype=bool))
    margin = _margin_frames(lives)
    end = time[frame >= frame.max() - margin].min()
    born, last_seen = time[lives.first], time[lives.last]
    kept = chosen & (lives.length > 1) & (frame[lives.first] > margin) & (born < end)
    days = (np.minimum(last_seen, end) - born).round(_DECIMALS_OF_A_DAY)
    return WatchedLives(days[kept], (last_seen < end)[kept])


def _margin_frames(lives: EddyLives) -> int:
    """Return the frames at each end in which a seeming birth or death may well be only a gap."""
    spans = lives.frame[lives.main.child] - lives.frame[lives.main.parent]
    unseen, margin = spans[spans > 1] - 1, 0
    while np.maximum(unseen - margin, 0).sum() > _MAX_HIDDEN_SHARE * spans.sum():
        margin += 1
    return margin


def survival_curve(watched: WatchedLives) -> pd.DataFrame:
    """Return, for each age at which a track ended or was cut, the share that last longer.

    The interval is Greenwood's, on a log-log scale. It is NaN where the share is 0 or 1.
    """
    # A track that is cut may have ended on its last day, so it tells only of earlier ages.
    known_days = watched.days - 10.0**-_DECIMALS_OF_A_DAY / 2 * ~watched.has_ended
    days, index = np.unique(watched.days, return_inverse=True)
    share = low = high = np.empty(0)
    if len(days):
        lives = scipy.stats.CensoredData.right_censored(known_days, ~watched.has_ended)
        curve = scipy.stats.ecdf(lives).sf
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The confidence interval is undefined")
            interval = curve.confidence_interval(method="log-log")
        share, low, high = (one.evaluate(days) for one in (curve, interval.low, interval.high))
        low, high = (np.where((share > 0) & (share < 1), end, np.nan) for end in (low, high))
    return pd.DataFrame(
        {
            "age_days": days,
            "at_risk": len(known_days) - np.searchsorted(np.sort(known_days), days),
            "ended": np.bincount(index[watched.has_ended], minlength=len(days)),
            "share_lasting_longer": share,
            "ci_low": low,
            "ci_high": high,
        }
    )


def median_lifetime(watched: WatchedLives) -> MedianLifetime:
    """Return the ages at which the survival curve, and the ends of its interval, fall to a half."""
    curve = survival_curve(watched)
    share = curve.share_lasting_longer
    days, low, high = (
        float(curve.age_days[values <= _HALF].min())
        for values in (share, curve.ci_low.fillna(share), curve.ci_high)
    )
    longest = float(watched.days.max()) if len(watched.days) else math.nan
    return MedianLifetime(days, low, high, len(watched.days), longest)
