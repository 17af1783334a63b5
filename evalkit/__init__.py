"""The shared vocabulary of eddy-evalkit: detections, tracks, their files and their scores."""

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
