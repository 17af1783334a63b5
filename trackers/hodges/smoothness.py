"""The local deviation of a track, and its limits (equations 2 to 8). A phantom point is −1."""

import math
from typing import NamedTuple

from evalkit.geometry.positions import EARTH_RADIUS_KM, arc_km
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import kernel

_AT_REST_KM = 1e-6


class Constraints(NamedTuple):
    points: Floats
    sphere: bool
    step_km: Floats
    """The greatest step in each point's region."""
    mean_steps_km: Floats
    most_psi: Floats
    upper_bound: float
    direction_weight: float


@kernel
def psi(points: Floats, sphere: bool, w1: float, p: int, a: int, n: int) -> tuple[float, float]:
    """Equation 6 at the middle point `a`, and the mean of the two steps.

    Two steps of zero are smooth. One is a total change of speed, and counts as a right angle.
    """
    first = second = product = 0.0
    for axis in range(3):
        into, out = points[a, axis] - points[p, axis], points[n, axis] - points[a, axis]
        first, second, product = first + into * into, second + out * out, product + into * out
    d1, d2 = math.sqrt(first), math.sqrt(second)
    if sphere:  # a chord c dips below the tangent plane by c² / 2R
        dip1, dip2 = first / (2 * EARTH_RADIUS_KM), second / (2 * EARTH_RADIUS_KM)
        first, second, product = first - dip1**2, second - dip2**2, product + dip1 * dip2
        d1, d2 = arc_km(d1, True), arc_km(d2, True)
    if max(d1, d2) < _AT_REST_KM:
        return 0.0, 0.0
    cosine = product / math.sqrt(first * second) if min(d1, d2) >= _AT_REST_KM else 0.0
    speed = 1 - 2 * math.sqrt(d1 * d2) / (d1 + d2)
    return 0.5 * w1 * (1 - cosine) + (1 - w1) * speed, (d1 + d2) / 2


@kernel
def most_psi(steps_km: Floats, most: Floats, mean_step_km: float) -> float:
    """Figure 2."""
    if mean_step_km <= steps_km[0]:
        return most[0]
    for k in range(1, len(steps_km)):
        if mean_step_km < steps_km[k]:
            share = (mean_step_km - steps_km[k - 1]) / (steps_km[k] - steps_km[k - 1])
            return most[k - 1] + share * (most[k] - most[k - 1])
    return most[-1]


@kernel
def within_step(points: Floats, sphere: bool, step_km: Floats, a: int, b: int) -> bool:
    """Equation 7."""
    if a < 0 or b < 0:
        return True
    squared = 0.0
    for axis in range(3):
        squared += (points[a, axis] - points[b, axis]) ** 2
    return 2 * arc_km(math.sqrt(squared), sphere) <= step_km[a] + step_km[b]
