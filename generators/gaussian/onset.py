"""Which eddies begin a merge or a split."""

import math

import numpy as np
from numpy.random import Generator

from evalkit.geometry.positions import offset_km
from evalkit.numerics.arrays import Array
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import find_neighbours
from generators.gaussian.eddies import (
    CLOSING,
    FREE,
    STRETCHING,
    VACANT,
    Eddy,
    Rules,
    points_of,
    ready_for_events,
    slots_in,
)
from generators.gaussian.events import PRINCIPAL_BELOW, area_share, contact_km, pace_over
from generators.gaussian.lobes import fusing_distance

_ANY, _COORDINATED, _PRINCIPAL = np.arange(3)
_WIDENINGS = 4
_CANDIDATES_TO_SPLIT = 4
_COORDINATED_AREA_SHARES = (0.38, 0.5)
_PRINCIPAL_AREA_SHARES = (0.2, 0.3)


@kernel
def _how_many(rate: float, trials: int, random: Generator) -> int:
    count = 0
    for _ in range(trials):
        count += random.random() < rate
    return count


@kernel
def _engage(major: Eddy, minor: Eddy, rules: Rules) -> None:
    east, north = offset_km(major["x"], major["y"], minor["x"], minor["y"], rules.sphere)
    major["phase"] = minor["phase"] = CLOSING
    major["separation"], major["angle"] = math.hypot(east, north), math.atan2(north, east)
    major["pace"] = pace_over(major["separation"] - contact_km(major, minor), rules)
    minor["pace"] = 0.0


@kernel
def _engage_closest(eddies: Array, wanted: int, kind: np.integer, rules: Rules) -> int:
    """Pair off the closest free eddies that suit this kind of merge; return how many are left."""
    reach_km = math.sqrt(rules.area / rules.eddies)
    for widening in range(_WIDENINGS + 1):
        if wanted == 0:
            break
        reach_km = 2 * reach_km if widening < _WIDENINGS else 1e9
        free = ready_for_events(eddies)
        points, half = points_of(eddies, free, rules), np.full(len(free), reach_km / 2)
        first, second, distance = find_neighbours(points, half, points, half, rules.sphere)
        for k in np.argsort(distance):
            i, j = free[first[k]], free[second[k]]
            major, minor = eddies[i], eddies[j]
            if wanted == 0 or i == j or major["phase"] != FREE or minor["phase"] != FREE:
                continue
            share = area_share(major, minor, rules)
            suits = kind == _ANY or (share < PRINCIPAL_BELOW) == (kind == _PRINCIPAL)
            if share <= 0.5 and suits and major["polarity"] == minor["polarity"]:
                _engage(major, minor, rules)
                major["partner"], minor["partner"] = j, i
                wanted -= 1
        if kind != _ANY and widening == 1:  # a pair of the other kind beats one from far away
            break
    return wanted


@kernel
def begin_merges(eddies: Array, rules: Rules, random: Generator) -> None:
    wanted = _how_many(rules.merge_rate, rules.eddies, random)
    if wanted > 0:
        coordinated = _how_many(rules.coordinated_share, wanted, random)
        left = _engage_closest(eddies, wanted - coordinated, _PRINCIPAL, rules)
        left += _engage_closest(eddies, coordinated, _COORDINATED, rules)
        _engage_closest(eddies, left, _ANY, rules)


@kernel
def begin_splits(eddies: Array, rules: Rules, random: Generator) -> None:
    for _ in range(_how_many(rules.split_rate, rules.eddies, random)):
        free = ready_for_events(eddies)
        promised = len(slots_in(eddies, STRETCHING, STRETCHING))
        if len(free) == 0 or len(slots_in(eddies, VACANT, VACANT)) <= promised:
            return
        # The largest of a few, or repeated splits would grind eddies to dust.
        eddy = eddies[free[int(random.random() * len(free))]]
        for _ in range(_CANDIDATES_TO_SPLIT - 1):
            rival = eddies[free[int(random.random() * len(free))]]
            if rival["radius"] > eddy["radius"]:
                eddy = rival
        coordinated = random.random() < rules.coordinated_share
        low, high = _COORDINATED_AREA_SHARES if coordinated else _PRINCIPAL_AREA_SHARES
        eddy["area_share"] = eddy["volume_share"] = low + (high - low) * random.random()
        contact = fusing_distance(eddy["radius"], eddy["area_share"], eddy["volume_share"])
        eddy["phase"], eddy["pace"] = STRETCHING, pace_over(contact, rules) / contact
        eddy["angle"] = 2 * math.pi * random.random()
