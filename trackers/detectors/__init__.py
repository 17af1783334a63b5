"""Eddy detectors: `trackers.detectors.get("watershed").detect("maps.nc")`.

They live in `evalkit.detectors`, since scenes need them too.
"""

from evalkit.detectors import Detector, get, names

__all__ = ["Detector", "get", "names"]
