"""Merges and splits of points and discs, added to the motion model's one-to-one links.

A merge is made where a track's *loose end*, a row with no child, is better explained by joining
another eddy than by its death. A split is a merge with time reversed, so the code speaks only of
merges: two *sources* become one *target*. The chance that two neighbours merge is learned for each
distance between them, so eddies that are seen to pass through each other are not taken to merge.

A *row* is one detection. A *made* link is one of the one-to-one links already chosen. A *channel*
is east, north or a size, and its *level* is its estimated value.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of, take_runs, varies
from evalkit.numerics.assignment import take_in_order
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs, pairs_between
from trackers.bayes.candidates import (
    MotionCandidates,
    displacement_deviation_km,
    measure_candidates,
)
from trackers.bayes.inference import LinkInference
from trackers.bayes.links import EVEN_CHANCE, ScoredLinks, concatenate_links
from trackers.bayes.motion import (
    EAST,
    FIRST_SIZE,
    NORTH,
    STATE_SIZE,
    ChannelState,
    MotionTables,
    X,
    get_state,
    group_of,
    link_density,
    put_state,
)
from trackers.bayes.propagation import (
    DirectedFilter,
    LinkWeights,
    RowVariances,
    predict_along_link,
)

_SEPARATION_BINS = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5])
"""Upper edges for the distance between two eddies, over the sum of their radii."""
_PRIOR_MERGE_CHANCE = np.array([0.05, 0.05, 0.05, 0.03, 0.01, 0.003])
"""That two neighbours merge, in each of those bins."""
_PRIOR_PAIRS = 10
"""The imagined pairs of neighbours that hold each bin's chance towards its prior."""
_LEARNING_ROUNDS = 6

_TOLERANCES = np.array([0.1, 0.35, 1.0])
"""How far the merged eddy may be from the sum of its parts, as a share of the change expected.
The mix of the three is learned."""
_POSITION_CHANGE_SHARE, _SIZE_CHANGE_SHARE = 0.5, 0.2
"""The change expected, as a share of the sources' distance and of the merged size. It is less
where one source is much the smaller."""

_MAX_GAP_FRAMES = 3
_MAX_PAIRS_PER_ROW = 4
"""In a crowd, all the combinations of more would not fit in memory."""
# A loose end is taken to travel so many deviations of its displacement, or so many of its radii if
# that is less.
_SEARCH_DEVIATIONS, _MAX_TRAVEL_RADII = 2, 2
_DEVIATIONS_PER_RADIUS = 2
"""Where no radius is given, it is taken to be this many deviations of one step's displacement."""
_MIN_RADIUS_KM = 1e-6
_ROWS_TO_COUNT_NEIGHBOURS = 20_000
_TINY = 1e-300

_FIRST, _SECOND, _MERGED = range(3)
"""The slots of the two sources' predictions, and of the eddy that they would make."""


class _PossibleMerges(NamedTuple):
    """Pairs of links into one target. The first is always new, and the second may be made."""

    first_link: Ints
    second_link: Ints
    first_source: Ints
    second_source: Ints
    target: Ints
    separation_bin: Ints


def find_event_links(inference: LinkInference, chosen: Ints) -> ScoredLinks:
    """Return the links of merges and splits, to add to the `chosen` places in `inference.links`."""
    radius_km = inference.prepared.radius_km
    if radius_km is None:
        step_km = displacement_deviation_km(inference.model, inference.variances, 1)
        radius_km = _DEVIATIONS_PER_RADIUS * step_km
    radius_km = np.maximum(radius_km, _MIN_RADIUS_KM)
    neighbour_counts = _count_neighbours(inference, radius_km)
    merges = _find_merges(inference, chosen, radius_km, neighbour_counts, forwards=True)
    splits = _find_merges(inference, chosen, radius_km, neighbour_counts, forwards=False)
    return concatenate_links([merges, splits])


def _count_neighbours(inference: LinkInference, radius_km: Floats) -> Floats:
    """Estimate how many pairs of eddies share a frame, in each bin of separation."""
    positions = inference.prepared.positions
    frame_count = len(positions.frames)
    frames = np.arange(0, frame_count, max(1, inference.row_count // _ROWS_TO_COUNT_NEIGHBOURS))
    reach_km = _SEPARATION_BINS[-1] * radius_km
    one, other, distance_km = pairs_between(
        positions, positions, (frames, frames), reach_km, margin_km=reach_km, parameter="radius_km"
    )
    separation = (distance_km / (radius_km[one] + radius_km[other]))[one < other]
    counts, _ = np.histogram(separation, np.append(0, _SEPARATION_BINS))
    return counts * frame_count / len(frames)


def _find_merges(
    inference: LinkInference,
    chosen: Ints,
    radius_km: Floats,
    neighbour_counts: Floats,
    forwards: bool,
) -> ScoredLinks:
    """Return the new links of the merges that are likely; or, if not `forwards`, of the splits."""
    prepared, made = inference.prepared, inference.links.take(chosen)
    own, opposite = inference.past, inference.future
    if not forwards:
        own, opposite = opposite, own
    is_loose = (inference.child_unseen if forwards else inference.parent_unseen) < 1
    is_loose[made.earlier if forwards else made.later] = False
    links = made.followed_by(_links_from_loose_ends(inference, is_loose, radius_km, forwards))
    source, target = (links.earlier, links.later) if forwards else (links.later, links.earlier)
    merges = _list_possible_merges(inference, source, target, len(chosen), radius_km)
    first, second = merges.first_source, merges.second_source

    weights = inference.prepare_weights(links, np.empty(0))
    has_radius = prepared.radius_km is not None and varies(radius_km)
    densities = _merged_densities(
        merges,
        own,
        opposite,
        weights,
        inference.variances,
        inference.model.tables,
        prepared.sizes,
        has_radius,
    )
    # Without the merge the first source stops, and the second stops too or keeps its link.
    second_is_made = merges.second_link < len(chosen)
    second_unmerged = own.stop[second] * opposite.stop[merges.target]
    second_unmerged[second_is_made] += inference.weight[chosen][merges.second_link[second_is_made]]
    density = inference.detection_density
    scale = np.sqrt(density[first] * density[second] / density[merges.target])
    gap_chance = weights.gap_chance[merges.first_link] * weights.gap_chance[merges.second_link]
    ratios = densities * (gap_chance * scale / (own.stop[first] * second_unmerged))[:, None]
    probability = _merge_probabilities(merges, ratios, neighbour_counts, inference.row_count)

    likely = np.flatnonzero(probability > EVEN_CHANCE)
    likely = likely[np.argsort(-probability[likely], kind="stable")]
    likely = likely[take_in_order(first[likely], merges.target[likely], inference.row_count)]
    both_new = likely[~second_is_made[likely]]
    new = np.append(merges.first_link[likely], merges.second_link[both_new])
    new_probability = np.append(probability[likely], probability[both_new])
    return ScoredLinks(links.earlier[new], links.later[new], new_probability)


def _links_from_loose_ends(
    inference: LinkInference, is_loose: Bools, radius_km: Floats, forwards: bool
) -> MotionCandidates:
    """Return links from each loose end to the detections that could have taken it in."""
    model, positions = inference.model, inference.prepared.positions
    frames = positions.frames
    parts = []
    for gap in range(min(_MAX_GAP_FRAMES, len(model.gap_shares)) + 1):
        earlier, later = np.arange(len(frames) - gap - 1), np.arange(gap + 1, len(frames))
        in_reach = frames.number[later] - frames.number[earlier] <= model.max_steps
        earlier, later = earlier[in_reach], later[in_reach]
        deviation_km = displacement_deviation_km(model, inference.variances, gap + 1)
        travel_km = np.minimum(_SEARCH_DEVIATIONS * deviation_km, _MAX_TRAVEL_RADII * radius_km)
        pairs = pairs_between(
            positions,
            positions,
            (earlier, later) if forwards else (later, earlier),
            np.where(is_loose, radius_km + travel_km, -1.0),  # a negative reach finds none
            margin_km=radius_km,
            parameter="radius_km",
        )
        pairs = pairs.where(_is_among_nearest(pairs.earlier, pairs.distance_km))
        source, target, distance_km = pairs.where(_is_among_nearest(pairs.later, pairs.distance_km))
        parts.append((source, target, distance_km) if forwards else (target, source, distance_km))
    all_pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    return measure_candidates(inference.prepared, model, all_pairs)


def _is_among_nearest(rows: Ints, distance_km: Floats) -> Bools:
    """Return whether each pair is among the few shortest of those that share its row."""
    order = np.lexsort((distance_km, rows))
    rank = np.arange(len(order)) - np.searchsorted(rows[order], rows[order])
    is_near = np.empty(len(order), dtype=bool)
    is_near[order] = rank < _MAX_PAIRS_PER_ROW
    return is_near


def _list_possible_merges(
    inference: LinkInference, source: Ints, target: Ints, made_count: int, radius_km: Floats
) -> _PossibleMerges:
    """Return the pairs of links into one target whose sources are near enough to merge.

    `source` and `target` are by link. The first `made_count` links are made, and the rest are new.
    """
    first_link, second_link = _pair_links_by_target(target, made_count, inference.row_count)
    a, b = source[first_link], source[second_link]
    positions = inference.prepared.positions
    x, y = positions.x, positions.y
    distance_km = distances_km(x[a], y[a], x[b], y[b], positions.sphere)
    separation_bin = np.digitize(distance_km / (radius_km[a] + radius_km[b]), _SEPARATION_BINS)
    merges = _PossibleMerges(first_link, second_link, a, b, target[first_link], separation_bin)
    is_near = separation_bin < len(_SEPARATION_BINS)
    return _PossibleMerges._make(column[is_near] for column in merges)


def _pair_links_by_target(target: Ints, made_count: int, row_count: int) -> tuple[Ints, Ints]:
    """Pair each new link with its target's made link; or, lacking one, with its other new links."""
    made_link = np.full(row_count, -1)
    made_link[target[:made_count]] = np.arange(made_count)
    new = np.arange(made_count, len(target))
    is_taken = made_link[target[new]] >= 0
    into_taken, into_free = new[is_taken], new[~is_taken]
    into_free = into_free[np.argsort(target[into_free], kind="stable")]
    target_start = starts_of(np.bincount(target[into_free], minlength=row_count))
    start, partner = take_runs(target_start, target[into_free])
    one, other = np.repeat(into_free, np.diff(start)), into_free[partner]
    first = np.append(into_taken, one[one < other])
    second = np.append(made_link[target[into_taken]], other[one < other])
    return first, second


def _merge_probabilities(
    merges: _PossibleMerges, ratios: Floats, neighbour_counts: Floats, row_count: int
) -> Floats:
    """Return each merge's probability, while learning each bin's chance and the tolerances' mix.

    `ratios` is [merge, tolerance]: the likelihood with the merge, over that without it.
    """
    chance = _PRIOR_MERGE_CHANCE
    mix = np.full(len(_TOLERANCES), 1 / len(_TOLERANCES))
    for _ in range(_LEARNING_ROUNDS):
        odds_by_tolerance = ratios * mix * (chance / (1 - chance))[merges.separation_bin, None]
        odds = odds_by_tolerance.sum(axis=1)
        # Merges compete for their first source, and for their target.
        at_source = np.bincount(merges.first_source, odds, row_count)[merges.first_source]
        at_target = np.bincount(merges.target, odds, row_count)[merges.target]
        total = 1 + np.maximum(at_source, at_target)
        probability = odds / total
        merge_counts = np.bincount(merges.separation_bin, probability, len(_SEPARATION_BINS))
        trials = np.maximum(neighbour_counts, merge_counts) + _PRIOR_PAIRS
        chance = (merge_counts + _PRIOR_PAIRS * _PRIOR_MERGE_CHANCE) / trials
        mix = 1 + (odds_by_tolerance / total[:, None]).sum(axis=0)
        mix = mix / mix.sum()
    return probability


@kernel
def _merged_densities(
    merges: _PossibleMerges,
    own: DirectedFilter,
    opposite: DirectedFilter,
    links: LinkWeights,
    variances: RowVariances,
    motion: MotionTables,
    sizes: Floats,
    has_radius: bool,
) -> Floats:
    """Return, as [merge, tolerance], the density of the target's future if it is both sources."""
    densities = np.empty((len(merges.target), len(_TOLERANCES)))
    states = np.empty((_MERGED + 1, own.states.shape[1], STATE_SIZE))
    for k in range(len(merges.target)):
        target = merges.target[k]
        for slot, source, link in (
            (_FIRST, merges.first_source[k], merges.first_link[k]),
            (_SECOND, merges.second_source[k], merges.second_link[k]),
        ):
            predict_along_link(states, slot, own, source, target, links, link, variances, motion)
        for j in range(len(_TOLERANCES)):
            _merge_states(states, sizes[target], has_radius, _TOLERANCES[j], motion)
            densities[k, j] = link_density(states, _MERGED, opposite.states, target, motion, 0.0)
    return densities


@kernel
def _merge_states(
    states: Floats, sizes: Floats, has_radius: bool, tolerance: float, motion: MotionTables
) -> None:
    """Write the merged eddy's states from its sources', keeping area, volume and centre of volume.

    Levels count from the target's `sizes`: √radius if it `has_radius`, then √amplitude if any.
    """
    first_area = second_area = first_height = second_height = 1.0
    if has_radius:
        first_area = (sizes[0] + states[_FIRST, FIRST_SIZE, X]) ** 4
        second_area = (sizes[0] + states[_SECOND, FIRST_SIZE, X]) ** 4
    if len(sizes) > has_radius:
        first_height = (sizes[-1] + states[_FIRST, -1, X]) ** 2
        second_height = (sizes[-1] + states[_SECOND, -1, X]) ** 2
    area = first_area + second_area
    volume = first_area * first_height + second_area * second_height + _TINY
    first_share = first_area * first_height / volume
    smaller_radius_share = math.sqrt(min(first_area, second_area) / area)
    distance_km = math.hypot(
        states[_FIRST, EAST, X] - states[_SECOND, EAST, X],
        states[_FIRST, NORTH, X] - states[_SECOND, NORTH, X],
    )
    for channel in range(states.shape[1]):
        first, second = get_state(states, _FIRST, channel), get_state(states, _SECOND, channel)
        if channel < FIRST_SIZE:
            x = first_share * first.x + (1 - first_share) * second.x
            change = _POSITION_CHANGE_SHARE * smaller_radius_share * distance_km
        else:
            is_radius = has_radius and channel == FIRST_SIZE
            size = area**0.25 if is_radius else math.sqrt(volume / area)
            x = size - sizes[channel - FIRST_SIZE]
            change = _SIZE_CHANGE_SHARE * smaller_radius_share * size
        xx = first_share * first.xx + (1 - first_share) * second.xx + (tolerance * change) ** 2
        vv = motion.rate_variance[group_of(channel)]
        put_state(states, _MERGED, channel, ChannelState(x=x, v=0.0, xx=xx, xv=0.0, vv=vv))
