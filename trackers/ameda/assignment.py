"""AMEDA's links: in each frame, one optimal assignment of its eddies to all the open tracks.

A track is compared by its last detection's place, and by its *means* over its last few detections.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import arc_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.kernels import kernel
from evalkit.proximity.neighbours import pairs_into
from trackers.ameda.columns import AmedaRows

# The columns of the array of means, which has a row for each detection.
_RADIUS, _LAST_RADIUS, _ROSSBY, _SHARED_ROSSBY = range(4)


class AmedaRules(NamedTuple):
    """The tracker's settings, in a form that kernels can take."""

    step_km: float
    """How far an eddy may travel in one time step."""
    memory_days: float
    max_steps: int
    averaged_detections: int
    max_partner_radii: float
    unknown_radius_km: float


def link_frames(detections: Detections, rows: AmedaRows, rules: AmedaRules) -> Ints:
    """Return each row's previous row in its track, or −1. Distant partners are cancelled."""
    frames, count = detections.frames, len(detections)
    previous, has_next = np.full(count, -1), np.zeros(count, bool)
    step, means = frames.number_by_row, np.empty((count, 4))
    # The mean of two distances is at least that of the centres, less half of each middle's offset.
    slack_km = np.zeros(count)
    if rows.middle is not rows.centre:
        slack_km = np.linalg.norm(rows.middle - rows.centre, axis=1) / 2
    margin_km = slack_km + np.nan_to_num(rows.radius_km, nan=rules.unknown_radius_km)
    reach_km = np.empty(count)
    oldest = frames.start[np.searchsorted(frames.number, frames.number - rules.max_steps)]
    for frame in range(len(frames)):
        first, end = frames.start[frame : frame + 2]
        ends = oldest[frame] + np.flatnonzero(~has_next[oldest[frame] : first])
        if len(ends):
            travel_km = rules.step_km * (1 + step[first] - step[ends]) / 2
            radius_km = np.nan_to_num(means[ends, _RADIUS], nan=rules.unknown_radius_km)
            reach_km[ends] = travel_km + radius_km + slack_km[ends]
            pairs = pairs_into(detections, ends, frame, reach_km, margin_km)
            cost = _costs(pairs.earlier, pairs.later, step, rows, means, rules, detections.sphere)
            (earlier, later, _), cost = pairs.where(cost >= 0), cost[cost >= 0]
            chosen = assign_optimally(earlier, later - first, cost, end - first)
            previous[later[chosen]], has_next[earlier[chosen]] = earlier[chosen], True
        _update_means(first, end, previous, rows, means, rules, detections.sphere)
    return previous


@kernel
def _apart_km(points: Floats, one: int, other: int, sphere: bool) -> float:
    """Return the distance along the surface between two of the `points`."""
    square = 0.0
    for axis in range(3):
        square += (points[one, axis] - points[other, axis]) ** 2
    return arc_km(math.sqrt(square), sphere)


@kernel
def _mean_contrast(a: float, a_mean: float, b: float, b_mean: float) -> float:
    """Return the mean of (value − mean) / (value + mean) for two measures, or for the known one."""
    one, other = (a - a_mean) / (a + a_mean), (b - b_mean) / (b + b_mean)
    if np.isnan(one):
        return 0.0 if np.isnan(other) else other
    return one if np.isnan(other) else (one + other) / 2


@kernel
def _costs(
    earlier: Ints,
    later: Ints,
    step: Ints,
    rows: AmedaRows,
    means: Floats,
    rules: AmedaRules,
    sphere: bool,
) -> Floats:
    """Return the cost of each pair of a track's end and an eddy, or −1 outside the gate."""
    cost, memory = np.full(len(earlier), -1.0), rules.memory_days
    for k in range(len(earlier)):
        i, j = earlier[k], later[k]
        steps, radii_km = step[j] - step[i], 0.0
        for radius_km in (means[i, _RADIUS], rows.radius_km[j]):
            radii_km += rules.unknown_radius_km if np.isnan(radius_km) else radius_km
        km = (_apart_km(rows.centre, i, j, sphere) + _apart_km(rows.middle, i, j, sphere)) / 2
        if km > rules.step_km * (1 + steps) / 2 + radii_km:
            continue
        distance = min(km / (rules.step_km * (1 + memory) / 2 + radii_km), 1.0)
        size = _mean_contrast(
            rows.radius_km[j], means[i, _RADIUS], rows.last_radius_km[j], means[i, _LAST_RADIUS]
        )
        rossby = rows.rossby_number[j]
        strength = _mean_contrast(rossby, means[i, _ROSSBY], rossby, means[i, _SHARED_ROSSBY])
        cost[k] = math.sqrt(((steps - 1) / (2 * memory)) ** 2 + distance**2 + size**2 + strength**2)
    return cost


@kernel
def _update_means(
    first: int,
    end: int,
    previous: Ints,
    rows: AmedaRows,
    means: Floats,
    rules: AmedaRules,
    sphere: bool,
) -> None:
    """Fill in the `means` of one frame's rows, and cancel the partners that are too far apart."""
    partner, latest = rows.partner, rules.averaged_detections
    radius_km, last_km, shared_km = rows.radius_km, rows.last_radius_km, rows.shared_radius_km
    rossby, shared_rossby = rows.rossby_number, rows.shared_rossby_number
    total, known = np.empty(4), np.empty(4)
    for _ in range(2):  # a cancelled partner changes its row's means, but no radius
        for row in range(first, end):
            for k in range(4):
                total[k] = known[k] = 0
            at, taken = row, 0
            while at >= 0 and taken < latest:
                interacts = partner[at] >= 0
                outer_km = shared_km[at] if interacts and shared_km[at] > 0 else last_km[at]
                of_pair = shared_rossby[at] if interacts else np.nan
                values = (radius_km[at], outer_km, rossby[at], of_pair)
                for k in range(4):
                    if not np.isnan(values[k]):
                        total[k] += values[k]
                        known[k] += 1
                at, taken = previous[at], taken + 1
            for k in range(4):
                means[row, k] = total[k] / known[k]
        is_stale = False
        for row in range(first, end):
            other = partner[row]
            if other >= 0:
                limit_km = rules.max_partner_radii * (means[row, _RADIUS] + means[other, _RADIUS])
                if _apart_km(rows.centre, row, other, sphere) > limit_km:
                    partner[row], is_stale = -1, True
        if not is_stale:
            break
