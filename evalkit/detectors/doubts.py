"""Notes for a user whose result is suspect. Each names a mend."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from evalkit.detections import Detections
from evalkit.maps import Maps
from evalkit.maps.peaks import peak_pixels
from evalkit.numerics.arrays import Floats

_MEND = "The detector `contour`, or high_pass=true, removes it."
_NEARLY_NONE = 0.1
_EDDIES_A_FRAME_FOR_BOTH_SIGNS = 3
_TIDE_WITHIN_DAYS, _TIDE_M = 0.5, 0.02


def about_the_mean(values: Floats, threshold: float, name: str) -> Iterator[str]:
    """`values` is a map as the threshold meets it."""
    # The median, which a strong eddy in a small map does not move.
    if abs(level := float(np.nanmedian(values))) > threshold / 2 > 0:
        yield (
            f"{name} lies about {level:.3g}, not 0, yet eddies are counted from ±{threshold:.3g}. "
            f"One polarity will be missed, and the other too large. {_MEND}"
        )


def about_polarity(found: Detections, frames: int, high_passed: bool) -> Iterator[str]:
    up, down = (int(np.count_nonzero(found.signs == sign)) for sign in (1, -1))
    many = len(found) >= _EDDIES_A_FRAME_FOR_BOTH_SIGNS * frames
    if many and min(up, down) < _NEARLY_NONE * len(found):
        mend = f"An offset or a slope in the maps does this. {_MEND}"
        yield (
            f"Found {up:,} anticyclones and {down:,} cyclones, where a real sea has about as many "
            f"of each. {'Check the variable, and look at a map.' if high_passed else mend}"
        )


def about_limits(
    values: Floats,
    periodic: bool,
    found: int,
    limits: Mapping[str, float | None],
    count_with: Callable[[dict[str, float]], int],
) -> Iterator[str]:
    """Where few of a map's extrema are eddies, try it again with each limit much looser.

    Args:
        limits: their values. Only areas may be unset.
        count_with: the number of eddies in this map, with some settings changed.
    """
    extrema = sum(len(peak_pixels(signed, periodic)) for signed in (values, -values))
    if found > _NEARLY_NONE * extrema or np.nanmin(values) == np.nanmax(values):
        return
    looser = {key: _loosened(key, value) for key, value in limits.items() if value != 0}
    counts = {key: count_with({key: value}) for key, value in looser.items()}
    culprit = max(counts, key=counts.__getitem__, default=None)
    span = f"The map runs from {np.nanmin(values):.2g} to {np.nanmax(values):.2g}."
    if culprit is not None and found < _NEARLY_NONE * counts[culprit]:
        yield (
            f"The limit {culprit} dropped nearly everything: one map has {found:,} eddies, and "
            f"{counts[culprit]:,} with {culprit}={looser[culprit]:.3g}. {span}"
        )
    elif found == 0:
        keys = ", ".join(looser)
        yield f"No eddy passed the limits {keys}. {span} Check its units, or loosen them."


def _loosened(key: str, value: float | None) -> float:
    if value is None:
        return 0 if key.startswith("min_") else np.inf
    if key.startswith("max_"):
        return value * 10
    return {"min_pixels": 1, "min_area_km2": 0}.get(key, value / 10)


def about_tides(maps: Maps) -> Iterator[str]:
    close = np.flatnonzero(np.diff(maps.time) < _TIDE_WITHIN_DAYS)[:4]
    changes = [maps.frame(k + 1) - maps.frame(k) for k in close] if maps.is_sea_level else []
    uneven = [np.nanstd(change) for change in changes if np.isfinite(change).any()]
    if max(uneven, default=0) > _TIDE_M:
        yield (
            f"{maps.name} changes by {100 * max(uneven):.0f} cm within hours, as a tide does, and "
            "that makes false eddies. Remove the tide first, or give daily means."
        )
