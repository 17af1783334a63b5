"""Sizes that wander, as those of detected eddies do.

A *slot* is an index into the array `eddies`. The phases FREE to PARTING are those of all living
eddies. An eddy's peak sizes are those that it has in the middle of its life.
"""

import math

import numpy as np
from numpy.random import Generator

from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.gaussian.eddies import (
    FREE,
    PARTING,
    SimulationRules,
    clearances_km,
    points_of,
    slots_in,
)

# Along real tracks, the daily changes of log amplitude and of log radius have this ratio of sizes,
# and this correlation.
_AMPLITUDE_PER_RADIUS = 1.5
_CORRELATION = 0.85
_MAX_GROWTH_FACTOR = 2.5


@kernel
def _room_to_grow(eddies: Array, alive: Ints, rules: SimulationRules) -> Floats:
    """Return the factor by which the radius of each eddy in the slots `alive` may grow.

    Growth that pushed neighbours aside would make their centres jump.
    """
    room = np.full(len(alive), _MAX_GROWTH_FACTOR)
    points = points_of(eddies, alive, rules)
    clearances = clearances_km(eddies, alive, rules.spacing_radii)
    grower, other, distance_km = find_neighbours(
        points, _MAX_GROWTH_FACTOR * clearances, points, clearances, rules.sphere
    )
    for k in range(len(grower)):
        if grower[k] != other[k] and rules.spacing_radii > 0:
            room[grower[k]] = min(
                room[grower[k]],
                max((distance_km[k] - clearances[other[k]]) / clearances[grower[k]], 1),
            )
    return room


@kernel
def wander_sizes(eddies: Array, rules: SimulationRules, random: Generator) -> None:
    """Take one step of the random walk of each eddy's peak radius and amplitude, in place.

    The walk is in their logarithms, and is pulled back towards the sizes at birth.
    """
    alive = slots_in(eddies, FREE, PARTING)
    room = _room_to_grow(eddies, alive, rules)
    rms_stride = rules.size_wander * math.sqrt(1 - rules.size_memory**2)
    for k in range(len(alive)):
        eddy = eddies[alive[k]]
        jumpiness = rules.size_jumpiness
        # A lognormal factor, whose mean square is 1.
        stride = rms_stride * math.exp(jumpiness * (random.standard_normal() - jumpiness))
        pull = rules.size_memory - 1
        log_radius_change = pull * eddy["radius_wander"] + stride * random.standard_normal()
        log_radius_change = min(log_radius_change, math.log(room[k]))
        innovation = _CORRELATION * (log_radius_change - pull * eddy["radius_wander"])
        innovation += math.sqrt(1 - _CORRELATION**2) * stride * random.standard_normal()
        log_amplitude_change = pull * eddy["amplitude_wander"] + _AMPLITUDE_PER_RADIUS * innovation
        eddy["radius_wander"] += log_radius_change
        eddy["amplitude_wander"] += log_amplitude_change
        eddy["peak_radius"] *= math.exp(log_radius_change)
        eddy["peak_amplitude"] *= math.exp(log_amplitude_change)
