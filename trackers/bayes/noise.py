"""Noise levels by maximum likelihood, from the tracks found so far."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import Pairs
from trackers.bayes.evidence import Evidence
from trackers.bayes.motion import (
    FIRST_SLOPE,
    MEMORY,
    NOISE,
    RATE,
    TAIL,
    WALK,
    inflation_of,
    log_tail,
    predicted,
    transitions,
    updated,
)

_FRAMES_FOR_A_GUESS = 8
_SMALLEST_STEP_KM = 0.3
_FINEST_SHARE_OF_SIZES = 0.003
_PROBE, _LONGEST_MOVE = 0.3, 1.5


class Chains(NamedTuple):
    """Links in the order of their tracks."""

    opens: Bools
    steps: Ints
    weight: Floats
    traits: Floats
    """Of the earlier and the later end."""
    rounding: Floats
    """Likewise, by group."""
    change: Floats


def nearest_neighbours(evidence: Evidence) -> Pairs:
    """Each detection of some frames, with the nearest in the next."""
    places, start, found = evidence.places, evidence.places.frames.start, []
    for frame in np.unique(np.linspace(0, len(start) - 3, _FRAMES_FOR_A_GUESS).astype(int)):
        now, then = (np.arange(*start[f : f + 2]) for f in (frame, frame + 1))
        distance, nearest = KDTree(places.points[then]).query(places.points[now])
        found.append((now, then[nearest], distance))
    return Pairs(*map(np.concatenate, zip(*found, strict=True)))


def likely_links(pairs: Pairs) -> Pairs:
    """The closest of the nearest neighbours, most of which are the same eddy."""
    distance = pairs.distance_km
    moving = distance[distance > 0] if distance.any() else distance  # on a grid, many stand still
    return pairs.where(distance <= np.quantile(moving, 0.4))


def first_guess(evidence: Evidence, likely: Pairs) -> Floats:
    change = np.abs(evidence.sizes[likely.later] - evidence.sizes[likely.earlier])
    deviations = np.append(likely.distance_km.max(), 1.5 * np.median(change, axis=0))
    parameters = np.zeros((len(deviations), FIRST_SLOPE + evidence.traits.shape[1]))
    variance = np.maximum(deviations**2, 10 * least_variances(evidence))
    parameters[:, [NOISE, WALK, RATE]] = np.log(np.outer(variance, [0.25, 0.25, 0.25]))
    parameters[0, RATE] += 1
    parameters[1:, RATE] -= 2
    parameters[:, MEMORY], parameters[:, TAIL] = 2.0, math.log(4)
    return parameters


def least_variances(evidence: Evidence) -> Floats:
    """A value that never changes would otherwise make the least change impossible."""
    return np.append(_SMALLEST_STEP_KM, _FINEST_SHARE_OF_SIZES * evidence.sizes.std(axis=0)) ** 2


def refitted(parameters: Floats, chains: Chains, least: Floats) -> Floats:
    fitted = []
    for group, floor in enumerate(np.log(least)):
        channels = slice(group + 1 if group else 0, group + 2)
        own = chains._replace(
            rounding=chains.rounding[:, :, group].copy(), change=chains.change[:, channels].copy()
        )
        fitted.append(_climb(parameters[group].copy(), own, floor))
    return np.array(fitted)


@kernel
def _scales(parameters: Floats, traits: Floats) -> Floats:
    scales = np.empty(traits.shape[:2])
    for link in range(len(traits)):
        for end in range(2):
            exponent = 0.0
            for trait in range(traits.shape[2]):
                exponent += parameters[FIRST_SLOPE + trait] * traits[link, end, trait]
            scales[link, end] = math.exp(exponent)
    return scales


@kernel
def _log_posterior(parameters: Floats, chains: Chains, scales: Floats) -> float:
    noise, walk = math.exp(parameters[NOISE]), math.exp(parameters[WALK])
    rate, degrees = math.exp(parameters[RATE]), math.exp(parameters[TAIL])
    table = transitions(rate, 1 / (1 + math.exp(-parameters[MEMORY])), chains.steps.max())
    size = chains.change.shape[1]
    peak = math.lgamma((degrees + size) / 2) - math.lgamma(degrees / 2)
    peak -= size / 2 * math.log(degrees)
    # Weak priors keep a few links from giving extreme values.
    total = -((parameters[MEMORY] - 2) ** 2) / 18 - (parameters[TAIL] - 1.5) ** 2 / 2
    total -= ((parameters[NOISE] - parameters[WALK]) ** 2) / 50
    total -= ((parameters[RATE] - parameters[WALK]) ** 2) / 50
    for slope in parameters[FIRST_SLOPE:]:
        total -= 2 * slope**2
    east = north = (0.0, 0.0, 0.0, 0.0, 0.0)
    for k in range(len(chains.steps)):
        if chains.opens[k]:
            east = north = (0.0, 0.0, noise * scales[k, 0] + chains.rounding[k, 0], 0.0, rate)
        n = chains.steps[k]
        step = table[n, 0], table[n, 1], table[n, 2], table[n, 3], table[n, 4]
        walked = n * walk * (scales[k, 0] + scales[k, 1]) / 2
        error = noise * scales[k, 1] + chains.rounding[k, 1]
        east = predicted(east, step, walked, chains.change[k, 0])
        variance, squared = east[2] + error, east[0] ** 2
        if size == 2:
            north = predicted(north, step, walked, chains.change[k, 1])
            squared += north[0] ** 2
        squared /= variance
        density = peak + log_tail(squared, degrees, size) - size / 2 * math.log(variance)
        total += chains.weight[k] * density
        inflation = inflation_of(squared, degrees, size)
        east = updated(east, error, inflation)
        if size == 2:
            north = updated(north, error, inflation)
    return total


@kernel
def _moved(parameters: Floats, along: int, by: float, floor: float) -> Floats:
    """Direction −1 scales all three variances together."""
    moved = parameters.copy()
    for k in range(len(moved)):
        if k == along or (along < 0 and k <= RATE):
            moved[k] += by
    moved[NOISE], moved[WALK] = max(moved[NOISE], floor), max(moved[WALK], floor - 4)
    moved[RATE], moved[TAIL] = max(moved[RATE], floor - 6), min(max(moved[TAIL], 0.4), 3.5)
    return moved


@kernel
def _climb(parameters: Floats, chains: Chains, floor: float) -> Floats:
    """One step to the top of a parabola along each parameter in turn."""
    scales = _scales(parameters, chains.traits)
    height, heights = _log_posterior(parameters, chains, scales), np.empty(3)
    for along in range(-1, len(parameters)):
        start, moves = parameters, np.array([-_PROBE, _PROBE, 0.0])
        centre = height
        for k in range(3):
            if k == 2:
                bend = max(2 * centre - heights[0] - heights[1], 1e-9)
                top = _PROBE * (heights[1] - heights[0]) / (2 * bend)
                moves[2] = min(max(top, -_LONGEST_MOVE), _LONGEST_MOVE)
            trial = _moved(start, along, moves[k], floor)
            its_scales = _scales(trial, chains.traits) if along >= FIRST_SLOPE else scales
            heights[k] = _log_posterior(trial, chains, its_scales)
            if heights[k] > height + 1e-6:
                parameters, height, scales = trial, heights[k], its_scales
    return parameters
