"""The pairs of outlines that may be linked, and what can be measured of each pair alone."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.proximity.neighbours import Pairs, pairs_ahead
from trackers.bayes.inference import LinkInference
from trackers.bayes.links import ScoredLinks
from trackers.bayes.model import MotionModel
from trackers.bayes.prepared import PreparedDetections

MAX_SEARCH_STEPS = 5
"""Outlines are sought across no more steps. A longer link is for the motion model to propose."""
# The search covers `_SEARCH_DAYS`, but at least so many steps.
_MIN_SEARCH_STEPS = 2
_SEARCH_DAYS = 10
# An outline's search reaches so many of its radii, or its farthest point if that is more.
_SEARCH_RADII = 1.4
# A pair that the search missed is added if the motion model gives it more than this.
_MIN_MOTION_PROBABILITY = 0.02
_GOOD_OVERLAP, _FAIR_OVERLAP = 0.8, 0.5
"""A pair across a gap is weighed if neither end has a good overlap with the frame beside it, and
one has not even a fair one."""
_MIN_AREA_KM2 = 1e-6
_MIN_UNION_KM2 = 1e-9


class OutlinePairs(NamedTuple):
    """Candidate links from the row `earlier` to the row `later`, with how their outlines meet."""

    earlier: Ints
    later: Ints
    steps: Ints
    distance_km: Floats
    shared_km2: Floats
    overlap: Floats
    """The intersection over union."""
    motion_probability: Floats
    """The motion model's probability of the link, or 0 if it was no candidate there."""

    def take(self, pairs: Array) -> "OutlinePairs":
        """Return some of the pairs."""
        return OutlinePairs._make(column[pairs] for column in self)


def find_outline_pairs(prepared: PreparedDetections, model: MotionModel) -> OutlinePairs:
    """Return the pairs that lie near each other or that the motion model proposes, in row order."""
    motion_links = _score_by_motion(prepared, model)
    assert prepared.outlines is not None
    positions = prepared.positions
    extent_km = prepared.outlines.extent_km[prepared.given_row]
    reach_km = np.maximum(extent_km, _SEARCH_RADII * outline_radius_km(prepared))
    near = pairs_ahead(positions, reach_km, margin_km=reach_km, parameter="radius_km")
    direct = _measure_pairs(prepared, near)
    # Each row's best overlap with the next frame, and with the one before.
    best_after, best_before = np.zeros((2, len(positions)))
    np.maximum.at(best_after, direct.earlier, direct.overlap)
    np.maximum.at(best_before, direct.later, direct.overlap)

    parts = [direct]
    gap_reach_km = np.where(best_after < _GOOD_OVERLAP, reach_km, -1.0)  # negative finds none
    wanted_steps = max(math.ceil(_SEARCH_DAYS / positions.frames.step_days), _MIN_SEARCH_STEPS)
    for steps in range(2, min(wanted_steps, MAX_SEARCH_STEPS, model.max_steps) + 1):
        near = pairs_ahead(
            positions, gap_reach_km, steps=steps, margin_km=reach_km, parameter="radius_km"
        )
        after, before = best_after[near.earlier], best_before[near.later]
        may_be_gap = (before < _GOOD_OVERLAP) & (np.minimum(after, before) < _FAIR_OVERLAP)
        across = _measure_pairs(prepared, near.where(may_be_gap))
        has_loose_end = np.minimum(best_after[across.earlier], best_before[across.later]) == 0
        parts.append(across.take((across.shared_km2 > 0) | has_loose_end))
    return _add_motion_links(prepared, _concatenate(parts), motion_links)


def outline_radius_km(prepared: PreparedDetections) -> Floats:
    """Return the radius of a disc with each outline's area, whatever `radius_km` may mean."""
    assert prepared.outlines is not None
    area_km2 = prepared.outlines.area_km2[prepared.given_row]
    return np.sqrt(np.maximum(area_km2, _MIN_AREA_KM2) / np.pi)


def _score_by_motion(prepared: PreparedDetections, model: MotionModel) -> ScoredLinks:
    """Return all the motion model's candidates, and let its filters' memory go."""
    inference = LinkInference(prepared, model)
    return ScoredLinks(inference.links.earlier, inference.links.later, inference.probability)


def _add_motion_links(
    prepared: PreparedDetections, pairs: OutlinePairs, links: ScoredLinks
) -> OutlinePairs:
    """Fill in `pairs.motion_probability`, and return them sorted, with likely `links` added."""
    pair_keys = pairs.earlier * prepared.row_count + pairs.later
    link_keys = links.earlier * prepared.row_count + links.later
    _, in_pairs, in_links = np.intersect1d(
        pair_keys, link_keys, assume_unique=True, return_indices=True
    )
    pairs.motion_probability[in_pairs] = links.probability[in_links]
    is_new = links.probability > _MIN_MOTION_PROBABILITY
    is_new[in_links] = False
    a, b = links.earlier[is_new], links.later[is_new]
    x, y = prepared.positions.x, prepared.positions.y
    distance_km = distances_km(x[a], y[a], x[b], y[b], prepared.positions.sphere)
    new = _measure_pairs(prepared, Pairs(a, b, distance_km))
    both = _concatenate([pairs, new._replace(motion_probability=links.probability[is_new])])
    return both.take(np.lexsort((both.later, both.earlier)))


def _measure_pairs(prepared: PreparedDetections, pairs: Pairs) -> OutlinePairs:
    """Return the `pairs` with their steps and overlaps, and a `motion_probability` of 0."""
    outlines, frames = prepared.outlines, prepared.positions.frames
    assert outlines is not None
    a, b = prepared.given_row[pairs.earlier], prepared.given_row[pairs.later]
    may_touch = pairs.distance_km <= outlines.extent_km[a] + outlines.extent_km[b]
    shared = np.zeros(len(a))
    shared[may_touch] = outlines.shapes.shared_km2(Pairs(a, b, pairs.distance_km).where(may_touch))
    union = np.maximum(outlines.area_km2[a] + outlines.area_km2[b] - shared, _MIN_UNION_KM2)
    number = frames.per_row(frames.number)
    return OutlinePairs(
        earlier=pairs.earlier,
        later=pairs.later,
        steps=number[pairs.later] - number[pairs.earlier],
        distance_km=pairs.distance_km,
        shared_km2=shared,
        overlap=shared / union,
        motion_probability=np.zeros(len(a)),
    )


def _concatenate(parts: list[OutlinePairs]) -> OutlinePairs:
    """Return the pairs of all the `parts`, in their order."""
    return OutlinePairs._make(map(np.concatenate, zip(*parts, strict=True)))
