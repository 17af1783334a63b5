"""Longitudes, which run over 0..360 or −180..180, and so jump at one meridian or another."""

import numpy as np

from evalkit.numerics.arrays import Floats

# Longitudes with no wider gap than this go all round the globe.
_MAX_GAP_IF_GLOBAL_DEGREES = 2


def wrap_like(lon: Floats, reference: Floats) -> Floats:
    """Return `lon` in the convention of `reference`: 0..360 if it passes 180, else −180..180."""
    west = 0.0 if np.any(reference > 180) else -180.0
    return np.where((lon < west) | (lon > west + 360), (lon - west) % 360 + west, lon)


def unwrap(lon: Floats) -> Floats:
    """Return longitudes with no jump among them, by putting the seam in their widest gap."""
    if lon.size == 0:
        return lon
    ordered = np.sort(lon.ravel() % 360)
    west = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + 360)) + 1) % len(ordered)]
    unwrapped = np.where(lon % 360 < west, lon % 360 + 360, lon % 360)
    return unwrapped - 360 if west > 180 else unwrapped


def western_edge(lon: Floats) -> float:
    """Return the longitude from which all the others lie the least way east.

    For longitudes that go all round the globe, it is the start of their convention: −180 or 0.
    """
    ordered = np.unique(lon % 360)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() <= _MAX_GAP_IF_GLOBAL_DEGREES:
        return -180.0 if lon.min() < 0 else 0.0
    west = float(ordered[gaps.argmax()])
    return west - 360 if west >= 180 and (lon.min() < 0 or ordered[0] < west) else west
