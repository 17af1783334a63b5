"""Eddy trackers: `trackers.track("maps.nc")`, or `trackers.get("gnnf").link(detections)`."""

from typing import TYPE_CHECKING

from evalkit.namesakes import SharedPath, lazy_getattr

if TYPE_CHECKING:
    from trackers import detectors
    from trackers.base import Tracker
    from trackers.registry import get, names
    from trackers.tracking.pipeline import track

__all__ = ["Tracker", "detectors", "get", "names", "track"]
__path__ = SharedPath(__name__)  # type: ignore[assignment]
__getattr__ = lazy_getattr(
    __name__,
    {
        "Tracker": "trackers.base",
        "get": "trackers.registry",
        "names": "trackers.registry",
        "track": "trackers.tracking.pipeline",
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
