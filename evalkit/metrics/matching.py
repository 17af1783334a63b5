"""Matching each detection of a result to the true state (one eddy at one time) it stands for."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import InputError, unknown
from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_optimally
from evalkit.proximity.neighbours import pairs_between
from evalkit.tracks import Tracks

Method: TypeAlias = Literal["id", "position"]

_SAME_TIME_DAYS = 1e-4
"""Times this near, about 9 seconds, are those of the same frame."""
_TYPICAL_RADIUS_KM = 50
# Ids are taken for a coincidence when this share of detections lie this many times nearer to
# some other true state than to the one with their id. Position noise does not come close.
_MISPLACED_SHARE = 0.05
_MISPLACED_FACTOR = 20


class Match(NamedTuple):
    """The true row of each row of a result, and whether it was found by id or by position."""

    method: Method
    state: Ints
    """For each row of the result, its row in the truth, or −1."""


def match_states(
    truth: Tracks, tracks: Tracks, method: Method | None, radius_km: float | None
) -> Match:
    """Match the rows of `tracks` to those of `truth`.

    With no `method`, they are matched by id if the detections were made from the true states, and
    otherwise by position. `radius_km` is how near a match by position must be: by default the true
    eddy's radius.
    """
    if method not in (None, *get_args(Method)):
        raise unknown("way to match", method, get_args(Method))
    require_one_surface(truth.detections, tracks.detections)
    if method == "id":
        state = _states_with_same_id(truth, tracks)
        if objection := _objection_to_ids(truth, tracks, state):
            raise InputError(f"cannot match by id: {objection}. Match by position instead.")
        return Match("id", state)
    if method is None and (by_id := match_by_id(truth, tracks)) is not None:
        return Match("id", by_id)
    return Match("position", _match_by_position(truth, tracks, radius_km))


def match_by_id(truth: Tracks, tracks: Tracks) -> Ints | None:
    """Return the true row with the id of each row, or None if the ids plainly name other eddies."""
    state = _states_with_same_id(truth, tracks)
    if _objection_to_ids(truth, tracks, state) or _ids_agree_by_chance(truth, tracks, state):
        return None
    return state


def lie_on_their_states(true: Detections, found: Detections, state: Ints) -> bool:
    """Return whether every `found` row has a true `state`, and exactly its position."""
    return bool(
        (state >= 0).all()
        and np.array_equal(true.x[state], found.x)
        and np.array_equal(true.y[state], found.y)
    )


def require_one_surface(one: Detections, other: Detections) -> None:
    """Raise `InputError` if one side has rows on the sphere, and the other on a plane."""
    if len(one) and len(other) and one.sphere != other.sphere:
        raise InputError("one side has lon and lat, and the other x_km and y_km. Use one kind.")


def _states_with_same_id(truth: Tracks, tracks: Tracks) -> Ints:
    """Return the true row that has the id of each detected row of the result, or −1."""
    return np.where(tracks.detected, truth.detections.rows_of(tracks.detections.id), -1)


def _objection_to_ids(truth: Tracks, tracks: Tracks, state: Ints) -> str | None:
    """Return why the match by id in `state` cannot be right, or None if it can."""
    ids, state = tracks.detections.id[tracks.detected], state[tracks.detected]
    if np.any(state < 0):
        return f"id {ids[np.argmax(state < 0)]} is not in the truth"
    time_error_days = np.abs(truth.detections.time[state] - tracks.detections.time[tracks.detected])
    if np.any(time_error_days > _SAME_TIME_DAYS):
        return f"id {ids[np.argmax(time_error_days)]} has another time in the truth"
    if not truth.detected[state].all():
        return f"id {ids[np.argmin(truth.detected[state])]} went undetected in the truth"
    return None


def _ids_agree_by_chance(truth: Tracks, tracks: Tracks, state: Ints) -> bool:
    """Return whether too many detections lie far nearer to another true state than to their id's.

    Two files that each number their own rows share ids and times, but not eddies.
    """
    true, found = truth.detections, tracks.detections
    if lie_on_their_states(true, found, state):
        return False
    rows, apart_km = np.flatnonzero(state >= 0), np.zeros(len(found))
    apart_km[rows] = distances_km(
        found.x[rows], found.y[rows], true.x[state[rows]], true.y[state[rows]], true.sphere
    )
    if not apart_km.any():
        return False
    nearer = pairs_between(
        found,
        true,
        shared_frames(found, true),
        apart_km / _MISPLACED_FACTOR,
        parameter="the noise",
    ).earlier
    misplaced = np.unique(nearer[apart_km[nearer] > 0])
    return len(misplaced) > max(1, _MISPLACED_SHARE * len(rows))


def shared_frames(first: Detections, second: Detections) -> tuple[Ints, Ints]:
    """Return the frames of `first` and of `second` that have the same time, as two arrays."""
    times, others = first.frames.time, second.frames.time
    nearest = np.searchsorted(others, times - _SAME_TIME_DAYS)
    shared = np.flatnonzero(np.append(others, np.inf)[nearest] <= times + _SAME_TIME_DAYS)
    return shared, nearest[shared]


def has_every_radius(true: Detections) -> bool:
    """Return whether each true state has the radius that a match by position needs."""
    return true.radius_km is not None and not np.isnan(true.radius_km).any()


def rough_reach_km(true: Detections) -> Floats:
    """Return the radius of each true state, or a typical one where it is unknown."""
    radius_km = np.full(len(true), np.nan) if true.radius_km is None else true.radius_km
    return np.nan_to_num(radius_km, nan=_TYPICAL_RADIUS_KM)


def _reach_km(true: Detections, radius_km: float | None) -> Floats | float:
    """Return how near each true state a match must be: `radius_km`, or else its own radius."""
    if radius_km is not None:
        return radius_km
    if true.radius_km is None or not has_every_radius(true):
        raise InputError(
            "matching by position needs a radius_km in every row of the truth. "
            "Add it, or set match_radius_km."
        )
    return true.radius_km


def _match_by_position(truth: Tracks, tracks: Tracks, radius_km: float | None) -> Ints:
    """Return the true row of each row of the result, or −1.

    It makes as many one-to-one matches as there can be, at the least total squared distance.
    """
    true, found = truth.detections, tracks.detections
    state = np.full(len(found), -1)
    if len(true) == 0 or len(found) == 0:
        return state
    frames = shared_frames(true, found)
    if len(frames[0]) == 0:
        raise InputError(
            "the truth and the tracks have no time in common. "
            "Both must use dates, or both the same count of days."
        )
    pairs = pairs_between(true, found, frames, _reach_km(true, radius_km), parameter="the radius")
    true_row, row, distance = pairs.where(tracks.detected[pairs.later])
    chosen = assign_optimally(true_row, row, distance**2, len(found))
    state[row[chosen]] = true_row[chosen]
    return state
