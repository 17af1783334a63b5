"""Sorts the motion model's links into those that are settled and the pairs left to classify.

A link is *settled* if the motion model is all but sure of it, and of the links on both sides of it.
Most links are, and they cost the classifier nothing. A detection is *loose* on a side where it may
well have no link to the very next frame. The search for further pairs starts from those.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.proximity.neighbours import Pairs, pairs_between
from trackers.bayes.candidates import displacement_deviation_km
from trackers.bayes.classifier.footprints import RowFootprints
from trackers.bayes.inference import LinkInference
from trackers.bayes.links import EVEN_CHANCE, ScoredLinks
from trackers.bayes.model import MotionModel
from trackers.bayes.prepared import PreparedDetections

MAX_SEARCH_STEPS = 5
"""Footprints are sought across no more steps. A longer link is for the motion model to propose."""
_SURE, _LIKELY, _WORTH_WEIGHING = 0.998, 0.98, 0.003
"""Probabilities from the motion model: of a settled link, of one whose ends are not loose, and of
one that is classified wherever its footprints lie."""
_SURE_LINKS_BESIDE = 2
"""A settled link has so many sure ones on each side, since clutter can last for a few frames."""


class _Search(NamedTuple):
    """How far to look from a detection for the other end of a link."""

    radii: float
    """Each footprint reaches so many of its radii, or its farthest point if that is more."""
    days: float
    min_steps: int
    """It looks ahead for `days`, but for at least so many steps."""
    nearest: int
    """In each frame it keeps only so many of the nearest rows."""


_FOR_THE_SAME_EDDY = _Search(radii=1.4, days=10, min_steps=2, nearest=5)
_FOR_AN_EVENT = _Search(radii=2.8, days=3, min_steps=1, nearest=2)
"""It reaches far, because two contours shrink as the saddle between them rises."""


class CandidatePairs(NamedTuple):
    """Possible links from the row `earlier` to the row `later`, sorted by those rows."""

    earlier: Ints
    later: Ints
    steps: Ints
    distance_km: Floats
    shared_km2: Floats
    """The area that the two footprints have in common."""
    motion_odds: Floats
    """The motion model's odds of the link, or 0 if it was no candidate there."""

    def take(self, pairs: Array) -> "CandidatePairs":
        """Return some of the pairs."""
        return CandidatePairs._make(column[pairs] for column in self)

    @property
    def motion_probability(self) -> Floats:
        """The motion model's probability of each link."""
        return 1 - 1 / (1 + self.motion_odds)

    def as_links(self, probability: Floats) -> ScoredLinks:
        """Return all the pairs as links, with these probabilities."""
        return ScoredLinks(self.earlier, self.later, probability)


class Evidence(NamedTuple):
    """What the classifier is given of some detections."""

    prepared: PreparedDetections
    model: MotionModel
    footprints: RowFootprints
    step_number: Ints
    """For each row, the time steps since the first frame."""
    step_deviation_km: Floats
    """For each row, the deviation along one axis of its eddy's move in one step."""
    settled: ScoredLinks
    pairs: CandidatePairs


def gather_evidence(prepared: PreparedDetections, model: MotionModel) -> Evidence:
    """Run the motion model, and return its settled links with the pairs that are left to judge."""
    inference = LinkInference(prepared, model)
    step_deviation_km = displacement_deviation_km(model, inference.variances, 1)
    links = ScoredLinks(inference.links.earlier, inference.links.later, inference.probability)
    is_direct, odds = inference.links.steps == 1, inference.odds
    del inference  # its filters are most of the memory

    positions, row_count = prepared.positions, prepared.row_count
    direct = links.take(is_direct)
    settled = direct.take(direct.probability > _SURE)
    for _ in range(_SURE_LINKS_BESIDE):
        has_child, has_parent = _have_links(settled, row_count)
        settled = settled.take(has_parent[settled.earlier] & has_child[settled.later])
    has_child, has_parent = _have_links(settled, row_count)
    is_open = ~(has_child[links.earlier] & has_parent[links.later])
    link_keys, odds = (links.earlier * row_count + links.later)[is_open], odds[is_open]
    proposed = link_keys[links.probability[is_open] > _WORTH_WEIGHING]

    footprints = RowFootprints(prepared, step_deviation_km, model.spacing_km)
    search = partial(_search, prepared, footprints, model.max_steps)
    has_child, has_parent = _have_links(direct.take(direct.probability > EVEN_CHANCE), row_count)
    proposed = np.append(proposed, search(_FOR_AN_EVENT, ~has_child, ~has_parent))
    has_child, has_parent = _have_links(direct.take(direct.probability > _LIKELY), row_count)
    keys = np.sort(np.append(proposed, search(_FOR_THE_SAME_EDDY, ~has_child, ~has_parent)))
    keys = keys[np.diff(keys, prepend=-1) > 0]  # ten times as fast as `np.union1d`

    step_number = positions.frames.number_by_row
    pairs = _measure(positions, footprints, step_number, *np.divmod(keys, row_count))
    _, in_pairs, in_links = np.intersect1d(keys, link_keys, True, return_indices=True)
    pairs.motion_odds[in_pairs] = odds[in_links]
    # Across a gap, a footprint that only lies near a running track is not worth weighing.
    has_linked_end = has_child[pairs.earlier] | has_parent[pairs.later]
    is_idle = (pairs.steps > 1) & has_linked_end & (pairs.shared_km2 == 0)
    is_idle[keys.searchsorted(proposed)] = False
    pairs = pairs.take(~is_idle)
    return Evidence(prepared, model, footprints, step_number, step_deviation_km, settled, pairs)


def _have_links(links: ScoredLinks, row_count: int) -> tuple[Bools, Bools]:
    """Return whether each row has a child among these `links`, and whether it has a parent."""
    has_child, has_parent = np.zeros((2, row_count), dtype=bool)
    has_child[links.earlier] = has_parent[links.later] = True
    return has_child, has_parent


def _search(
    prepared: PreparedDetections,
    footprints: RowFootprints,
    max_steps: int,
    limits: _Search,
    may_end: Bools,
    may_start: Bools,
) -> Ints:
    """Return the pairs found by looking ahead of the rows that `may_end`, and behind the others.

    Each is given as one number, earlier × the number of rows + later, and may come twice.
    """
    positions, frames, row_count = prepared.positions, prepared.positions.frames, prepared.row_count
    wanted_steps = max(int(limits.days / prepared.step_days), limits.min_steps)
    all_steps = range(1, min(wanted_steps, MAX_SEARCH_STEPS, max_steps) + 1)
    earlier_frames, later_frames = np.hstack([frames.apart(steps) for steps in all_steps])
    reach_km = np.maximum(footprints.extent_km, limits.radii * footprints.radius_km)

    def search_from(is_loose: Bools, frame_pairs: tuple[Ints, Ints]) -> Pairs:
        row, other, distance_km = near = pairs_between(
            positions,
            positions,
            frame_pairs,
            np.where(is_loose, reach_km, -1.0),  # a negative reach finds none
            margin_km=reach_km,
            parameter="radius_km",
        )
        row_and_frame = row * (len(frames) + 1) + np.searchsorted(frames.start, other, "right")
        separation = distance_km / (reach_km[row] + reach_km[other])
        return near.where(_rank_in_group(row_and_frame, separation) < limits.nearest)

    ends, ahead, _ = search_from(may_end, (earlier_frames, later_frames))
    starts, behind, _ = search_from(may_start, (later_frames, earlier_frames))
    return np.append(ends * row_count + ahead, behind * row_count + starts)


def _rank_in_group(group: Ints, values: Floats) -> Ints:
    """Return each value's place among those of its group, from 0 for the least."""
    order = np.lexsort((values, group))
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return rank


def _measure(
    positions: Detections, footprints: RowFootprints, step_number: Ints, earlier: Ints, later: Ints
) -> CandidatePairs:
    """Return these pairs with their steps, distances and overlaps, and `motion_odds` of 0."""
    x, y = positions.x, positions.y
    distance_km = distances_km(x[earlier], y[earlier], x[later], y[later], positions.sphere)
    return CandidatePairs(
        earlier,
        later,
        steps=step_number[later] - step_number[earlier],
        distance_km=distance_km,
        shared_km2=footprints.shared_km2(Pairs(earlier, later, distance_km)),
        motion_odds=np.zeros(len(earlier)),
    )
