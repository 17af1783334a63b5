"""The eddies of a running simulation, and the rules that they follow."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel

# A merge is CLOSING (two eddies), then FUSING (one, of two lobes). A split is the reverse.
# These are NumPy's integers, since numba compiles a kernel again for each constant of Python's.
VACANT, FREE, CLOSING, FUSING, STRETCHING, PARTING = np.arange(6)

Eddy: TypeAlias = Any  # one record of an EDDY array, which changes in place
EDDY = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "u", "v", "gust_u", "gust_v")),
        *((name, "f8") for name in ("peak_radius", "peak_amplitude", "radius", "amplitude")),
        ("age", "f8"),  # as a share of its life
        ("ageing", "f8"),  # by step
        ("strength", "f8"),  # the share of its amplitude that shows, as it fades in and out
        ("radius_wander", "f8"),  # the logs of the factors that its peak sizes now hold
        ("amplitude_wander", "f8"),
        ("polarity", "i8"),
        ("track", "i8"),
        ("parent", "i8"),  # rows of the previous frame's states, or -1
        ("second_parent", "i8"),
        ("phase", "i8"),
        ("partner", "i8"),  # the slot of the other eddy of a pair, or -1
        ("separation", "f8"),  # km to the partner, or between the lobes
        ("angle", "f8"),  # towards the partner, or the minor lobe
        ("pace", "f8"),  # the change by step of the separation, or of the stretch
        ("stretch", "f8"),  # 0 when round, 1 when the minor lobe gains its own peak
        ("area_share", "f8"),  # of the minor lobe
        ("volume_share", "f8"),
    ]
)


class Rules(NamedTuple):
    """A scenario in the simulation's units, which are km and steps."""

    eddies: int
    steps: int
    spin_up_steps: int
    sphere: bool
    west: float
    east: float
    south: float
    north: float
    area: float
    walls: bool
    open_edges: bool
    spacing: float
    anticyclone_share: float
    base_speed: float
    drift_east: float
    velocity_spread: float
    velocity_memory: float
    min_radius: float
    max_radius: float
    radius_spread: float
    min_amplitude: float
    max_amplitude: float
    amplitude_spread: float
    lognormal: bool
    size_correlation: float
    size_wander: float
    size_memory: float
    size_jumpiness: float
    fade: float
    lifetime: float
    min_lifetime: float
    growth: float
    merge_rate: float
    split_rate: float
    coordinated_share: float
    event_speed: float
    longest_phase: float
    orbit_rate: float


@kernel
def maturity(eddy: Eddy, rules: Rules) -> float:
    """Its size as a share of its peak: the parabola of Yi et al. (2017), Figure 7."""
    return 1 - rules.growth * (2 * eddy["age"] - 1) ** 2


@kernel
def slots_in(eddies: Array, first_phase: np.integer, last_phase: np.integer) -> Ints:
    slots, count = np.empty(len(eddies), np.int64), 0
    for slot in range(len(eddies)):
        if first_phase <= eddies[slot]["phase"] <= last_phase:
            slots[count] = slot
            count += 1
    return slots[:count]


@kernel
def ready_for_events(eddies: Array) -> Ints:
    """The slots of free eddies that are not fading in or out."""
    slots, count = slots_in(eddies, FREE, FREE), 0
    for slot in slots:
        if eddies[slot]["strength"] == 1:
            slots[count] = slot
            count += 1
    return slots[:count]


@kernel
def points_of(eddies: Array, slots: Ints, rules: Rules) -> Floats:
    points = np.zeros((len(slots), 3))
    for k in range(len(slots)):
        x, y = eddies[slots[k]]["x"], eddies[slots[k]]["y"]
        if rules.sphere:
            from_axis = EARTH_RADIUS_KM * math.cos(math.radians(y))
            points[k, 2] = EARTH_RADIUS_KM * math.sin(math.radians(y))
            x, y = from_axis * math.cos(math.radians(x)), from_axis * math.sin(math.radians(x))
        points[k, 0], points[k, 1] = x, y
    return points


@kernel
def claims_of(eddies: Array, slots: Ints, spacing: float) -> Floats:
    """How far round each eddy others must keep clear."""
    claims = np.empty(len(slots))
    for k in range(len(slots)):
        claims[k] = spacing * eddies[slots[k]]["radius"]
    return claims


@kernel
def start_track(eddy: Eddy, tracks_so_far: Ints) -> None:
    eddy["track"] = tracks_so_far[0]
    tracks_so_far[0] += 1
