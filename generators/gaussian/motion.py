"""How simulated eddies move: by their velocities, off walls, and away from each other.

The kernels change the records of `eddies` in place.

A *slot* is an index into that array, and an *event* is a merge or a split. The phases FREE to
PARTING are those of all living eddies.
"""

import math

from numpy.random import Generator

from evalkit.geometry.positions import KM_PER_DEGREE, displace, offset_km
from evalkit.numerics.arrays import Array
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.gaussian.eddies import (
    FREE,
    PARTING,
    Eddy,
    SimulationRules,
    clearances_km,
    points_of,
    slots_in,
)
from generators.gaussian.flow import BackgroundFlow, flow_step_km

_ROUNDS_OF_PUSHING = 30
_MIN_SPACING_SHARE = 0.995
"""Eddies are not pushed once they have this share of the distance that they need."""


@kernel
def _shift(eddy: Eddy, east_km: float, north_km: float, rules: SimulationRules) -> None:
    """Move one eddy east and north, on the plane or the sphere."""
    x, eddy["y"] = displace(eddy["x"], eddy["y"], east_km, north_km, rules.sphere)
    if rules.sphere and abs(x - eddy["x"]) > 90:  # over a pole, north has become south
        eddy["u"], eddy["v"] = -eddy["u"], -eddy["v"]
    eddy["x"] = x


@kernel
def _shift_with_partner(
    eddies: Array, slot: int, east_km: float, north_km: float, rules: SimulationRules
) -> None:
    """Move the eddy in `slot`, and its partner if it is one of a merging or splitting pair.

    A pair moves as one, so that nothing but its event changes its separation.
    """
    _shift(eddies[slot], east_km, north_km, rules)
    if eddies[slot]["partner"] >= 0:
        _shift(eddies[eddies[slot]["partner"]], east_km, north_km, rules)


@kernel
def move_eddies(
    eddies: Array, rules: SimulationRules, flow: BackgroundFlow, random: Generator
) -> None:
    """Move each eddy by a step: with the flow, its steady velocity, and a random gust."""
    memory = rules.velocity_memory
    fresh = math.sqrt(1 - memory**2)
    for slot in slots_in(eddies, FREE, PARTING):
        eddy = eddies[slot]
        eddy["gust_u"] = memory * eddy["gust_u"] + fresh * random.standard_normal()
        eddy["gust_v"] = memory * eddy["gust_v"] + fresh * random.standard_normal()
        east, north = flow_step_km(eddy["x"], eddy["y"], flow, rules.sphere)
        east += eddy["u"] + rules.velocity_spread * eddy["gust_u"]
        north += eddy["v"] + rules.velocity_spread * eddy["gust_v"]
        _shift(eddy, east, north, rules)


@kernel
def bounce_off_walls(eddies: Array, rules: SimulationRules) -> None:
    """Reflect the eddies that have crossed a wall, and turn their steady velocities inward."""
    for slot in slots_in(eddies, FREE, PARTING):
        eddy = eddies[slot]
        east = min(max(eddy["x"], rules.west), rules.east) - eddy["x"]
        north = min(max(eddy["y"], rules.south), rules.north) - eddy["y"]
        if rules.sphere:
            round_the_world = rules.east - rules.west == 360
            east *= 0.0 if round_the_world else KM_PER_DEGREE * math.cos(math.radians(eddy["y"]))
            north *= KM_PER_DEGREE
        if east != 0:
            eddy["u"] = math.copysign(eddy["u"], east)
        if north != 0:
            eddy["v"] = math.copysign(eddy["v"], north)
        _shift_with_partner(eddies, slot, 2 * east, 2 * north, rules)


@kernel
def keep_apart(eddies: Array, rules: SimulationRules) -> None:
    """Push apart the eddies that are too close, unless they are partners in an event."""
    alive = slots_in(eddies, FREE, PARTING)
    clearances = clearances_km(eddies, alive, rules.spacing_radii)
    for _ in range(_ROUNDS_OF_PUSHING):
        points = points_of(eddies, alive, rules)
        pushed = False
        first, second, _distance = find_neighbours(
            points, clearances, points, clearances, rules.sphere
        )
        for k in range(len(first)):
            i, j = alive[first[k]], alive[second[k]]
            a, b = eddies[i], eddies[j]
            if i >= j or a["partner"] == j:
                continue
            east, north = offset_km(a["x"], a["y"], b["x"], b["y"], rules.sphere)
            distance_km = max(math.hypot(east, north), 1e-9)
            needed_km = clearances[first[k]] + clearances[second[k]]
            if distance_km < _MIN_SPACING_SHARE * needed_km:
                half = (needed_km / distance_km - 1) / 2
                _shift_with_partner(eddies, i, -half * east, -half * north, rules)
                _shift_with_partner(eddies, j, half * east, half * north, rules)
                pushed = True
        if not pushed:
            return
