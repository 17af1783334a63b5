"""How far two trackers' results on the same data agree."""

from typing import SupportsInt

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError
from evalkit.metrics.shared_times import SideNames, on_shared_frames
from evalkit.metrics.signs import with_signs_of
from evalkit.metrics.statistics import ratio
from evalkit.numerics.arrays import Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.proximity.neighbours import pairs_between
from evalkit.tracks import Tracks

_SAME_PLACE_KM = 1.0
_OTHER_ID_PENALTY_KM = 1e-9  # breaks the tie between two eddies at one place


def matching_rows(one: Detections, other: Detections) -> Ints:
    """Return, for each row of `one`, the row of the same eddy in `other`, or −1.

    Rows are matched by time and place, since formats may renumber ids.
    """
    if one.sphere != other.sphere:
        raise InputError("some tracks are on the sphere and others on a plane.")
    _, one_frames, other_frames = np.intersect1d(
        one.frames.time, other.frames.time, return_indices=True
    )
    one_row, other_row, distance_km = pairs_between(
        one, other, (one_frames, other_frames), _SAME_PLACE_KM, parameter="a crowd"
    )
    cost = distance_km + _OTHER_ID_PENALTY_KM * (one.id[one_row] != other.id[other_row])
    chosen = assign_best_first(one_row, other_row, cost, max(len(one), len(other)))
    rows = np.full(len(one), -1)
    rows[one_row[chosen]] = other_row[chosen]
    return rows


def on_shared_terms(one: Tracks, other: Tracks, labels: tuple[str, str]) -> tuple[Tracks, Tracks]:
    """Return the detected rows of two results in the frames of both, with polarity as in `one`."""
    names = SideNames(*labels)
    one, other = on_shared_frames(one, other, names, as_equals=True)
    other = with_signs_of(one.detections, other, names)
    return one.without_undetected(), other.without_undetected()


def link_agreement(
    one: Tracks, other: Tracks, *, labels: tuple[str, str] = ("the first", "the second")
) -> dict[str, float]:
    """Measure how far two results on the same data agree.

    Args:
        one, other: the results. Detections within 1 km of each other are the same. Only the
            period and the step that both have are compared.
        labels: what notes call them.

    Returns:
        `detections_shared` and `links_shared`: the shares of those in either that are in both.
    """
    one, other = on_shared_terms(one, other, labels)
    rows = matching_rows(one.detections, other.detections)
    states = np.count_nonzero(rows >= 0)
    links = np.count_nonzero(other.graph.contains(rows[one.graph.parent], rows[one.graph.child]))
    return {
        "detections_shared": _share_in_both(states, len(one), len(other)),
        "links_shared": _share_in_both(links, len(one.graph), len(other.graph)),
    }


def _share_in_both(in_both: SupportsInt, in_one: int, in_other: int) -> float:
    """Return the size of two sets' intersection over that of their union, or NaN if it is empty."""
    return float(ratio(int(in_both), in_one + in_other - int(in_both)))
