"""Finding eddies in maps: one module for each method."""

from typing import Any

from evalkit.detectors.base import Detector
from evalkit.detectors.extrema import Extrema
from evalkit.detectors.hybrid import Hybrid
from evalkit.detectors.threshold import RisingThreshold
from evalkit.detectors.watershed import Watershed
from evalkit.errors import concerning, unknown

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
