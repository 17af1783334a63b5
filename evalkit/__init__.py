"""The shared vocabulary of eddy-evalkit: detections, tracks, their files and their scores."""

from typing import TYPE_CHECKING

from evalkit.namesakes import on_first_use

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
__getattr__ = on_first_use(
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


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
