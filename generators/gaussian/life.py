"""Births, growth, decay and deaths."""

import math

import numpy as np
from numpy.random import Generator

from evalkit.numerics.arrays import Array, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.controls.population import Z_95
from generators.gaussian.eddies import (
    FREE,
    PARTING,
    VACANT,
    Eddy,
    Rules,
    claims_of,
    maturity,
    points_of,
    slots_in,
    start_track,
)

_SMALLEST_RADIUS_KM = 10.0
_FAINTEST = 0.01
_TRIES_FOR_A_FREE_PLACE = 40


@kernel
def _between(low: float, high: float, random: Generator) -> float:
    return low + (high - low) * random.random()


@kernel
def draw_lifetime(eddy: Eddy, rules: Rules, random: Generator, midway: bool) -> None:
    """`midway` is for the first frame, which meets long lives more often, and at any age."""
    if math.isinf(rules.lifetime):
        eddy["age"], eddy["ageing"] = 0.5, 0.0
        return
    spare = rules.lifetime - rules.min_lifetime
    steps = rules.min_lifetime - spare * math.log(1 - random.random())
    if midway:
        if random.random() * rules.lifetime < spare:
            steps -= spare * math.log(1 - random.random())
        eddy["age"] = random.random()
    eddy["ageing"] = 1 / max(steps, 1e-9)


@kernel
def draw_size(eddy: Eddy, rules: Rules, random: Generator) -> None:
    smooth = eddy["peak_radius"] * maturity(eddy, rules)
    eddy["radius"] = max(
        smooth + rules.radius_spread * random.standard_normal(), min(smooth, _SMALLEST_RADIUS_KM)
    )
    wobble = math.exp(rules.amplitude_spread * random.standard_normal())
    eddy["amplitude"] = eddy["peak_amplitude"] * maturity(eddy, rules) * wobble
    eddy["amplitude"] *= eddy["strength"]


@kernel
def _fade(eddy: Eddy, most: float, rules: Rules) -> None:
    if rules.fade > 0 and eddy["phase"] == FREE and eddy["ageing"] > 0:
        most = min(most, (1 - eddy["age"]) / eddy["ageing"] / rules.fade)
    eddy["strength"] = min(max(most, _FAINTEST), 1.0) if rules.fade > 0 else 1.0


@kernel
def _draw_place(eddy: Eddy, rules: Rules, random: Generator) -> None:
    eddy["x"] = _between(rules.west, rules.east, random)
    if rules.sphere:
        low, high = math.sin(math.radians(rules.south)), math.sin(math.radians(rules.north))
        eddy["y"] = math.degrees(math.asin(_between(low, high, random)))
    else:
        eddy["y"] = _between(rules.south, rules.north, random)


@kernel
def _draw_peak(eddy: Eddy, rules: Rules, random: Generator) -> None:
    if not rules.lognormal:
        eddy["peak_radius"] = _between(rules.min_radius, rules.max_radius, random)
        eddy["peak_amplitude"] = _between(rules.min_amplitude, rules.max_amplitude, random)
        return
    size, tie = random.standard_normal(), rules.size_correlation
    height = tie * size + math.sqrt(1 - tie**2) * random.standard_normal()
    eddy["peak_radius"] = _lognormal(rules.min_radius, rules.max_radius, size)
    eddy["peak_amplitude"] = _lognormal(rules.min_amplitude, rules.max_amplitude, height)


@kernel
def _lognormal(low: float, high: float, deviations: float) -> float:
    return low * (high / low) ** (0.5 + deviations / (2 * Z_95))


@kernel
def _give_birth(eddy: Eddy, rules: Rules, random: Generator, midway: bool) -> None:
    eddy["phase"], eddy["partner"], eddy["parent"], eddy["second_parent"] = FREE, -1, -1, -1
    eddy["stretch"] = eddy["separation"] = eddy["radius_wander"] = eddy["amplitude_wander"] = 0.0
    _draw_place(eddy, rules, random)
    eddy["u"] = rules.drift_east + _between(-rules.base_speed, rules.base_speed, random)
    eddy["v"] = _between(-rules.base_speed, rules.base_speed, random)
    eddy["gust_u"], eddy["gust_v"] = random.standard_normal(), random.standard_normal()
    _draw_peak(eddy, rules, random)
    eddy["polarity"] = 1 if random.random() < rules.anticyclone_share else -1
    draw_lifetime(eddy, rules, random, midway)
    if not midway and eddy["ageing"] > 0:  # born at some moment since the last frame
        eddy["age"] = min(random.random() * eddy["ageing"], 1.0)
    elif not midway:
        eddy["age"] = 0.5
    if midway:
        _fade(eddy, eddy["age"] / eddy["ageing"] / rules.fade, rules)
    else:
        _fade(eddy, 0.5 / rules.fade, rules)
    draw_size(eddy, rules, random)


@kernel
def _find_room(eddies: Array, newborn: Ints, rules: Rules, random: Generator) -> None:
    alive = slots_in(eddies, FREE, PARTING)
    unsettled = np.zeros(len(eddies), np.bool_)
    for slot in newborn:
        unsettled[slot] = True
    for _ in range(_TRIES_FOR_A_FREE_PLACE):
        query, other, _distance = find_neighbours(
            points_of(eddies, newborn, rules),
            claims_of(eddies, newborn, rules.spacing),
            points_of(eddies, alive, rules),
            claims_of(eddies, alive, rules.spacing),
            rules.sphere,
        )
        crowded = np.zeros(len(newborn), np.bool_)
        for k in range(len(query)):  # of two newcomers, the later gives way
            crowded[query[k]] |= (
                not unsettled[alive[other[k]]] or alive[other[k]] < newborn[query[k]]
            )
        left = 0
        for k in range(len(newborn)):
            unsettled[newborn[k]] = crowded[k]
            if crowded[k]:
                _draw_place(eddies[newborn[k]], rules, random)
                newborn[left] = newborn[k]
                left += 1
        newborn = newborn[:left]
        if left == 0:
            return


@kernel
def grow_older(eddies: Array, rules: Rules, random: Generator) -> None:
    """An eddy does not age during an event, so none dies halfway through one."""
    for slot in range(len(eddies)):
        eddy = eddies[slot]
        if eddy["phase"] == FREE:
            eddy["age"] += eddy["ageing"]
            if eddy["age"] > 1:
                eddy["phase"] = VACANT
        if eddy["phase"] != VACANT:
            _fade(eddy, eddy["strength"] + 1 / rules.fade, rules)
            draw_size(eddy, rules, random)


@kernel
def end_those_outside(eddies: Array, rules: Rules) -> None:
    """What is left of each one's life then passes in the time that it takes to fade."""
    for slot in slots_in(eddies, FREE, FREE):
        eddy = eddies[slot]
        east_of_edge = (eddy["x"] - rules.west) % 360 if rules.sphere else eddy["x"] - rules.west
        inside = 0 <= east_of_edge <= rules.east - rules.west
        if not (inside and rules.south <= eddy["y"] <= rules.north):
            steps_left = max(rules.fade * eddy["strength"], 0.5)
            eddy["ageing"] = max(eddy["ageing"], (1 - eddy["age"]) / steps_left)


@kernel
def keep_count(
    eddies: Array, rules: Rules, random: Generator, tracks_so_far: Ints, midway: bool
) -> None:
    """Fill up with births, or make room for splits by ending the eddies nearest their deaths."""
    vacant = slots_in(eddies, VACANT, VACANT)
    missing = rules.eddies - (len(eddies) - len(vacant))
    for slot in vacant[: max(missing, 0)]:
        _give_birth(eddies[slot], rules, random, midway)
        start_track(eddies[slot], tracks_so_far)
    if missing > 0 and rules.spacing > 0:
        _find_room(eddies, vacant[:missing], rules, random)
    for _ in range(-missing):
        doomed, least = -1, np.inf
        for slot in slots_in(eddies, FREE, FREE):
            eddy = eddies[slot]
            remaining = (1 - eddy["age"]) / eddy["ageing"] if eddy["ageing"] else random.random()
            if remaining < least:
                doomed, least = slot, remaining
        if doomed >= 0:
            eddies[doomed]["phase"] = VACANT
