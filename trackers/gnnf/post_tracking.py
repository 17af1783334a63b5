"""The post-tracking procedure (section 2.2.3): false connections, disappearances and events."""

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import from_points
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.graph import Graph
from evalkit.proximity.neighbours import pairs_ahead
from evalkit.proximity.overlap import overlaps_ahead, shapes_of
from trackers.gnnf.kalman import VAR_X, VELOCITY, Model, predict


def revise(
    detections: Detections,
    links: Graph,
    states: Floats,
    model: Model,
    max_gap_days: float,
    events: str,
) -> Graph:
    overlaps = overlaps_ahead(detections)
    overlapping = Graph(len(detections), overlaps.earlier, overlaps.later)
    real = overlapping.contains(links.parent, links.child)
    links = Graph(links.size, links.parent[real], links.child[real])
    links = _bridge_disappearances(detections, links, states, model, max_gap_days)
    if events == "none":
        return links
    earlier, later = overlapping.parent, overlapping.child
    split, merger = overlapping.child_count[earlier] > 1, overlapping.parent_count[later] > 1
    if events == "loose_ends":
        split &= links.parent_count[later] == 0
        merger &= links.child_count[earlier] == 0
    return _with(links, earlier[split | merger], later[split | merger])


def _with(links: Graph, parent: Ints, child: Ints) -> Graph:
    return Graph(links.size, np.append(links.parent, parent), np.append(links.child, child))


def _bridge_disappearances(
    detections: Detections, links: Graph, states: Floats, model: Model, max_gap_days: float
) -> Graph:
    """Join an ended track to a new one that is in its gate and covers its predicted centre."""
    frames = detections.frames
    loose = np.flatnonzero(links.child_count[: frames.start[max(len(frames) - 1, 0)]] == 0)
    if len(loose) == 0:
        return links
    shapes, states = shapes_of(detections), predict(states[loose], 1.0, detections.sphere, model)
    extent_km, centres = shapes.extent_km(), np.zeros((len(detections), 3))
    reach, variance = np.full(len(detections), -1.0), np.ones(len(detections))
    reach[loose] = 0
    for steps in range(2, frames.steps_bridged(max_gap_days) + 1):
        # Step by step, as the filter would have run, so that the gate widens with each.
        states = predict(states, 1.0, detections.sphere, model)
        centres[loose] = states[:, :VELOCITY]
        variance[loose] = states[:, VAR_X] + model.measurement_variance
        pairs = pairs_ahead(
            detections,
            reach,
            steps=steps,
            margin_km=extent_km,
            origins=centres,
            parameter="radius_km",
        )
        mahalanobis = pairs.distance_km**2 / variance[pairs.earlier]
        fits = (links.child_count[pairs.earlier] == 0) & (links.parent_count[pairs.later] == 0)
        fits &= mahalanobis <= model.gate
        if not fits.any():
            continue
        fits[fits] = shapes.covers(
            pairs.later[fits], *from_points(centres[pairs.earlier[fits]], detections.sphere)
        )
        ended, begun = pairs.earlier[fits], pairs.later[fits]
        chosen = assign_optimally(ended, begun, mahalanobis[fits], len(detections))
        links = _with(links, ended[chosen], begun[chosen])
    return links
