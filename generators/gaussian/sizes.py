"""Sizes that wander, as those of detected eddies do."""

import math

import numpy as np
from numpy.random import Generator

from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.gaussian.eddies import FREE, PARTING, Rules, claims_of, points_of, slots_in

# Of the daily changes of the logs of amplitude and radius, along real tracks.
_AMPLITUDE_PER_RADIUS, _CORRELATION = 1.5, 0.85
_MOST_GROWTH = 2.5


@kernel
def _room_to_grow(eddies: Array, alive: Ints, rules: Rules) -> Floats:
    """As factors of radius. Growth that pushed neighbours aside would make their centres jump."""
    room = np.full(len(alive), _MOST_GROWTH)
    points, claims = points_of(eddies, alive, rules), claims_of(eddies, alive, rules.spacing)
    own, other, apart = find_neighbours(points, _MOST_GROWTH * claims, points, claims, rules.sphere)
    for k in range(len(own)):
        if own[k] != other[k] and rules.spacing > 0:
            room[own[k]] = min(room[own[k]], max((apart[k] - claims[other[k]]) / claims[own[k]], 1))
    return room


@kernel
def wander_sizes(eddies: Array, rules: Rules, random: Generator) -> None:
    alive = slots_in(eddies, FREE, PARTING)
    room = _room_to_grow(eddies, alive, rules)
    usual_stride = rules.size_wander * math.sqrt(1 - rules.size_memory**2)
    for k in range(len(alive)):
        eddy, jumpiness = eddies[alive[k]], rules.size_jumpiness
        stride = usual_stride * math.exp(jumpiness * (random.standard_normal() - jumpiness))
        pull = rules.size_memory - 1
        wider = pull * eddy["radius_wander"] + stride * random.standard_normal()
        wider = min(wider, math.log(room[k]))
        fresh = _CORRELATION * (wider - pull * eddy["radius_wander"])
        fresh += math.sqrt(1 - _CORRELATION**2) * stride * random.standard_normal()
        higher = pull * eddy["amplitude_wander"] + _AMPLITUDE_PER_RADIUS * fresh
        eddy["radius_wander"] += wider
        eddy["amplitude_wander"] += higher
        eddy["peak_radius"] *= math.exp(wider)
        eddy["peak_amplitude"] *= math.exp(higher)
