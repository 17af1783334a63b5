"""Merges and splits in progress. Both keep area and volume, and turn on the second peak."""

import math

from numpy.random import Generator

from evalkit.geometry.positions import displace, offset_km
from evalkit.numerics.arrays import Array, Ints
from evalkit.numerics.kernels import kernel
from generators.controls.population import SPACING_IN_RADII
from generators.gaussian.eddies import (
    CLOSING,
    FREE,
    FUSING,
    PARTING,
    STRETCHING,
    VACANT,
    Eddy,
    Rules,
    maturity,
    slots_in,
    start_track,
)
from generators.gaussian.life import draw_lifetime
from generators.gaussian.lobes import fusing_distance

PRINCIPAL_BELOW = 1 / 3
"""The minor eddy's share of the area below which the major one keeps its track."""
_CLEARLY_TWO = 1.02
_MOST_TURN_PER_STEP = 0.5


@kernel
def area_share(major: Eddy, minor: Eddy, rules: Rules) -> float:
    """The minor eddy's share of the pair's area, without the frame's jitter."""
    ratio = major["peak_radius"] * maturity(major, rules)
    ratio /= minor["peak_radius"] * maturity(minor, rules)
    return 1 / (1 + ratio**2)


@kernel
def pace_over(distance_km: float, rules: Rules) -> float:
    """Km by step: faster than usual where events are too frequent to leave time."""
    return max(rules.event_speed, distance_km / rules.longest_phase)


@kernel
def _as_one(major: Eddy, minor: Eddy) -> tuple[float, float, float, float]:
    """The pair's joint radius and amplitude, and the minor eddy's shares of area and volume."""
    area = major["radius"] ** 2 + minor["radius"] ** 2
    minor_volume = minor["amplitude"] * minor["radius"] ** 2
    volume = major["amplitude"] * major["radius"] ** 2 + minor_volume
    return math.sqrt(area), volume / area, minor["radius"] ** 2 / area, minor_volume / volume


@kernel
def contact_km(major: Eddy, minor: Eddy) -> float:
    radius, _, area, volume = _as_one(major, minor)
    return fusing_distance(radius, area, volume)


@kernel
def _orbit(eddy: Eddy, closeness: float, rules: Rules) -> None:
    """Like point vortices: clockwise for northern anticyclones, and faster when closer."""
    sense = eddy["polarity"] if rules.sphere and eddy["y"] < 0 else -eddy["polarity"]
    eddy["angle"] += sense * min(rules.orbit_rate * min(closeness, 1.0) ** 2, _MOST_TURN_PER_STEP)


@kernel
def _set_about(
    x: float, y: float, major: Eddy, minor: Eddy, volume_share: float, rules: Rules
) -> None:
    """Place a pair about its centre of volume."""
    east = major["separation"] * math.cos(major["angle"])
    north = major["separation"] * math.sin(major["angle"])
    behind, ahead = -volume_share, 1 - volume_share
    major["x"], major["y"] = displace(x, y, behind * east, behind * north, rules.sphere)
    minor["x"], minor["y"] = displace(x, y, ahead * east, ahead * north, rules.sphere)


@kernel
def _scale(eddy: Eddy, radius: float, amplitude: float) -> None:
    eddy["radius"] *= radius
    eddy["peak_radius"] *= radius
    eddy["amplitude"] *= amplitude
    eddy["peak_amplitude"] *= amplitude


@kernel
def _fuse(major: Eddy, minor: Eddy, contact: float, rules: Rules, tracks_so_far: Ints) -> None:
    share = area_share(major, minor, rules)
    if share >= PRINCIPAL_BELOW:
        start_track(major, tracks_so_far)
    grown, other_grown = maturity(major, rules), maturity(minor, rules)
    smooth_radius = major["peak_radius"] * grown / math.sqrt(1 - share)
    smooth_amplitude = (1 - share) * major["peak_amplitude"] * grown
    smooth_amplitude += share * minor["peak_amplitude"] * other_grown
    if other_grown > grown:  # go on from the riper age, so that sizes do not run away
        major["age"], major["ageing"], grown = minor["age"], minor["ageing"], other_grown
    major["peak_radius"], major["peak_amplitude"] = smooth_radius / grown, smooth_amplitude / grown
    joint = _as_one(major, minor)
    major["radius"], major["amplitude"], major["area_share"], major["volume_share"] = joint
    major["u"] += share * (minor["u"] - major["u"])
    major["v"] += share * (minor["v"] - major["v"])
    major["separation"] = max(major["separation"], 0.0)
    major["stretch"] = major["separation"] / contact
    major["pace"] = pace_over(contact, rules) / contact
    major["phase"], major["partner"], major["second_parent"] = FUSING, -1, minor["parent"]
    minor["phase"] = VACANT


@kernel
def _divide(eddies: Array, slot: int, rules: Rules, random: Generator, tracks_so_far: Ints) -> None:
    other = slots_in(eddies, VACANT, VACANT)[0]
    eddies[other] = eddies[slot]
    major, minor = eddies[slot], eddies[other]
    area, volume = major["area_share"], major["volume_share"]
    _scale(major, math.sqrt(1 - area), (1 - volume) / (1 - area))
    _scale(minor, math.sqrt(area), volume / area)
    draw_lifetime(minor, rules, random, False)
    start_track(minor, tracks_so_far)
    if area >= PRINCIPAL_BELOW:
        start_track(major, tracks_so_far)
    major["phase"] = minor["phase"] = PARTING
    major["partner"], minor["partner"] = other, slot
    major["separation"] = max(major["separation"], _CLEARLY_TWO * contact_km(major, minor))
    clear = SPACING_IN_RADII * (major["radius"] + minor["radius"])
    major["pace"], minor["pace"] = pace_over(clear - major["separation"], rules), 0.0
    major["stretch"] = minor["stretch"] = 0.0
    _set_about(major["x"], major["y"], major, minor, volume, rules)


@kernel
def _release(eddy: Eddy) -> None:
    eddy["phase"], eddy["partner"], eddy["stretch"], eddy["separation"] = FREE, -1, 0.0, 0.0


@kernel
def _steer_pair(major: Eddy, minor: Eddy, rules: Rules, tracks_so_far: Ints) -> None:
    volume_share, contact = _as_one(major, minor)[3], contact_km(major, minor)
    east, north = offset_km(major["x"], major["y"], minor["x"], minor["y"], rules.sphere)
    x, y = displace(major["x"], major["y"], volume_share * east, volume_share * north, rules.sphere)
    if major["phase"] == CLOSING:
        major["separation"] -= major["pace"]
    else:
        major["separation"] = max(major["separation"] + major["pace"], _CLEARLY_TWO * contact)
    _orbit(major, contact / max(major["separation"], 1e-9), rules)
    if major["separation"] < contact:
        major["x"], major["y"] = x, y
        _fuse(major, minor, contact, rules, tracks_so_far)
        return
    _set_about(x, y, major, minor, volume_share, rules)
    clear = SPACING_IN_RADII * (major["radius"] + minor["radius"])
    if major["phase"] == PARTING and major["separation"] >= clear:
        _release(major)
        _release(minor)


@kernel
def advance_events(eddies: Array, rules: Rules, random: Generator, tracks_so_far: Ints) -> None:
    lobed = slots_in(eddies, FUSING, STRETCHING)
    for slot in slots_in(eddies, CLOSING, PARTING):
        eddy = eddies[slot]
        # The major eddy of a pair is the one that has a pace.
        if eddy["phase"] != VACANT and eddy["partner"] >= 0 and eddy["pace"] > 0:
            _steer_pair(eddy, eddies[eddy["partner"]], rules, tracks_so_far)
    for slot in lobed:
        eddy = eddies[slot]
        eddy["stretch"] += eddy["pace"] if eddy["phase"] == STRETCHING else -eddy["pace"]
        contact = fusing_distance(eddy["radius"], eddy["area_share"], eddy["volume_share"])
        eddy["separation"] = eddy["stretch"] * contact
        _orbit(eddy, 1.0, rules)
        if eddy["stretch"] <= 0:
            _release(eddy)
        elif eddy["stretch"] >= 1:
            _divide(eddies, slot, rules, random, tracks_so_far)
