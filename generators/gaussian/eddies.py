"""The eddies of a running simulation, and the rules that they follow.

`eddies` is always an array of `EDDY` records, which the kernels change in place. A slot is an index
into it, and holds one eddy after another. An event is a merge or a split; of its two eddies or
lobes, the major is the larger and the minor the smaller.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel

# An eddy's phase. A slot with no eddy is VACANT, and an eddy that is in no event is FREE.
# A merge is CLOSING (two eddies), then FUSING (one, of two lobes). A split is the reverse:
# STRETCHING (one, of two lobes), then PARTING (two). So FREE to PARTING are all the living.
# These are NumPy's integers, since numba compiles a kernel again for each constant of Python's.
VACANT, FREE, CLOSING, FUSING, STRETCHING, PARTING = np.arange(6)

Eddy: TypeAlias = Any  # one record of an EDDY array, which changes in place
EDDY = np.dtype(
    [
        ("x", "f8"),  # km on a plane, degrees on the sphere
        ("y", "f8"),
        ("u", "f8"),  # its steady velocity east and north, in km a step
        ("v", "f8"),
        ("gust_u", "f8"),  # the changing part of its velocity, in standard deviations
        ("gust_v", "f8"),
        ("peak_radius", "f8"),  # km, in the middle of its life
        ("peak_amplitude", "f8"),  # m
        ("radius", "f8"),  # km, in this frame
        ("amplitude", "f8"),  # m
        ("age", "f8"),  # as a share of its life
        ("ageing", "f8"),  # what each step adds to its age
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
        ("volume_share", "f8"),  # likewise; a volume is amplitude times radius squared
    ]
)


class SimulationRules(NamedTuple):
    """A scenario in the form that kernels take, with steps as its unit of time.

    Most fields are the scenario's keys of like name. Speeds are in km a step, and rates are by
    step.

    Attributes:
        spin_up_steps: the steps that are simulated, but not recorded, before the first frame.
        west, east, south, north: the domain, in degrees on the sphere and in km on a plane.
        spacing_radii: 0 if eddies do not keep apart.
        velocity_memory, size_memory: correlations from one step to the next.
        lifetime_steps: the mean; infinite if eddies do not age.
        max_phase_steps: about the longest that one phase of an event may take.
        orbit_rate: the radians a step by which two touching eddies circle each other.
    """

    eddy_count: int
    steps: int
    spin_up_steps: int
    sphere: bool
    west: float
    east: float
    south: float
    north: float
    area_km2: float
    walls: bool
    open_edges: bool
    spacing_radii: float
    anticyclone_share: float
    base_speed: float
    drift_east: float
    velocity_spread: float
    velocity_memory: float
    min_radius_km: float
    max_radius_km: float
    radius_spread_km: float
    min_amplitude_m: float
    max_amplitude_m: float
    amplitude_spread: float
    lognormal: bool
    size_correlation: float
    size_wander: float
    size_memory: float
    size_jumpiness: float
    fade_steps: float
    lifetime_steps: float
    min_lifetime_steps: float
    growth_share: float
    merge_rate: float
    split_rate: float
    coordinated_share: float
    event_speed: float
    max_phase_steps: float
    orbit_rate: float


@kernel
def maturity(eddy: Eddy, rules: SimulationRules) -> float:
    """Return an eddy's size as a share of its peak: the parabola of Yi et al. (2017), Figure 7."""
    return 1 - rules.growth_share * (2 * eddy["age"] - 1) ** 2


@kernel
def slots_in(eddies: Array, first_phase: np.integer, last_phase: np.integer) -> Ints:
    """Return the slots whose phase is from `first_phase` to `last_phase`, both included."""
    slots, count = np.empty(len(eddies), np.int64), 0
    for slot in range(len(eddies)):
        if first_phase <= eddies[slot]["phase"] <= last_phase:
            slots[count] = slot
            count += 1
    return slots[:count]


@kernel
def ready_for_events(eddies: Array) -> Ints:
    """Return the slots of free eddies that are not fading in or out."""
    slots, count = slots_in(eddies, FREE, FREE), 0
    for slot in slots:
        if eddies[slot]["strength"] == 1:
            slots[count] = slot
            count += 1
    return slots[:count]


@kernel
def points_of(eddies: Array, slots: Ints, rules: SimulationRules) -> Floats:
    """Return the centres of the eddies in `slots` as points in three dimensions, in km."""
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
def clearances_km(eddies: Array, slots: Ints, spacing_radii: float) -> Floats:
    """Return how far round each of the eddies in `slots` others must keep clear."""
    clearances = np.empty(len(slots))
    for k in range(len(slots)):
        clearances[k] = spacing_radii * eddies[slots[k]]["radius"]
    return clearances


@kernel
def start_track(eddy: Eddy, tracks_so_far: Ints) -> None:
    """Give the eddy a new track number, and count it in the one item of `tracks_so_far`."""
    eddy["track"] = tracks_so_far[0]
    tracks_so_far[0] += 1
