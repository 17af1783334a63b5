"""Noticing tables that are not what they seem: maps, satellite passes, reused track numbers."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.geometry.positions import arc_km
from evalkit.numerics.arrays import Floats, Ints
from evalkit.phrases import counted

_FIELD_NAME = re.compile(r"(sla|adt|ssha?|zos|zeta|[uv](o|gosa?)?)(_.*)?", re.IGNORECASE)
# A frame is a lattice if it has this many distinct x and y, and rows at more than
# `_MIN_SHARE_OF_GRID` of their combinations.
_MIN_GRID_SIDE = 4
_MIN_SHARE_OF_GRID = 0.5  # land may have been left out
# So many points that recur exactly in the next frame are also taken for a grid.
_MIN_FIXED_POINTS = 50
_MIN_FRAMES_OF_PASS = 10
_GROUND_SPEED_KM_S = 3, 10  # an altimeter's is about 6
# A link suggests a reused track number if it spans more time than both of these, or more distance
# than `_MAX_JUMP_KM`.
_MAX_ABSENCE_STEPS, _MAX_ABSENCE_DAYS = 10, 14
_MAX_JUMP_KM = 500


def check_rows_are_eddies(rows: Detections, path: Path) -> None:
    """Refuse the samples of a satellite's pass or the pixels of a map; note a doubtful grid.

    Rows with a size or a polarity are taken at their word.
    """
    if any(column is not None for column in (rows.radius_km, rows.amplitude_m, rows.polarity)):
        return
    if _is_satellite_pass(rows):
        raise InputError(
            "holds samples along a satellite's passes, not eddies. Such data must first be "
            "mapped: give gridded sea level, such as a level 4 product."
        )
    if _is_grid(rows):
        advice = "Give maps as NetCDF, with axes of time and position."
        if field := next(filter(_FIELD_NAME.fullmatch, rows.extra), None):
            raise InputError(
                f"its rows form a grid, so it is a map of {field!r}, not a table of eddies. "
                f"{advice} If they are eddies, rename that column."
            )
        note(f"{path}: its rows form a grid, as a map's do, but took each for an eddy. {advice}")


def _is_satellite_pass(rows: Detections) -> bool:
    """Return whether the position moves from frame to frame as fast as a satellite does."""
    if not rows.sphere or len(rows.frames) < _MIN_FRAMES_OF_PASS:
        return False
    km = np.linalg.norm(np.diff(rows.points[rows.frames.start[:-1]], axis=0), axis=1)
    speed = np.median(km / (np.diff(rows.frames.time) * times.SECONDS_PER_DAY))
    return bool(_GROUND_SPEED_KM_S[0] < speed < _GROUND_SPEED_KM_S[1])


def _is_grid(rows: Detections) -> bool:
    """Return whether the first frame fills a lattice, or the second has the very same points."""
    if len(rows) < _MIN_GRID_SIDE**2:
        return False
    start = rows.frames.start[:3]
    first, *second = (np.unique(rows.x[a:b] + 1j * rows.y[a:b]) for a, b in pairwise(start))
    sides = len(np.unique(first.real)), len(np.unique(first.imag))
    if min(sides) >= _MIN_GRID_SIDE and len(first) > _MIN_SHARE_OF_GRID * sides[0] * sides[1]:
        return True
    return len(first) >= _MIN_FIXED_POINTS and any(np.array_equal(first, s) for s in second)


def note_reused_numbers(
    path: Path, rows: Detections, track_id: Ints, days: Floats, shift_km: Floats
) -> bool:
    """Note links that look like a track's number being used again, and return whether any does.

    Each link has its `track_id`, the `days` that it spans, and the `shift_km` between its points.
    """
    chord_km = np.linalg.norm(shift_km, axis=1)
    max_days = max(_MAX_ABSENCE_STEPS * rows.frames.step_days, _MAX_ABSENCE_DAYS)
    doubtful = np.flatnonzero((days > max_days) | (chord_km > _MAX_JUMP_KM))
    if len(doubtful):
        k = doubtful[0]
        note(
            f"{path}: track {track_id[k]} is next seen after {days[k]:g} days, "
            f"{arc_km(float(chord_km[k]), rows.sphere):,.0f} km away, and is taken for one eddy "
            f"({counted(len(doubtful), 'such link')}). If track numbers are used again, as in "
            "each year, give each eddy its own, such as 2020-17."
        )
    return len(doubtful) > 0
