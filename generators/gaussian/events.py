"""Merges and splits in progress, which change the records of their eddies in place.

In a merge, two eddies close in until their sum has one peak, and then fuse into one eddy whose two
lobes draw together. A split is the reverse. Both keep area and volume. The major eddy or lobe is
the larger, and the minor the smaller. `tracks_so_far` counts the track numbers given out.

An *event* is a merge or a split. A *slot* is an index into the array `eddies`. A record's `phase`
is CLOSING and then FUSING in a merge, STRETCHING and then PARTING in a split, FREE outside an
event, and VACANT with no eddy. Its `stretch` is the lobes' separation as a share of that at which
they have two peaks, and its `pace` is the change by step of that, or of a pair's separation.
"""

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
    SimulationRules,
    maturity,
    slots_in,
    start_track,
)
from generators.gaussian.life import draw_lifetime
from generators.gaussian.lobes import fusing_distance

PRINCIPAL_BELOW = 1 / 3
"""The minor eddy's share of the area below which the major one keeps its track."""
_MIN_PARTING_RATIO = 1.02
"""Parting eddies are at least this many times as far apart as where their peaks would fuse."""
_MAX_RADIANS_PER_STEP = 0.5


@kernel
def area_share(major: Eddy, minor: Eddy, rules: SimulationRules) -> float:
    """Return the minor eddy's share of the pair's area, without the frame's jitter."""
    ratio = major["peak_radius"] * maturity(major, rules)
    ratio /= minor["peak_radius"] * maturity(minor, rules)
    return 1 / (1 + ratio**2)


@kernel
def event_pace_km(distance_km: float, rules: SimulationRules) -> float:
    """Return the km a step at which an event covers this distance.

    It is faster than the scenario's speed where events are too frequent to leave time.
    """
    return max(rules.event_speed, distance_km / rules.max_phase_steps)


@kernel
def _joint_sizes(major: Eddy, minor: Eddy) -> tuple[float, float, float, float]:
    """Return the pair's joint radius and amplitude, and the minor's shares of area and volume."""
    area = major["radius"] ** 2 + minor["radius"] ** 2
    minor_volume = minor["amplitude"] * minor["radius"] ** 2
    volume = major["amplitude"] * major["radius"] ** 2 + minor_volume
    return math.sqrt(area), volume / area, minor["radius"] ** 2 / area, minor_volume / volume


@kernel
def contact_km(major: Eddy, minor: Eddy) -> float:
    """Return the distance between two eddies below which their sum has a single peak."""
    radius, _, area, volume = _joint_sizes(major, minor)
    return fusing_distance(radius, area, volume)


@kernel
def _orbit(eddy: Eddy, closeness: float, rules: SimulationRules) -> None:
    """Turn the axis of a pair, or of two lobes, by one step.

    They circle like point vortices: clockwise for northern anticyclones, and faster when closer.
    `closeness` is the distance of contact over their separation.
    """
    sense = eddy["polarity"] if rules.sphere and eddy["y"] < 0 else -eddy["polarity"]
    eddy["angle"] += sense * min(rules.orbit_rate * min(closeness, 1.0) ** 2, _MAX_RADIANS_PER_STEP)


@kernel
def _place_pair(
    x: float, y: float, major: Eddy, minor: Eddy, volume_share: float, rules: SimulationRules
) -> None:
    """Place a pair about its centre of volume `x, y`, by the major's separation and angle."""
    east = major["separation"] * math.cos(major["angle"])
    north = major["separation"] * math.sin(major["angle"])
    behind, ahead = -volume_share, 1 - volume_share
    major["x"], major["y"] = displace(x, y, behind * east, behind * north, rules.sphere)
    minor["x"], minor["y"] = displace(x, y, ahead * east, ahead * north, rules.sphere)


@kernel
def _scale(eddy: Eddy, radius_factor: float, amplitude_factor: float) -> None:
    """Multiply an eddy's present and peak sizes by these factors."""
    eddy["radius"] *= radius_factor
    eddy["peak_radius"] *= radius_factor
    eddy["amplitude"] *= amplitude_factor
    eddy["peak_amplitude"] *= amplitude_factor


@kernel
def _fuse(
    major: Eddy, minor: Eddy, contact: float, rules: SimulationRules, tracks_so_far: Ints
) -> None:
    """Make `major` one eddy of two lobes that holds both, and vacate the slot of `minor`."""
    share = area_share(major, minor, rules)
    if share >= PRINCIPAL_BELOW:
        start_track(major, tracks_so_far)
    major_maturity, minor_maturity = maturity(major, rules), maturity(minor, rules)
    smooth_radius = major["peak_radius"] * major_maturity / math.sqrt(1 - share)
    smooth_amplitude = (1 - share) * major["peak_amplitude"] * major_maturity
    smooth_amplitude += share * minor["peak_amplitude"] * minor_maturity
    if minor_maturity > major_maturity:  # go on from the riper age, so that sizes do not run away
        major["age"], major["ageing"] = minor["age"], minor["ageing"]
        major_maturity = minor_maturity
    major["peak_radius"] = smooth_radius / major_maturity
    major["peak_amplitude"] = smooth_amplitude / major_maturity
    joint = _joint_sizes(major, minor)
    major["radius"], major["amplitude"], major["area_share"], major["volume_share"] = joint
    major["u"] += share * (minor["u"] - major["u"])
    major["v"] += share * (minor["v"] - major["v"])
    major["separation"] = max(major["separation"], 0.0)
    major["stretch"] = major["separation"] / contact
    major["pace"] = event_pace_km(contact, rules) / contact
    major["phase"] = FUSING
    major["partner"] = -1
    major["second_parent"] = minor["parent"]
    minor["phase"] = VACANT


@kernel
def _divide(
    eddies: Array, slot: int, rules: SimulationRules, random: Generator, tracks_so_far: Ints
) -> None:
    """Split the two-lobed eddy in `slot` into a parting pair. The minor takes a vacant slot."""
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
    major["separation"] = max(major["separation"], _MIN_PARTING_RATIO * contact_km(major, minor))
    clear_km = SPACING_IN_RADII * (major["radius"] + minor["radius"])
    major["pace"], minor["pace"] = event_pace_km(clear_km - major["separation"], rules), 0.0
    major["stretch"] = minor["stretch"] = 0.0
    _place_pair(major["x"], major["y"], major, minor, volume, rules)


@kernel
def _release(eddy: Eddy) -> None:
    """End an eddy's part in an event."""
    eddy["phase"] = FREE
    eddy["partner"] = -1
    eddy["stretch"] = eddy["separation"] = 0.0


@kernel
def _steer_pair(major: Eddy, minor: Eddy, rules: SimulationRules, tracks_so_far: Ints) -> None:
    """Move a closing or parting pair by a step; fuse it at contact, or free it when clear."""
    _, _, _, volume_share = _joint_sizes(major, minor)
    contact = contact_km(major, minor)
    east, north = offset_km(major["x"], major["y"], minor["x"], minor["y"], rules.sphere)
    x, y = displace(major["x"], major["y"], volume_share * east, volume_share * north, rules.sphere)
    if major["phase"] == CLOSING:
        major["separation"] -= major["pace"]
    else:
        major["separation"] = max(major["separation"] + major["pace"], _MIN_PARTING_RATIO * contact)
    _orbit(major, contact / max(major["separation"], 1e-9), rules)
    if major["separation"] < contact:
        major["x"], major["y"] = x, y
        _fuse(major, minor, contact, rules, tracks_so_far)
        return
    _place_pair(x, y, major, minor, volume_share, rules)
    clear_km = SPACING_IN_RADII * (major["radius"] + minor["radius"])
    if major["phase"] == PARTING and major["separation"] >= clear_km:
        _release(major)
        _release(minor)


@kernel
def advance_events(
    eddies: Array, rules: SimulationRules, random: Generator, tracks_so_far: Ints
) -> None:
    """Take every merge and split that is under way one step further."""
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
