"""Running a tracker on data in memory. `trackers.track` and the benchmark both do it here.

So the links that are scored are the links that a user would get.
"""

from typing import Protocol

from evalkit.detections import Detections
from evalkit.maps import Maps
from evalkit.tracks import Tracks
from trackers.base import MayReadMaps


class LinksDetections(Protocol):
    """A `Tracker`, or anything else with its `link`."""

    def link(self, detections: Detections) -> Tracks: ...


def run_on_detections(tracker: LinksDetections, detections: Detections) -> Tracks:
    """Return the tracker's tracks, less any link that crosses the land of the detections.

    Third parties' and users' trackers know nothing of land, so the cut is made here for all.
    """
    return tracker.link(detections).without_links_across_land()


def run_on_maps(tracker: MayReadMaps, maps: Maps) -> Tracks:
    """Return the tracks of a tracker that finds its own eddies in maps.

    Links are cut as in `run_on_detections`, but only if the eddies that it returns carry land.
    """
    return tracker.track_maps(maps).without_links_across_land()
