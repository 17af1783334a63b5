"""The post-tracking procedure of Yi et al. (2017), section 2.2.3, which revises the links."""

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import from_points
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import pairs_ahead
from evalkit.proximity.overlap import OverlapSearch
from trackers.gnnf.kalman import VAR_X, VELOCITY, KalmanSettings, predict_states


def revise_links(
    detections: Detections,
    successor: Ints,
    states: Floats,
    kalman: KalmanSettings,
    max_gap_days: float,
    events: str,
) -> tuple[Ints, Ints]:
    """Cut the links without overlap, bridge gaps, and add merges and splits.

    `successor` and `states` are the Kalman filter's, by row. `events` says where merges and splits
    are added: at `any_overlap` with several eddies, at `loose_ends` where a track stops or starts,
    or `none`. Returns the earlier and the later row of each link.
    """
    search = OverlapSearch(detections)
    earlier, later = search.rows_ahead()
    ends, begins = _loose_ends(successor, earlier, later)
    bridges = _bridge_disappearances(search, ends, begins, states, kalman, max_gap_days)
    every_row = np.full(len(detections), events == "any_overlap")
    may_merge, may_split_off = (ends, begins) if events == "loose_ends" else (every_row, every_row)
    links = _links_and_events(successor, earlier, later, may_merge, may_split_off)
    parent, child = map(np.concatenate, zip(links, *bridges, strict=True))
    return parent, child


@kernel
def _loose_ends(successor: Ints, earlier: Ints, later: Ints) -> tuple[Bools, Bools]:
    """Return masks of the rows that end and that begin a track, if only overlapping pairs link."""
    ends, begins = np.ones(len(successor), np.bool_), np.ones(len(successor), np.bool_)
    for k in range(len(earlier)):
        is_other = successor[earlier[k]] != later[k]
        ends[earlier[k]] &= is_other
        begins[later[k]] &= is_other
    return ends, begins


@kernel
def _links_and_events(
    successor: Ints, earlier: Ints, later: Ints, may_merge: Bools, may_split_off: Bools
) -> tuple[Ints, Ints]:
    """Return the overlapping pairs that the filter linked, or that make a merge or a split.

    The masks are by row. They say which may merge into a later row, or split off an earlier one.
    """
    ahead, behind = np.zeros(len(successor), np.int32), np.zeros(len(successor), np.int32)
    for k in range(len(earlier)):
        ahead[earlier[k]] += 1
        behind[later[k]] += 1
    parent, child, count = np.empty_like(earlier), np.empty_like(later), 0
    for k in range(len(earlier)):
        a, b = earlier[k], later[k]
        is_event = ((ahead[a] > 1) & may_split_off[b]) | ((behind[b] > 1) & may_merge[a])
        if (successor[a] == b) | is_event:
            parent[count], child[count] = a, b
            count += 1
    return parent[:count], child[:count]


def _bridge_disappearances(
    search: OverlapSearch,
    ends: Bools,
    begins: Bools,
    states: Floats,
    kalman: KalmanSettings,
    max_gap_days: float,
) -> list[tuple[Ints, Ints]]:
    """Join each ended track to a new one that is in its gate and covers its predicted centre.

    `ends` and `begins` mark the last and first rows of tracks, and are kept up to date. Returns the
    new links' earlier and later rows, for each length of gap.
    """
    detections = search.detections
    frames, bridges = detections.frames, list[tuple[Ints, Ints]]()
    childless = np.flatnonzero(ends[: frames.start[max(len(frames) - 1, 0)]])
    if len(childless) == 0:
        return bridges
    states = predict_states(states[childless], 1.0, detections.sphere, kalman)
    centres = np.zeros((len(detections), 3))
    reach_km = np.full(len(detections), -1.0)  # a negative reach finds none
    reach_km[childless] = 0
    for steps in range(2, frames.steps_bridged(max_gap_days) + 1):
        # Step by step, as the filter would have run, so that the gate widens with each.
        states = predict_states(states, 1.0, detections.sphere, kalman)
        centres[childless] = states[:, :VELOCITY]
        variance = states[:, VAR_X] + kalman.measurement_variance
        pairs = pairs_ahead(
            detections,
            reach_km,
            steps=steps,
            margin_km=search.extent_km,
            origins=centres,
            parameter="radius_km",
        )
        mahalanobis = pairs.distance_km**2 / variance[childless.searchsorted(pairs.earlier)]
        fits = ends[pairs.earlier] & begins[pairs.later] & (mahalanobis <= kalman.gate_chi2)
        if not fits.any():
            continue
        fits[fits] = search.shapes.covers(
            pairs.later[fits], *from_points(centres[pairs.earlier[fits]], detections.sphere)
        )
        ended, begun = pairs.earlier[fits], pairs.later[fits]
        chosen = assign_optimally(ended, begun, mahalanobis[fits], len(detections))
        ends[ended[chosen]] = begins[begun[chosen]] = False
        bridges.append((ended[chosen], begun[chosen]))
    return bridges
