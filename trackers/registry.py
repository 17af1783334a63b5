"""Trackers by name. A new one takes one line here."""

from typing import Any

from evalkit.errors import concerning, unknown
from trackers.base import Tracker
from trackers.chelton import CheltonSearch
from trackers.dbs import DistanceBasedSearch
from trackers.gem import GenealogicalEvolutionModel
from trackers.gnnf import GlobalNearestNeighbourFilter
from trackers.hodges import ModifiedGreedyExchange
from trackers.lnn import LocalNearestNeighbour
from trackers.meta import AtlasOverlap
from trackers.mha import MultipleHypothesisAssignment
from trackers.obs import OverlapBasedSearch
from trackers.similarity import Similarity

TRACKERS: dict[str, type[Tracker]] = {
    "lnn": LocalNearestNeighbour,
    "dbs": DistanceBasedSearch,
    "obs": OverlapBasedSearch,
    "gnnf": GlobalNearestNeighbourFilter,
    "mha": MultipleHypothesisAssignment,
    "gem": GenealogicalEvolutionModel,
    "hodges": ModifiedGreedyExchange,
    "meta": AtlasOverlap,
    "chelton": CheltonSearch,
    "similarity": Similarity,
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
