"""How eddies move: their own drift and gusts, walls, and each other."""

import math

from numpy.random import Generator

from evalkit.geometry.positions import KM_PER_DEGREE, displace, offset_km
from evalkit.numerics.arrays import Array
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.gaussian.eddies import FREE, PARTING, Eddy, Rules, claims_of, points_of, slots_in
from generators.gaussian.flow import Flow, carried

_ROUNDS_OF_PUSHING = 30
_CLOSE_ENOUGH = 0.995


@kernel
def _shift(eddy: Eddy, east_km: float, north_km: float, rules: Rules) -> None:
    x, eddy["y"] = displace(eddy["x"], eddy["y"], east_km, north_km, rules.sphere)
    if rules.sphere and abs(x - eddy["x"]) > 90:  # over a pole, north has become south
        eddy["u"], eddy["v"] = -eddy["u"], -eddy["v"]
    eddy["x"] = x


@kernel
def _shove(eddies: Array, slot: int, east_km: float, north_km: float, rules: Rules) -> None:
    """A pair moves as one, so that nothing but its event changes its separation."""
    _shift(eddies[slot], east_km, north_km, rules)
    if eddies[slot]["partner"] >= 0:
        _shift(eddies[eddies[slot]["partner"]], east_km, north_km, rules)


@kernel
def wander(eddies: Array, rules: Rules, flow: Flow, random: Generator) -> None:
    memory, fresh = rules.velocity_memory, math.sqrt(1 - rules.velocity_memory**2)
    for slot in slots_in(eddies, FREE, PARTING):
        eddy = eddies[slot]
        eddy["gust_u"] = memory * eddy["gust_u"] + fresh * random.standard_normal()
        eddy["gust_v"] = memory * eddy["gust_v"] + fresh * random.standard_normal()
        east, north = carried(eddy["x"], eddy["y"], flow, rules.sphere)
        east += eddy["u"] + rules.velocity_spread * eddy["gust_u"]
        north += eddy["v"] + rules.velocity_spread * eddy["gust_v"]
        _shift(eddy, east, north, rules)


@kernel
def bounce(eddies: Array, rules: Rules) -> None:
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
        _shove(eddies, slot, 2 * east, 2 * north, rules)


@kernel
def keep_apart(eddies: Array, rules: Rules) -> None:
    alive = slots_in(eddies, FREE, PARTING)
    claims = claims_of(eddies, alive, rules.spacing)
    for _ in range(_ROUNDS_OF_PUSHING):
        points, pushed = points_of(eddies, alive, rules), False
        first, second, _distance = find_neighbours(points, claims, points, claims, rules.sphere)
        for k in range(len(first)):
            i, j = alive[first[k]], alive[second[k]]
            a, b = eddies[i], eddies[j]
            if i >= j or a["partner"] == j:
                continue
            east, north = offset_km(a["x"], a["y"], b["x"], b["y"], rules.sphere)
            apart, needed = max(math.hypot(east, north), 1e-9), claims[first[k]] + claims[second[k]]
            if apart < _CLOSE_ENOUGH * needed:
                half = (needed / apart - 1) / 2
                _shove(eddies, i, -half * east, -half * north, rules)
                _shove(eddies, j, half * east, half * north, rules)
                pushed = True
        if not pushed:
            return
