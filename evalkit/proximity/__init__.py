"""Searches for the detections that are near each other, or whose footprints overlap."""
