"""Trackers by name. A new one takes one line here."""

from typing import Any

from evalkit.errors import concerning, unknown
from trackers.base import Tracker
from trackers.dbs import DistanceBasedSearch
from trackers.gnnf import GlobalNearestNeighbourFilter
from trackers.lnn import LocalNearestNeighbour
from trackers.obs import OverlapBasedSearch

TRACKERS: dict[str, type[Tracker]] = {
    "lnn": LocalNearestNeighbour,
    "dbs": DistanceBasedSearch,
    "obs": OverlapBasedSearch,
    "gnnf": GlobalNearestNeighbourFilter,
}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(TRACKERS)


def get(name: str, /, **parameters: Any) -> Tracker:
    """The named tracker, with its paper's settings except for those given."""
    if name not in TRACKERS:
        raise unknown("tracker", name, TRACKERS)
    with concerning(f"tracker {name}"):
        return TRACKERS[name](**parameters)
