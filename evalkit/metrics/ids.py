"""Judging whether equal ids in two users' files name the same eddy, or only the same row number.

A *state* is one true eddy at one time.
"""

import numpy as np

from evalkit.detections import Detections
from evalkit.errors import note
from evalkit.metrics.matching import (
    Method,
    has_every_radius,
    lie_on_their_states,
    match_by_id,
    rough_reach_km,
    shared_frames,
)
from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.neighbours import pairs_between
from evalkit.tracks import Tracks

_SAME_PLACE_KM = 1.0
"""Two rows this near each other count as being in the same place."""
# Position noise has no offset this many times its lower quartile, and no memory from step to step.
_MAX_NOISE_RATIO = 12
_MAX_NOISE_CORRELATION = 0.5


def way_to_match(
    truth: Tracks, tracks: Tracks, asked: Method | None, have_ids: bool, radius_km: float | None
) -> Method:
    """Return the way that was `asked` for, or else "id" if an id is the same eddy on both sides.

    Unless both `have_ids` of their own, equal ids are only equal row numbers.
    """
    if asked is not None and (asked != "id" or have_ids):
        return asked
    if (state := match_by_id(truth, tracks)) is not None:
        if have_ids and lie_on_their_states(truth.detections, tracks.detections, state):
            return "id"
        offsets_km = _offsets_km(truth.detections, tracks.detections, state)
        apart_km = np.linalg.norm(offsets_km, axis=1)
        is_in_place = bool(np.all(apart_km <= _SAME_PLACE_KM))
        if have_ids:
            if (
                is_in_place
                or _is_like_noise(truth, state, offsets_km)
                or not _any_strays(truth.detections, tracks.detections, state, apart_km)
            ):
                return "id"
            note(
                "Some rows lie far from the true row with their id, so the ids are taken for row "
                "numbers. If they do name the same eddies, ask to match by id."
            )
        elif is_in_place and (asked or not _suits_position(truth, radius_km)):
            note(
                "A file has no ids, but each row lies where the other's does, which serves as one."
            )
            return "id"
    if asked:
        note("A file has no ids, and row numbers do not name eddies, so the match is by position.")
    return "position"


def keeps_given_ids(tracks: Tracks, given: Detections) -> bool:
    """Return whether a tracker's file kept the ids of the detections that it was `given`.

    A tracker may move a row. But one that lies just where another detection does was renumbered.
    """
    if not tracks.has_own_ids:
        return False
    state = np.where(tracks.detected, given.rows_of(tracks.detections.id), -1)
    apart_km = np.linalg.norm(_offsets_km(given, tracks.detections, state), axis=1)
    has_moved = apart_km > _SAME_PLACE_KM
    return not (
        has_moved.any()
        and _any_within(given, tracks.detections, np.where(has_moved, _SAME_PLACE_KM, -1))
    )


def _suits_position(truth: Tracks, radius_km: float | None) -> bool:
    """Return whether a truth could be matched by position with itself, and score perfectly."""
    has_reach = radius_km is not None or has_every_radius(truth.detections)
    return has_reach and bool(truth.detected.all()) and not truth.clutter.any()


def _is_like_noise(truth: Tracks, state: Ints, offsets_km: Floats) -> bool:
    """Return whether the rows' offsets from their true `state` could be a scene's position noise.

    Those of row numbers that were once written to a file as ids have outliers, or they persist.
    """
    rows = np.flatnonzero(state >= 0)
    rows = rows[~truth.clutter[state[rows]]]  # clutter gets no noise
    apart_km = np.linalg.norm(offsets_km[rows], axis=1)
    if len(rows) == 0 or apart_km.max() > _MAX_NOISE_RATIO * np.quantile(apart_km, 0.25):
        return False
    by_state = np.zeros((len(truth), offsets_km.shape[1]))
    by_state[state[rows]] = offsets_km[rows]
    earlier, later = by_state[truth.observed.parent], by_state[truth.observed.child]
    power = np.sum(earlier**2 + later**2) / 2
    return bool(np.sum(earlier * later) <= _MAX_NOISE_CORRELATION * power)


def _any_strays(true: Detections, found: Detections, state: Ints, apart_km: Floats) -> bool:
    """Return whether a row lies outside its true `state`, or nearer to some other."""
    rows = state >= 0
    is_outside = apart_km[rows] > rough_reach_km(true)[state[rows]]
    return bool(is_outside.any()) or _any_within(true, found, apart_km - _SAME_PLACE_KM)


def _any_within(true: Detections, found: Detections, reach_km: Floats) -> bool:
    """Return whether any `found` row has a true one within its reach. A negative reach has none."""
    pairs = pairs_between(found, true, shared_frames(found, true), reach_km, parameter="the noise")
    return len(pairs.earlier) > 0


def _offsets_km(true: Detections, found: Detections, state: Ints) -> Floats:
    """Return the vector to each `found` row from its true `state`, or zero if it has none."""
    offsets, rows = np.zeros(found.points.shape), state >= 0
    offsets[rows] = found.points[rows] - true.points[state[rows]]
    return offsets
