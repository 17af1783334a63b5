"""ψ, the local deviation of a track from smoothness, and its limits (Hodges 1999, equations 2–8).

A *phantom* point, the row −1, stands in where a track has no point in a frame.
"""

import math
from typing import NamedTuple

from evalkit.geometry.positions import EARTH_RADIUS_KM, arc_km
from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import inlined

_AT_REST_KM = 1e-6


class TrackLimits(NamedTuple):
    """The points to be tracked, with the limits on a track's steps and on its smoothness."""

    points: Floats
    """[row, axis]: three-dimensional positions in km."""
    sphere: bool
    max_step_km: Floats
    """The greatest step in each point's region."""
    mean_steps_km: Floats
    max_psi: Floats
    """The greatest ψ at each of the `mean_steps_km`."""
    phantom_cost: float
    """The ψ of a track whose next point is a phantom."""
    direction_weight: float
    """w1: the weight of a turn in ψ. A change of speed has the rest."""


@inlined
def psi(
    points: Floats, sphere: bool, w1: float, before: int, middle: int, after: int
) -> tuple[float, float]:
    """Return ψ at the middle of three points (equation 6), and the mean of the two steps in km.

    `w1` is the weight of a turn. Two steps of zero are smooth. One is a total change of speed, and
    counts as a right angle.
    """
    first = second = product = 0.0  # the two steps' squared lengths, and their dot product
    for axis in range(3):
        into = points[middle, axis] - points[before, axis]
        out = points[after, axis] - points[middle, axis]
        first += into * into
        second += out * out
        product += into * out
    d1, d2 = math.sqrt(first), math.sqrt(second)
    if sphere:  # a chord c dips below the tangent plane by c² / 2R
        dip1, dip2 = first / (2 * EARTH_RADIUS_KM), second / (2 * EARTH_RADIUS_KM)
        first -= dip1**2
        second -= dip2**2
        product += dip1 * dip2
        d1, d2 = arc_km(d1, True), arc_km(d2, True)
    if max(d1, d2) < _AT_REST_KM:
        return 0.0, 0.0
    cosine = product / math.sqrt(first * second) if min(d1, d2) >= _AT_REST_KM else 0.0
    speed_change = 1 - 2 * math.sqrt(d1 * d2) / (d1 + d2)
    return 0.5 * w1 * (1 - cosine) + (1 - w1) * speed_change, (d1 + d2) / 2


@inlined
def max_psi_at(steps_km: Floats, max_psi: Floats, mean_step_km: float) -> float:
    """Return the greatest ψ allowed at a mean step, interpolated in a table (Figure 2)."""
    if mean_step_km <= steps_km[0]:
        return max_psi[0]
    for k in range(1, len(steps_km)):
        if mean_step_km < steps_km[k]:
            share = (mean_step_km - steps_km[k - 1]) / (steps_km[k] - steps_km[k - 1])
            return max_psi[k - 1] + share * (max_psi[k] - max_psi[k - 1])
    return max_psi[-1]


@inlined
def is_within_max_step(points: Floats, sphere: bool, max_step_km: Floats, a: int, b: int) -> bool:
    """Return whether two points are near enough to link (equation 7). A phantom always is."""
    if a < 0 or b < 0:
        return True
    squared = 0.0
    for axis in range(3):
        squared += (points[a, axis] - points[b, axis]) ** 2
    return 2 * arc_km(math.sqrt(squared), sphere) <= max_step_km[a] + max_step_km[b]
