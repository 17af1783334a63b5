"""Longitudes, which have two conventions and a seam in each."""

import numpy as np

from evalkit.numerics.arrays import Floats


def wrap_like(lon: Floats, reference: Floats) -> Floats:
    """Longitudes in the reference's convention: 0..360 if it passes 180, else −180..180."""
    west = 0.0 if np.any(reference > 180) else -180.0
    return np.where((lon < west) | (lon > west + 360), (lon - west) % 360 + west, lon)


def unwrap(lon: Floats) -> Floats:
    """Longitudes in one piece, cut where they leave the widest stretch empty."""
    if lon.size == 0:
        return lon
    around = np.sort(lon.ravel() % 360)
    west = around[(np.argmax(np.diff(around, append=around[0] + 360)) + 1) % len(around)]
    whole = np.where(lon % 360 < west, lon % 360 + 360, lon % 360)
    return whole - 360 if west > 180 else whole


def western_edge(lon: Floats) -> float:
    """The longitude from which all the others lie the least way east."""
    ordered = np.unique(lon % 360)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() <= 2:  # all the way round
        return -180.0 if lon.min() < 0 else 0.0
    west = float(ordered[gaps.argmax()])
    return west - 360 if west >= 180 and (lon.min() < 0 or ordered[0] < west) else west
