"""How far two trackers' results on the same data agree."""

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.metrics.statistics import ratio
from evalkit.numerics.arrays import Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.neighbours import pairs_between
from evalkit.tracks import Tracks

_SAME_PLACE_KM = 1.0


def same_rows(one: Detections, other: Detections) -> Ints:
    """For each row of one, its row in the other or −1: by place, as formats may renumber ids."""
    if one.sphere != other.sphere:
        raise InputError("some tracks are on the sphere and others on a plane.")
    _, *frames = np.intersect1d(one.frames.time, other.frames.time, return_indices=True)
    a, b, km = pairs_between(
        one, other, (frames[0], frames[1]), _SAME_PLACE_KM, parameter="a crowd"
    )
    km = km + 1e-9 * (one.id[a] != other.id[b])  # for two eddies at one place
    chosen = assign_best_first(a, b, km, max(len(one), len(other)))
    rows = np.full(len(one), -1)
    rows[a[chosen]] = b[chosen]
    return rows


def link_agreement(one: Tracks, other: Tracks) -> dict[str, float]:
    """How far two results on the same data agree.

    Args:
        one, other: the results. Detections within 1 km of each other are the same.

    Returns:
        `detections_shared` and `links_shared`: the shares of those in either that are in both.
    """
    one, other = one.without_undetected(), other.without_undetected()
    rows = same_rows(one.detections, other.detections)
    states = np.count_nonzero(rows >= 0)
    links = np.count_nonzero(other.graph.holds(rows[one.graph.parent], rows[one.graph.child]))
    return {
        "detections_shared": float(ratio(float(states), float(len(one) + len(other) - states))),
        "links_shared": float(
            ratio(float(links), float(len(one.graph) + len(other.graph) - links))
        ),
    }
