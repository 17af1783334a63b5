"""Eddy trackers: `trackers.get("gnnf").link(detections)`."""

from trackers import detectors
from trackers.base import Tracker
from trackers.registry import get, names

__all__ = ["Tracker", "detectors", "get", "names"]
