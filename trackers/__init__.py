"""Eddy trackers: `trackers.get("gnnf").link(detections)`."""

from trackers.base import Tracker
from trackers.registry import get, names

__all__ = ["Tracker", "get", "names"]
