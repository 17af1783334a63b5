"""Which eddies begin a merge or a split. Their records are changed in place.

An event is coordinated if its two eddies are near equals. It is principal if the major (larger)
eddy has over twice the area of the minor, and so keeps its track.

An *event* is a merge or a split, and an eddy in none is *free*. A *slot* is an index into the array
`eddies`; a split needs a vacant one for its new eddy.
"""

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
    SimulationRules,
    points_of,
    ready_for_events,
    slots_in,
)
from generators.gaussian.events import PRINCIPAL_BELOW, area_share, contact_km, event_pace_km
from generators.gaussian.lobes import fusing_distance

_ANY, _COORDINATED, _PRINCIPAL = np.arange(3)
_WIDENINGS = 4
"""How often the search for a pair doubles its reach, before it looks everywhere."""
_EVERYWHERE_KM = 1e9
_CANDIDATES_TO_SPLIT = 4
# The ranges from which the minor eddy's share of the area is drawn, in each kind of split.
_COORDINATED_AREA_SHARES = (0.38, 0.5)
_PRINCIPAL_AREA_SHARES = (0.2, 0.3)


@kernel
def _draw_binomial(rate: float, trials: int, random: Generator) -> int:
    """Return the number of successes in `trials` that each have the chance `rate`."""
    count = 0
    for _ in range(trials):
        count += random.random() < rate
    return count


@kernel
def _start_closing(major: Eddy, minor: Eddy, rules: SimulationRules) -> None:
    """Set two eddies closing in on each other. The major one holds the pair's geometry."""
    east, north = offset_km(major["x"], major["y"], minor["x"], minor["y"], rules.sphere)
    major["phase"] = minor["phase"] = CLOSING
    major["separation"], major["angle"] = math.hypot(east, north), math.atan2(north, east)
    major["pace"] = event_pace_km(major["separation"] - contact_km(major, minor), rules)
    minor["pace"] = 0.0


@kernel
def _pair_closest(eddies: Array, wanted: int, kind: np.integer, rules: SimulationRules) -> int:
    """Pair off the closest free eddies that suit this kind of merge.

    Return how many of the `wanted` merges found no pair.
    """
    reach_km = math.sqrt(rules.area_km2 / rules.eddy_count)
    for widening in range(_WIDENINGS + 1):
        if wanted == 0:
            break
        reach_km = 2 * reach_km if widening < _WIDENINGS else _EVERYWHERE_KM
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
                _start_closing(major, minor, rules)
                major["partner"], minor["partner"] = j, i
                wanted -= 1
        if kind != _ANY and widening == 1:  # a pair of the other kind beats one from far away
            break
    return wanted


@kernel
def begin_merges(eddies: Array, rules: SimulationRules, random: Generator) -> None:
    """Draw how many merges begin in this step, and start them between close eddies."""
    wanted = _draw_binomial(rules.merge_rate, rules.eddy_count, random)
    if wanted > 0:
        coordinated = _draw_binomial(rules.coordinated_share, wanted, random)
        unpaired = _pair_closest(eddies, wanted - coordinated, _PRINCIPAL, rules)
        unpaired += _pair_closest(eddies, coordinated, _COORDINATED, rules)
        _pair_closest(eddies, unpaired, _ANY, rules)


@kernel
def begin_splits(eddies: Array, rules: SimulationRules, random: Generator) -> None:
    """Draw how many splits begin in this step, and start as many as there are slots for."""
    for _ in range(_draw_binomial(rules.split_rate, rules.eddy_count, random)):
        free = ready_for_events(eddies)
        reserved_slots = len(slots_in(eddies, STRETCHING, STRETCHING))
        if len(free) == 0 or len(slots_in(eddies, VACANT, VACANT)) <= reserved_slots:
            return
        # The largest of a few, or repeated splits would grind eddies to dust.
        eddy = eddies[free[int(random.random() * len(free))]]
        for _ in range(_CANDIDATES_TO_SPLIT - 1):
            candidate = eddies[free[int(random.random() * len(free))]]
            if candidate["radius"] > eddy["radius"]:
                eddy = candidate
        coordinated = random.random() < rules.coordinated_share
        low, high = _COORDINATED_AREA_SHARES if coordinated else _PRINCIPAL_AREA_SHARES
        eddy["area_share"] = eddy["volume_share"] = low + (high - low) * random.random()
        contact = fusing_distance(eddy["radius"], eddy["area_share"], eddy["volume_share"])
        eddy["phase"], eddy["pace"] = STRETCHING, event_pace_km(contact, rules) / contact
        eddy["angle"] = 2 * math.pi * random.random()
