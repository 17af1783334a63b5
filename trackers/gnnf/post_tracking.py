"""The post-tracking procedure of Yi et al. (2017), section 2.2.3, which revises the links."""

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import from_points
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import pairs_ahead
from evalkit.proximity.overlap import overlaps_ahead, shapes_of
from trackers.gnnf.kalman import VAR_X, VELOCITY, KalmanSettings, predict_states


def revise_links(
    detections: Detections,
    links: Graph,
    states: Floats,
    kalman: KalmanSettings,
    max_gap_days: float,
    events: str,
) -> Graph:
    """Cut the links without overlap, bridge gaps, and add merges and splits.

    `states` are the Kalman filter's, by row. `events` says where merges and splits are added: at
    `any_overlap` with several eddies, at `loose_ends` where a track stops or starts, or `none`.
    """
    overlaps = overlaps_ahead(detections)
    overlapping = Graph(len(detections), overlaps.earlier, overlaps.later)
    has_overlap = overlapping.contains(links.parent, links.child)
    links = Graph(links.size, links.parent[has_overlap], links.child[has_overlap])
    links = _bridge_disappearances(detections, links, states, kalman, max_gap_days)
    if events == "none":
        return links
    earlier, later = overlapping.parent, overlapping.child
    split = overlapping.child_count[earlier] > 1
    merge = overlapping.parent_count[later] > 1
    if events == "loose_ends":
        split &= links.parent_count[later] == 0
        merge &= links.child_count[earlier] == 0
    return _add_links(links, earlier[split | merge], later[split | merge])


def _add_links(links: Graph, parent: Ints, child: Ints) -> Graph:
    """Return the `links`, with further ones from the rows `parent` to the rows `child`."""
    return Graph(links.size, np.append(links.parent, parent), np.append(links.child, child))


def _bridge_disappearances(
    detections: Detections,
    links: Graph,
    states: Floats,
    kalman: KalmanSettings,
    max_gap_days: float,
) -> Graph:
    """Join each ended track to a new one that is in its gate and covers its predicted centre."""
    frames = detections.frames
    childless = np.flatnonzero(links.child_count[: frames.start[max(len(frames) - 1, 0)]] == 0)
    if len(childless) == 0:
        return links
    shapes = shapes_of(detections)
    extent_km = shapes.extent_km()
    states = predict_states(states[childless], 1.0, detections.sphere, kalman)
    centres = np.zeros((len(detections), 3))
    variance = np.ones(len(detections))
    reach_km = np.full(len(detections), -1.0)  # a negative reach finds none
    reach_km[childless] = 0
    for steps in range(2, frames.steps_bridged(max_gap_days) + 1):
        # Step by step, as the filter would have run, so that the gate widens with each.
        states = predict_states(states, 1.0, detections.sphere, kalman)
        centres[childless] = states[:, :VELOCITY]
        variance[childless] = states[:, VAR_X] + kalman.measurement_variance
        pairs = pairs_ahead(
            detections,
            reach_km,
            steps=steps,
            margin_km=extent_km,
            origins=centres,
            parameter="radius_km",
        )
        mahalanobis = pairs.distance_km**2 / variance[pairs.earlier]
        fits = (links.child_count[pairs.earlier] == 0) & (links.parent_count[pairs.later] == 0)
        fits &= mahalanobis <= kalman.gate_chi2
        if not fits.any():
            continue
        fits[fits] = shapes.covers(
            pairs.later[fits], *from_points(centres[pairs.earlier[fits]], detections.sphere)
        )
        ended, begun = pairs.earlier[fits], pairs.later[fits]
        chosen = assign_optimally(ended, begun, mahalanobis[fits], len(detections))
        links = _add_links(links, ended[chosen], begun[chosen])
    return links
