"""The pairs of outlines that may be linked, and what can be measured of each pair alone."""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.proximity.neighbours import Pairs, pairs_ahead
from trackers.bayes.events import Links
from trackers.bayes.evidence import Evidence
from trackers.bayes.inference import SWEEPS, Inference
from trackers.bayes.model import Model

MOST_STEPS = 5
"""Outlines are compared across no more. A longer gap is for the motion model to propose."""
_LONGEST_DAYS = 10
_NEAR_IN_RADII = 1.4
_PROPOSED_ABOVE = 0.02
_SETTLED, _UNSETTLED = 0.8, 0.5
"""A gap is weighed if both its ends overlap the next frame less than the one, and one the other."""


class Meetings(NamedTuple):
    earlier: Ints
    later: Ints
    steps: Ints
    distance_km: Floats
    shared_km2: Floats
    overlap: Floats
    """The intersection over union."""
    by_motion: Floats
    """The motion model's probability."""

    def take(self, pairs: Array) -> "Meetings":
        return Meetings._make(column[pairs] for column in self)


def meetings_of(evidence: Evidence, model: Model) -> Meetings:
    proposed, frames = _proposed(Inference(evidence, model, SWEEPS)), evidence.places.frames
    assert evidence.outlines is not None
    places, extent = evidence.places, evidence.outlines.extent_km[evidence.row]
    reach = np.maximum(extent, _NEAR_IN_RADII * radius_km_of(evidence))
    direct = _measured(evidence, pairs_ahead(places, reach, margin_km=reach, parameter="radius_km"))
    best_after, best_before = np.zeros((2, len(places)))
    np.maximum.at(best_after, direct.earlier, direct.overlap)
    np.maximum.at(best_before, direct.later, direct.overlap)

    parts, asking = [direct], np.where(best_after < _SETTLED, reach, -1.0)
    most = min(max(math.ceil(_LONGEST_DAYS / frames.step_days), 2), MOST_STEPS)
    for steps in range(2, min(most, model.longest_steps) + 1):
        pairs = pairs_ahead(places, asking, steps=steps, margin_km=reach, parameter="radius_km")
        after, before = best_after[pairs.earlier], best_before[pairs.later]
        doubtful = (before < _SETTLED) & (np.minimum(after, before) < _UNSETTLED)
        across = _measured(evidence, pairs.where(doubtful))
        loose = np.minimum(best_after[across.earlier], best_before[across.later]) == 0
        parts.append(across.take((across.shared_km2 > 0) | loose))
    met = Meetings(*map(np.concatenate, zip(*parts, strict=True)))
    return _with_proposals(met, proposed, evidence)


def _proposed(found: Inference) -> Links:
    """All that is needed of it, so that its filters' states can be let go."""
    return Links(found.links.earlier, found.links.later, found.probability)


def radius_km_of(evidence: Evidence) -> Floats:
    """Of a disc with the outline's area, whatever the column `radius_km` may mean."""
    assert evidence.outlines is not None
    return np.sqrt(np.maximum(evidence.outlines.area_km2[evidence.row], 1e-6) / np.pi)


def _with_proposals(met: Meetings, links: Links, evidence: Evidence) -> Meetings:
    places, size, probability = evidence.places, len(evidence.row), links.probability
    keys, theirs = met.earlier * size + met.later, links.earlier * size + links.later
    _, mine, known = np.intersect1d(keys, theirs, assume_unique=True, return_indices=True)
    met.by_motion[mine] = probability[known]
    new = probability > _PROPOSED_ABOVE
    new[known] = False
    a, b = links.earlier[new], links.later[new]
    apart = distances_km(places.x[a], places.y[a], places.x[b], places.y[b], places.sphere)
    more = _measured(evidence, Pairs(a, b, apart))._replace(by_motion=probability[new])
    both = Meetings._make(map(np.concatenate, zip(met, more, strict=True)))
    return both.take(np.lexsort((both.later, both.earlier)))


def _measured(evidence: Evidence, pairs: Pairs) -> Meetings:
    outlines, frames = evidence.outlines, evidence.places.frames
    assert outlines is not None
    a, b = evidence.row[pairs.earlier], evidence.row[pairs.later]
    near, shared = (
        pairs.distance_km <= outlines.extent_km[a] + outlines.extent_km[b],
        np.zeros(len(a)),
    )
    shared[near] = outlines.shapes.shared_km2(Pairs(a, b, pairs.distance_km).where(near))
    overlap = shared / np.maximum(outlines.area_km2[a] + outlines.area_km2[b] - shared, 1e-9)
    number = frames.per_row(frames.number)
    steps = number[pairs.later] - number[pairs.earlier]
    return Meetings(*pairs[:2], steps, pairs.distance_km, shared, overlap, np.zeros(len(a)))
