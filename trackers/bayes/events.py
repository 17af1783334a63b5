"""Merges, where a track's end is better explained by joining another than by its death.

A split is a merge with time reversed. The chance that two neighbours merge is learned for each
distance between them, so eddies that are seen to pass through each other are not taken to merge.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of, take_runs, varies
from evalkit.numerics.assignment import take_in_order
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs, pairs_between
from trackers.bayes.beliefs import Weights, predict
from trackers.bayes.candidates import Candidates, described, step_km
from trackers.bayes.inference import Inference
from trackers.bayes.motion import Motion, joined, put_state, state_at

_APART = np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5])
"""Bins of the distance between two eddies, over the sum of their radii."""
_PRIOR_CHANCE = np.array([0.05, 0.05, 0.05, 0.03, 0.01, 0.003])
_PRIOR_PAIRS = 10
_LOOSENESS = np.array([0.1, 0.35, 1.0])
"""How far the merged eddy may be from the sum of its parts, as a share of the change expected."""
_LONGEST_GAP = 3
_STEPS_IN_A_RADIUS = 2
_FEW = 4
_ROUNDS = 6


class Links(NamedTuple):
    earlier: Ints
    later: Ints
    probability: Floats


def event_links(found: Inference, chosen: Ints) -> Links:
    """The links to add to the chosen ones, which are one to one."""
    evidence, links = found.evidence, found.links.take(chosen)
    radius = evidence.radius_km
    if radius is None:
        radius = _STEPS_IN_A_RADIUS * step_km(found.model, found.levels, 1)
    radius = np.maximum(radius, 1e-6)
    exposure = _neighbours_by_distance(found, radius)
    loose = np.ones((2, found.size), dtype=bool)
    loose[0, links.earlier] = loose[1, links.later] = False
    loose &= found.outside[::-1] < 1
    merges, splits = (
        _events(found, links, found.weight[chosen], loose[k], radius, exposure, k == 0)
        for k in range(2)
    )
    return Links._make(map(np.concatenate, zip(merges, splits, strict=True)))


def _neighbours_by_distance(found: Inference, radius: Floats) -> Floats:
    places = found.evidence.places
    count = len(places.frames)
    frames = np.arange(0, count, max(1, found.size // 20_000))
    reach = _APART[-1] * radius
    one, other, distance = pairs_between(
        places, places, (frames, frames), reach, margin_km=reach, parameter="radius_km"
    )
    apart = (distance / (radius[one] + radius[other]))[one < other]
    return np.histogram(apart, np.append(0, _APART))[0] * count / len(frames)


def _nearest_few(rows: Ints, distance: Floats) -> Bools:
    """Of each row's pairs: all combinations of them would not fit in memory in a crowd."""
    order = np.lexsort((distance, rows))
    near = np.empty(len(order), dtype=bool)
    near[order] = np.arange(len(order)) - np.searchsorted(rows[order], rows[order]) < _FEW
    return near


def _arrivals(found: Inference, loose: Ints, radius: Floats, merging: bool) -> Candidates:
    """From each loose end to the detections that could have taken it in."""
    places, parts = found.evidence.places, []
    frames = places.frames
    for gap in range(min(_LONGEST_GAP, len(found.model.gaps)) + 1):
        first, second = np.arange(len(frames) - gap - 1), np.arange(gap + 1, len(frames))
        near = frames.number[second] - frames.number[first] <= found.model.longest_steps
        ends = (first[near], second[near]) if merging else (second[near], first[near])
        moved = 2 * step_km(found.model, found.levels, gap + 1)
        pairs = pairs_between(
            places,
            places,
            ends,
            np.where(loose, radius + np.minimum(moved, 2 * radius), -1.0),
            margin_km=radius,
            parameter="radius_km",
        )
        pairs = pairs.where(_nearest_few(pairs.earlier, pairs.distance_km))
        source, target, distance = pairs.where(_nearest_few(pairs.later, pairs.distance_km))
        parts.append(
            Pairs(source, target, distance) if merging else Pairs(target, source, distance)
        )
    return described(
        found.evidence, found.model, Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    )


def _events(
    found: Inference,
    made: Candidates,
    weight: Floats,
    loose: Ints,
    radius: Floats,
    exposure: Floats,
    merging: bool,
) -> Links:
    own, other = (found.past, found.future) if merging else (found.future, found.past)
    links = made.plus(_arrivals(found, loose, radius, merging))
    source, target = (links.earlier, links.later) if merging else (links.later, links.earlier)
    minor, major = _pairs_into_one(target, len(made.gap), found.size)
    a, b, whole, places = source[minor], source[major], target[minor], found.evidence.places
    distance = distances_km(places.x[a], places.y[a], places.x[b], places.y[b], places.sphere)
    apart = np.digitize(distance / (radius[a] + radius[b]), _APART)
    close = apart < len(_APART)
    minor, major, a, b, whole, apart = (v[close] for v in (minor, major, a, b, whole, apart))

    weights = found.weights(links, np.empty(0))
    has_radius = found.evidence.radius_km is not None and varies(radius)
    densities = _merged_densities(
        (own, other, found.levels, found.model.motion),
        (source, target, weights),
        minor,
        major,
        found.evidence.sizes,
        has_radius,
    )
    chance = weights.prior
    as_it_is = own.stop[b] * other.stop[whole]
    linked = major < len(made.gap)
    as_it_is[linked] += weight[major[linked]]
    scale = np.sqrt(found.density[a] * found.density[b] / found.density[whole])
    ratios = densities * (chance[minor] * chance[major] * scale / (own.stop[a] * as_it_is))[:, None]
    probability = _probabilities(ratios, apart, a, whole, exposure, found.size)

    likely = np.flatnonzero(probability > 0.5)
    likely = likely[np.argsort(-probability[likely], kind="stable")]
    likely = likely[take_in_order(a[likely], whole[likely], found.size)]
    new = np.append(minor[likely], major[likely][~linked[likely]])
    sure = np.append(probability[likely], probability[likely][~linked[likely]])
    return Links(links.earlier[new], links.later[new], sure)


def _pairs_into_one(target: Ints, made: int, size: int) -> tuple[Ints, Ints]:
    """Each new link with the link that its target has; or, lacking one, with another new link."""
    holder = np.full(size, -1)
    holder[target[:made]] = np.arange(made)
    new = np.arange(made, len(target))
    held, open_ = new[holder[target[new]] >= 0], new[holder[target[new]] < 0]
    open_ = open_[np.argsort(target[open_], kind="stable")]
    start, partner = take_runs(starts_of(np.bincount(target[open_], minlength=size)), target[open_])
    one, other = np.repeat(open_, np.diff(start)), open_[partner]
    return np.append(held, one[one < other]), np.append(holder[target[held]], other[one < other])


def _probabilities(
    ratios: Floats, apart: Ints, source: Ints, target: Ints, exposure: Floats, size: int
) -> Floats:
    chance, mix = _PRIOR_CHANCE, np.full(len(_LOOSENESS), 1 / len(_LOOSENESS))
    for _ in range(_ROUNDS):
        parts = ratios * mix * (chance / (1 - chance))[apart, None]
        odds = parts.sum(axis=1)
        rivals = np.maximum(*(np.bincount(rows, odds, size)[rows] for rows in (source, target)))
        probability = odds / (1 + rivals)
        events = np.bincount(apart, probability, len(_APART))
        chance = (events + _PRIOR_PAIRS * _PRIOR_CHANCE) / (
            np.maximum(exposure, events) + _PRIOR_PAIRS
        )
        mix = 1 + (parts / (1 + rivals)[:, None]).sum(axis=0)
        mix = mix / mix.sum()
    return probability


@kernel
def _merged_densities(
    known: tuple,
    arrivals: tuple[Ints, Ints, Weights],
    minor: Ints,
    major: Ints,
    sizes: Floats,
    has_radius: bool,
) -> Floats:
    """Of the future of each target, were it two eddies in one, for each looseness."""
    own, other, levels, motion = known
    source, target, links = arrivals
    densities = np.empty((len(minor), len(_LOOSENESS)))
    states = np.empty((3, own.states.shape[1], 5))
    for k in range(len(minor)):
        row = target[minor[k]]
        for at, link in enumerate((minor[k], major[k])):
            predict(states, at, own, source[link], row, links, link, levels, motion)
        for level in range(len(_LOOSENESS)):
            _fuse(states, sizes[row], has_radius, _LOOSENESS[level], motion)
            densities[k, level] = joined(states, 2, other.states, row, motion, 0.0)
    return densities


@kernel
def _fuse(
    states: Floats, sizes: Floats, has_radius: bool, looseness: float, motion: Motion
) -> None:
    """State 2 from 0 and 1, keeping area, volume and the centre of volume."""
    area = other_area = height = other_height = 1.0
    if has_radius:
        area, other_area = (sizes[0] + states[0, 2, 0]) ** 4, (sizes[0] + states[1, 2, 0]) ** 4
    if len(sizes) > has_radius:
        height, other_height = (
            (sizes[-1] + states[0, -1, 0]) ** 2,
            (sizes[-1] + states[1, -1, 0]) ** 2,
        )
    volume = area * height + other_area * other_height + 1e-300
    share, lesser = area * height / volume, math.sqrt(min(area, other_area) / (area + other_area))
    apart = math.hypot(states[0, 0, 0] - states[1, 0, 0], states[0, 1, 0] - states[1, 1, 0])
    for channel in range(states.shape[1]):
        one, other = state_at(states, 0, channel), state_at(states, 1, channel)
        if channel < 2:
            level, doubt = share * one[0] + (1 - share) * other[0], 0.5 * lesser * apart
        else:
            is_radius = has_radius and channel == 2
            size = (
                (area + other_area) ** 0.25
                if is_radius
                else math.sqrt(volume / (area + other_area))
            )
            level, doubt = size - sizes[channel - 2], 0.2 * lesser * size
        variance = share * one[2] + (1 - share) * other[2] + (looseness * doubt) ** 2
        rate_variance = motion.rate_variance[max(channel - 1, 0)]
        put_state(states, 2, channel, (level, 0.0, variance, 0.0, rate_variance))
