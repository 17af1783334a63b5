"""Eddy detectors: `trackers.detectors.get("watershed").detect("maps.nc")`."""

from typing import Any

from evalkit.errors import concerning, unknown
from trackers.detectors.base import Detector
from trackers.detectors.extrema import Extrema
from trackers.detectors.hybrid import Hybrid
from trackers.detectors.threshold import RisingThreshold
from trackers.detectors.watershed import Watershed

__all__ = ["Detector", "get", "names"]

DEFAULT = "watershed"
DETECTORS: dict[str, type[Detector]] = {
    "watershed": Watershed,
    "threshold": RisingThreshold,
    "hybrid": Hybrid,
    "extrema": Extrema,
}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(DETECTORS)


def get(name: str = DEFAULT, /, **parameters: Any) -> Detector:
    """The named detector, with its paper's settings except for those given."""
    if name not in DETECTORS:
        raise unknown("detector", name, DETECTORS)
    with concerning(f"detector {name}"):
        return DETECTORS[name](**parameters)
