"""The shared vocabulary of eddy-evalkit: detections, tracks, their files and their scores."""

from typing import TYPE_CHECKING, Any

from evalkit.namesakes import lazy_getattr

if TYPE_CHECKING:
    from evalkit.detections import Detections
    from evalkit.errors import InputError, TrackerError
    from evalkit.footprints.contours import Contours
    from evalkit.footprints.pixels import Pixels
    from evalkit.formats.tracks import read_detections, read_tracks, write_detections, write_tracks
    from evalkit.metrics import score
    from evalkit.tracks import Tracks

__all__ = [
    "Contours",
    "Detections",
    "InputError",
    "Pixels",
    "TrackerError",
    "Tracks",
    "read_detections",
    "read_tracks",
    "score",
    "write_detections",
    "write_tracks",
]
# So that `evalkit --help` need not wait for NumPy.
_import_on_first_use = lazy_getattr(
    __name__,
    {
        "Contours": "evalkit.footprints.contours",
        "Detections": "evalkit.detections",
        "InputError": "evalkit.errors",
        "Pixels": "evalkit.footprints.pixels",
        "TrackerError": "evalkit.errors",
        "Tracks": "evalkit.tracks",
        "read_detections": "evalkit.formats.tracks",
        "read_tracks": "evalkit.formats.tracks",
        "score": "evalkit.metrics",
        "write_detections": "evalkit.formats.tracks",
        "write_tracks": "evalkit.formats.tracks",
    },
)


def __getattr__(name: str) -> Any:
    """Return a public name, a submodule or `__version__`, importing only what it needs."""
    if name != "__version__":
        return _import_on_first_use(name)
    from importlib import metadata

    try:
        return metadata.version("eddy-evalkit")
    except metadata.PackageNotFoundError:
        return "not installed"


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
