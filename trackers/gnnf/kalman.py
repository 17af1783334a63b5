"""The Kalman filter tracker and optimal data association of Yi et al. (2017), 2.2.1 and 2.2.2.

The paper's two axes are independent and alike, so they share one 2 × 2 covariance. Positions and
velocities are three-dimensional, which makes the same filter right on the sphere. Time counts in
frames: in days, the random acceleration would open a weekly gate to over 1,000 km.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.numerics.kernels import inlined, kernel
from evalkit.proximity.neighbours import find_neighbours

# The columns of a state: three of position, three of velocity, and the covariance Σ of one axis
# (of its position x and its velocity u).
POSITION, VELOCITY, VAR_X, COV_XU, VAR_U, STATE_SIZE = 0, 3, 6, 7, 8, 9


class KalmanSettings(NamedTuple):
    """The filter's variances along one axis, in km and frames, and its gate."""

    measurement_variance: float
    process_variance: float
    initial_speed_variance: float
    gate_chi2: float
    """γ: the greatest squared Mahalanobis distance of a link."""


def associate(detections: Detections, kalman: KalmanSettings) -> tuple[Ints, Floats]:
    """Return each row's successor in the next frame, or −1, and its state once it is measured."""
    frames = detections.frames
    states = np.zeros((len(detections), STATE_SIZE))  # NumPy gets large arrays sooner than numba
    successor = _run_filter(
        states,
        detections.points,
        detections.signs,
        frames.start,
        frames.time / frames.step_days,
        frames.number,
        detections.sphere,
        kalman,
    )
    return successor, states


@inlined
def _keep_on_sphere(states: Floats, i: int) -> None:
    """Move state `i` back to the Earth's surface, and make its velocity level, in place."""
    x, y, z = states[i, POSITION], states[i, POSITION + 1], states[i, POSITION + 2]
    length = math.sqrt(x * x + y * y + z * z)
    u, v, w = states[i, VELOCITY], states[i, VELOCITY + 1], states[i, VELOCITY + 2]
    upward = (u * x + v * y + w * z) / length
    for axis in range(3):
        states[i, VELOCITY + axis] -= upward * states[i, POSITION + axis] / length
        states[i, POSITION + axis] *= EARTH_RADIUS_KM / length


@kernel
def predict_states(states: Floats, steps: float, sphere: bool, kalman: KalmanSettings) -> Floats:
    """Return the states `steps` later: at constant velocity, with a random acceleration.

    These are equations 1 to 3.
    """
    ahead = states.copy()
    q = kalman.process_variance
    for i in range(len(states)):
        for axis in range(3):
            ahead[i, POSITION + axis] += steps * states[i, VELOCITY + axis]
        if sphere:
            _keep_on_sphere(ahead, i)
        cov_xu, var_u = states[i, COV_XU], states[i, VAR_U]
        ahead[i, VAR_X] += 2 * steps * cov_xu + steps**2 * var_u + q * steps**4 / 4
        ahead[i, COV_XU] += steps * var_u + q * steps**3 / 2
        ahead[i, VAR_U] += q * steps**2
    return ahead


@inlined
def _correct(
    states: Floats, row: int, prior: Floats, measured: Floats, sphere: bool, kalman: KalmanSettings
) -> None:
    """Write into `states[row]` the Kalman update of `prior` by a measured point (equation 8)."""
    innovation_variance = prior[VAR_X] + kalman.measurement_variance
    gain_x, gain_u = prior[VAR_X] / innovation_variance, prior[COV_XU] / innovation_variance
    for axis in range(3):
        innovation = measured[axis] - prior[POSITION + axis]
        states[row, POSITION + axis] = prior[POSITION + axis] + gain_x * innovation
        states[row, VELOCITY + axis] = prior[VELOCITY + axis] + gain_u * innovation
    if sphere:
        _keep_on_sphere(states, row)
    states[row, VAR_X] = (1 - gain_x) * prior[VAR_X]
    states[row, COV_XU] = (1 - gain_x) * prior[COV_XU]
    states[row, VAR_U] = prior[VAR_U] - gain_u * prior[COV_XU]


@kernel
def _run_filter(
    states: Floats,
    points: Floats,
    polarity: Ints,
    start: Ints,
    time: Floats,
    frame_number: Ints,
    sphere: bool,
    kalman: KalmanSettings,
) -> Ints:
    """Link each frame to the next, fill in `states`, and return each row's successor, or −1.

    `start`, `time` (in steps) and `frame_number` are by frame.
    """
    successor = np.full(len(points), -1)
    for row in range(len(points)):  # until it is linked, each detection starts a track at rest
        for axis in range(3):
            states[row, POSITION + axis] = points[row, axis]
        states[row, VAR_X] = kalman.measurement_variance
        states[row, VAR_U] = kalman.initial_speed_variance
    for frame in range(len(time) - 1):
        if frame_number[frame + 1] != frame_number[frame] + 1:
            continue
        first_row, next_row, end_row = start[frame], start[frame + 1], start[frame + 2]
        prior = predict_states(
            states[first_row:next_row], time[frame + 1] - time[frame], sphere, kalman
        )
        # Equation 9, with its missing inverse: eᵀS⁻¹e ≤ γ, where S = HΣHᵀ + R.
        centres, gate_km = np.empty((len(prior), 3)), np.empty(len(prior))
        for i in range(len(prior)):
            for axis in range(3):
                centres[i, axis] = prior[i, POSITION + axis]
            gate_km[i] = math.sqrt(
                kalman.gate_chi2 * (prior[i, VAR_X] + kalman.measurement_variance)
            )
        track, measurement, cost = find_neighbours(
            centres,
            gate_km,
            points[next_row:end_row].copy(),  # writable, for which the search is already compiled
            np.zeros(end_row - next_row),
            sphere,
        )
        # Pairs of like polarity move to the front, with their squared Mahalanobis distances.
        kept = 0
        for k in range(len(track)):
            if polarity[first_row + track[k]] * polarity[next_row + measurement[k]] >= 0:
                cost[kept] = kalman.gate_chi2 * (cost[k] / gate_km[track[k]]) ** 2
                track[kept], measurement[kept] = track[k], measurement[k]
                kept += 1
        chosen = assign_optimally(track[:kept], measurement[:kept], cost[:kept], end_row - next_row)
        for k in range(kept):
            if chosen[k]:
                row = successor[first_row + track[k]] = next_row + measurement[k]
                _correct(states, row, prior[track[k]], points[row], sphere, kalman)
    return successor
