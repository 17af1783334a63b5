"""Whether maps follow each other closely enough for their extrema to be followed."""

import numpy as np

from evalkit import InputError
from evalkit.maps import filters
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats

_SMOOTH_KM = 111
_MOST_USUAL_DAYS = 3
_LEAST_USUAL, _LEAST_OVER_A_GAP, _LEAST_EVER = 0.95, 0.9, 0.7
_THIN_AFTERWARDS = "Give daily maps; keep_every_steps can thin them afterwards."


def mesoscale(values: Floats, grid: Grid) -> Floats:
    """Less a Gaussian smooth of 1°."""
    return values - filters.local_mean(values, grid, _SMOOTH_KM)


def correlation(one: Floats, other: Floats) -> float:
    """Over the sea that they share. NaN if either is flat there."""
    sea = np.isfinite(one + other)
    if not sea.any():
        return np.nan
    a, b = one[sea] - one[sea].mean(), other[sea] - other[sea].mean()
    scale = np.sqrt((a * a).sum() * (b * b).sum())
    return float((a * b).sum() / scale) if scale > 0 else np.nan


def refuse_long_steps(time: Floats) -> None:
    if (days := float(np.median(np.diff(time)))) > _MOST_USUAL_DAYS:
        raise InputError(
            f"the maps are too far apart in time to follow their eddies: {days:g} days, where a "
            f"truth by continuity needs {_MOST_USUAL_DAYS} or fewer. {_THIN_AFTERWARDS}"
        )


def refuse_if_unlike(correlations: Floats, time: Floats) -> None:
    """`correlations` are between each map and the next."""
    known, days = np.nan_to_num(correlations), np.diff(time)
    least = np.where(days > 1.5 * np.median(days), _LEAST_OVER_A_GAP, _LEAST_EVER)
    worst, usual = int(np.argmin(known - least)), float(np.median(known))
    if usual < _LEAST_USUAL:
        raise InputError(
            f"the maps are too far apart in time, or too noisy, to follow their eddies. With "
            f"{np.median(days):g} days between them, one map's correlation with the next is "
            f"{usual:.2f}, and a truth by continuity needs {_LEAST_USUAL}. {_THIN_AFTERWARDS}"
        )
    if known[worst] < least[worst]:
        raise InputError(
            f"maps {worst + 1} and {worst + 2}, {days[worst]:g} days apart, are too far apart or "
            f"too unlike to follow their eddies: their correlation is {known[worst]:.2f}, and a "
            f"truth by continuity needs {least[worst]}. Give the maps on one side of that break."
        )
