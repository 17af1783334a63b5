"""Checks of a detector's result on a user's maps.

Each yields a message that names the likely cause and its remedy, or nothing if all looks well.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from evalkit.detections import Detections
from evalkit.maps import Maps
from evalkit.maps.peaks import peak_pixels
from evalkit.numerics.arrays import Floats

_OFFSET_REMEDY = "The detector `contour`, or high_pass=true, removes it."
# A count below this share of another is "nearly none" of it.
_NEARLY_NONE_SHARE = 0.1
# With fewer eddies than this to a map, the balance of polarities is not checked.
_MIN_EDDIES_PER_FRAME = 3
_LOOSENING_FACTOR = 10
# Tides are sought in the first few steps that are shorter than this. They are reported if the
# change over one has a standard deviation, across the map, above `_MIN_TIDE_M`.
_MAX_TIDAL_STEP_DAYS = 0.5
_MAX_TIDAL_STEPS_TESTED = 4
_MIN_TIDE_M = 0.02


def check_mean_level(values: Floats, threshold: float, name: str) -> Iterator[str]:
    """Warn if a map lies far from zero, for a detector that counts eddies from ±`threshold`.

    `values` is one map of the variable `name`. A threshold of 0 gives no warning.
    """
    # The median, which a strong eddy in a small map does not move.
    if abs(level := float(np.nanmedian(values))) > threshold / 2 > 0:
        yield (
            f"{name} lies about {level:.3g}, not 0, yet eddies are counted from ±{threshold:.3g}. "
            f"One polarity will be missed, and the other too large. {_OFFSET_REMEDY}"
        )


def check_polarity(found: Detections, frames: int, high_passed: bool) -> Iterator[str]:
    """Warn if nearly all the eddies that were found in so many `frames` have one polarity."""
    anticyclones, cyclones = (int(np.count_nonzero(found.signs == sign)) for sign in (1, -1))
    enough_to_tell = len(found) >= _MIN_EDDIES_PER_FRAME * frames
    if enough_to_tell and min(anticyclones, cyclones) < _NEARLY_NONE_SHARE * len(found):
        remedy = f"An offset or a slope in the maps does this. {_OFFSET_REMEDY}"
        if high_passed:
            remedy = "Check the variable, and look at a map."
        yield (
            f"Found {anticyclones:,} anticyclones and {cyclones:,} cyclones, "
            f"where a real sea has about as many of each. {remedy}"
        )


def check_limits(
    values: Floats,
    periodic: bool,
    eddy_count: int,
    limits: Mapping[str, float | None],
    count_with: Callable[[dict[str, float]], int],
) -> Iterator[str]:
    """Warn if the detector's limits have dropped nearly all of one map's eddies.

    Where few of the map's extrema are eddies, it is tried again with each limit much looser.

    Args:
        periodic: whether the map's last column neighbours its first.
        eddy_count: the number of eddies that were found in the map.
        limits: their values, by the setting's name. Only areas may be unset.
        count_with: returns the number of eddies in this map, with some settings changed.
    """
    extrema = sum(len(peak_pixels(signed, periodic)) for signed in (values, -values))
    if eddy_count > _NEARLY_NONE_SHARE * extrema or np.nanmin(values) == np.nanmax(values):
        return
    looser = {key: _loosened(key, value) for key, value in limits.items() if value != 0}
    counts = {key: count_with({key: value}) for key, value in looser.items()}
    tightest = max(counts, key=counts.__getitem__, default=None)
    span = f"The map runs from {np.nanmin(values):.2g} to {np.nanmax(values):.2g}."
    if tightest is not None and eddy_count < _NEARLY_NONE_SHARE * counts[tightest]:
        yield (
            f"The limit {tightest} dropped nearly everything: one map has {eddy_count:,} eddies, "
            f"and {counts[tightest]:,} with {tightest}={looser[tightest]:.3g}. {span}"
        )
    elif eddy_count == 0:
        keys = ", ".join(looser)
        yield f"No eddy passed the limits {keys}. {span} Check its units, or loosen them."


def _loosened(key: str, value: float | None) -> float:
    """Return a much looser value for the limit named `key`."""
    if value is None:
        return 0 if key.startswith("min_") else np.inf
    if key.startswith("max_"):
        return value * _LOOSENING_FACTOR
    return {"min_pixels": 1, "min_area_km2": 0}.get(key, value / _LOOSENING_FACTOR)


def check_tides(maps: Maps) -> Iterator[str]:
    """Warn if sea level changes unevenly between maps that are only hours apart."""
    short_steps = np.flatnonzero(np.diff(maps.time) < _MAX_TIDAL_STEP_DAYS)[
        :_MAX_TIDAL_STEPS_TESTED
    ]
    changes = [maps.frame(k + 1) - maps.frame(k) for k in short_steps] if maps.is_sea_level else []
    spreads_m = [np.nanstd(change) for change in changes if np.isfinite(change).any()]
    if max(spreads_m, default=0) > _MIN_TIDE_M:
        yield (
            f"{maps.name} changes by {100 * max(spreads_m):.0f} cm within hours, as a tide does, "
            "and that makes false eddies. Remove the tide first, or give daily means."
        )
