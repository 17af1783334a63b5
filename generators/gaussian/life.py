"""The births, growth, decay and deaths of simulated eddies, whose records change in place.

An eddy's age runs from 0 to 1. `midway` is true when the simulation starts: the eddies that are
made then are already part of the way through their lives.

A *slot* is an index into the array `eddies`. An eddy is *free* if it is in no *event*, which is a
merge or a split. To *draw* is to sample at random.
"""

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
    SimulationRules,
    clearances_km,
    maturity,
    points_of,
    slots_in,
    start_track,
)

_MIN_RADIUS_KM = 10.0
# The least share of its amplitude that a fading eddy shows.
_MIN_STRENGTH = 0.01
_TRIES_FOR_A_FREE_PLACE = 40


@kernel
def _uniform(low: float, high: float, random: Generator) -> float:
    """Return a random number, uniform from `low` to `high`."""
    return low + (high - low) * random.random()


@kernel
def draw_lifetime(eddy: Eddy, rules: SimulationRules, random: Generator, midway: bool) -> None:
    """Draw how fast an eddy ages, and if it is `midway` its age too.

    Those that are `midway` live longer, since any one frame meets long lives more often.
    """
    if math.isinf(rules.lifetime_steps):
        eddy["age"], eddy["ageing"] = 0.5, 0.0
        return
    mean_extra_steps = rules.lifetime_steps - rules.min_lifetime_steps
    steps = rules.min_lifetime_steps - mean_extra_steps * math.log(1 - random.random())
    if midway:
        if random.random() * rules.lifetime_steps < mean_extra_steps:
            steps -= mean_extra_steps * math.log(1 - random.random())
        eddy["age"] = random.random()
    eddy["ageing"] = 1 / max(steps, 1e-9)


@kernel
def draw_size(eddy: Eddy, rules: SimulationRules, random: Generator) -> None:
    """Set this frame's radius and amplitude from the eddy's peak sizes and age, with jitter."""
    smooth = eddy["peak_radius"] * maturity(eddy, rules)
    eddy["radius"] = max(
        smooth + rules.radius_spread_km * random.standard_normal(), min(smooth, _MIN_RADIUS_KM)
    )
    wobble = math.exp(rules.amplitude_spread * random.standard_normal())
    eddy["amplitude"] = eddy["peak_amplitude"] * maturity(eddy, rules) * wobble
    eddy["amplitude"] *= eddy["strength"]


@kernel
def _fade(eddy: Eddy, max_strength: float, rules: SimulationRules) -> None:
    """Set the share of the amplitude that shows: `max_strength`, or less as death nears."""
    if rules.fade_steps > 0 and eddy["phase"] == FREE and eddy["ageing"] > 0:
        max_strength = min(max_strength, (1 - eddy["age"]) / eddy["ageing"] / rules.fade_steps)
    eddy["strength"] = min(max(max_strength, _MIN_STRENGTH), 1.0) if rules.fade_steps > 0 else 1.0


@kernel
def _draw_place(eddy: Eddy, rules: SimulationRules, random: Generator) -> None:
    """Put the eddy at a random place, evenly over the domain's area."""
    eddy["x"] = _uniform(rules.west, rules.east, random)
    if rules.sphere:
        low, high = math.sin(math.radians(rules.south)), math.sin(math.radians(rules.north))
        eddy["y"] = math.degrees(math.asin(_uniform(low, high, random)))
    else:
        eddy["y"] = _uniform(rules.south, rules.north, random)


@kernel
def _draw_peak_sizes(eddy: Eddy, rules: SimulationRules, random: Generator) -> None:
    """Draw the radius and amplitude that the eddy has in the middle of its life."""
    if not rules.lognormal:
        eddy["peak_radius"] = _uniform(rules.min_radius_km, rules.max_radius_km, random)
        eddy["peak_amplitude"] = _uniform(rules.min_amplitude_m, rules.max_amplitude_m, random)
        return
    radius_deviations = random.standard_normal()
    correlation = rules.size_correlation
    amplitude_deviations = (
        correlation * radius_deviations + math.sqrt(1 - correlation**2) * random.standard_normal()
    )
    eddy["peak_radius"] = _lognormal(rules.min_radius_km, rules.max_radius_km, radius_deviations)
    eddy["peak_amplitude"] = _lognormal(
        rules.min_amplitude_m, rules.max_amplitude_m, amplitude_deviations
    )


@kernel
def _lognormal(low: float, high: float, deviations: float) -> float:
    """Return a lognormal value at so many `deviations`, given its 5th and 95th percentiles."""
    return low * (high / low) ** (0.5 + deviations / (2 * Z_95))


@kernel
def _give_birth(eddy: Eddy, rules: SimulationRules, random: Generator, midway: bool) -> None:
    """Fill a vacant record with a new random eddy, all but its track number."""
    eddy["phase"] = FREE
    eddy["partner"] = eddy["parent"] = eddy["second_parent"] = -1
    eddy["stretch"] = eddy["separation"] = eddy["radius_wander"] = eddy["amplitude_wander"] = 0.0
    _draw_place(eddy, rules, random)
    eddy["u"] = rules.drift_east + _uniform(-rules.base_speed, rules.base_speed, random)
    eddy["v"] = _uniform(-rules.base_speed, rules.base_speed, random)
    eddy["gust_u"], eddy["gust_v"] = random.standard_normal(), random.standard_normal()
    _draw_peak_sizes(eddy, rules, random)
    eddy["polarity"] = 1 if random.random() < rules.anticyclone_share else -1
    draw_lifetime(eddy, rules, random, midway)
    if not midway and eddy["ageing"] > 0:  # born at some moment since the last frame
        eddy["age"] = min(random.random() * eddy["ageing"], 1.0)
    elif not midway:
        eddy["age"] = 0.5
    if midway:
        _fade(eddy, eddy["age"] / eddy["ageing"] / rules.fade_steps, rules)
    else:
        _fade(eddy, 0.5 / rules.fade_steps, rules)
    draw_size(eddy, rules, random)


@kernel
def _find_room(eddies: Array, newborn: Ints, rules: SimulationRules, random: Generator) -> None:
    """Draw new places for the eddies in the slots `newborn` until they are clear of others.

    It gives up after some tries, and overwrites `newborn`.
    """
    alive = slots_in(eddies, FREE, PARTING)
    unsettled = np.zeros(len(eddies), np.bool_)
    for slot in newborn:
        unsettled[slot] = True
    for _ in range(_TRIES_FOR_A_FREE_PLACE):
        query, other, _distance = find_neighbours(
            points_of(eddies, newborn, rules),
            clearances_km(eddies, newborn, rules.spacing_radii),
            points_of(eddies, alive, rules),
            clearances_km(eddies, alive, rules.spacing_radii),
            rules.sphere,
        )
        crowded = np.zeros(len(newborn), np.bool_)
        for k in range(len(query)):  # of two newcomers, the later gives way
            crowded[query[k]] |= (
                not unsettled[alive[other[k]]] or alive[other[k]] < newborn[query[k]]
            )
        crowded_count = 0
        for k in range(len(newborn)):
            unsettled[newborn[k]] = crowded[k]
            if crowded[k]:
                _draw_place(eddies[newborn[k]], rules, random)
                newborn[crowded_count] = newborn[k]
                crowded_count += 1
        newborn = newborn[:crowded_count]
        if crowded_count == 0:
            return


@kernel
def grow_older(eddies: Array, rules: SimulationRules, random: Generator) -> None:
    """Age the eddies by a step, vacate the slots of the dead, and draw the others' sizes.

    An eddy does not age during an event, so none dies halfway through one.
    """
    for slot in range(len(eddies)):
        eddy = eddies[slot]
        if eddy["phase"] == FREE:
            eddy["age"] += eddy["ageing"]
            if eddy["age"] > 1:
                eddy["phase"] = VACANT
        if eddy["phase"] != VACANT:
            _fade(eddy, eddy["strength"] + 1 / rules.fade_steps, rules)
            draw_size(eddy, rules, random)


@kernel
def fade_eddies_outside(eddies: Array, rules: SimulationRules) -> None:
    """Hasten the death of the free eddies that have left the domain.

    What is left of each one's life then passes in the time that it takes to fade.
    """
    for slot in slots_in(eddies, FREE, FREE):
        eddy = eddies[slot]
        east_of_edge = (eddy["x"] - rules.west) % 360 if rules.sphere else eddy["x"] - rules.west
        inside = 0 <= east_of_edge <= rules.east - rules.west
        if not (inside and rules.south <= eddy["y"] <= rules.north):
            steps_left = max(rules.fade_steps * eddy["strength"], 0.5)
            eddy["ageing"] = max(eddy["ageing"], (1 - eddy["age"]) / steps_left)


@kernel
def restore_eddy_count(
    eddies: Array, rules: SimulationRules, random: Generator, tracks_so_far: Ints, midway: bool
) -> None:
    """Bring the number of eddies back to the scenario's.

    It fills up with births, or makes room for splits by ending the eddies nearest their deaths.
    """
    vacant = slots_in(eddies, VACANT, VACANT)
    missing = rules.eddy_count - (len(eddies) - len(vacant))
    for slot in vacant[: max(missing, 0)]:
        _give_birth(eddies[slot], rules, random, midway)
        start_track(eddies[slot], tracks_so_far)
    if missing > 0 and rules.spacing_radii > 0:
        _find_room(eddies, vacant[:missing], rules, random)
    for _ in range(-missing):
        next_to_die, min_remaining = -1, np.inf
        for slot in slots_in(eddies, FREE, FREE):
            eddy = eddies[slot]
            remaining = (1 - eddy["age"]) / eddy["ageing"] if eddy["ageing"] else random.random()
            if remaining < min_remaining:
                next_to_die, min_remaining = slot, remaining
        if next_to_die >= 0:
            eddies[next_to_die]["phase"] = VACANT
