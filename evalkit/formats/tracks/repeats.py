"""Finding eddies that are listed twice, as when tables overlap in time or in space."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import InputError, note
from evalkit.numerics.arrays import Bools, Ints
from evalkit.phrases import counted

_SAME_EDDY_RADII = 0.5
"""Centres of one polarity that are closer than this share of the radius are the same eddy's."""
_SAME_EDDY_KM = 10
"""The same, for eddies with no radius."""
# The spacing along a fourth axis, which keeps frames and polarities apart in one search.
_APART_KM = 1e9


class RepeatFinder:
    """Goes through the rows of some files, in whole frames, and then notes what was repeated."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._copies: list[str] = []
        self._doubts: list[str] = []
        """The time of each row that is a copy, and of each that may be."""

    def copies(self, rows: Detections, file_of_row: Ints) -> Bools:
        """Return a mask of the rows that repeat an earlier one in time, place, size and polarity.

        Within one file a lone pair is no copy, since two eddies may share a place. Files that
        have the same eddies at one time, but with other values, are refused.
        """
        values = (rows.time, rows.x % 360 if rows.sphere else rows.x, rows.y)
        measures = (rows.radius_km, rows.amplitude_m, rows.polarity)
        table = pd.DataFrame(dict(enumerate(v for v in (*values, *measures) if v is not None)))
        is_copy = np.array(table.duplicated())
        if is_copy.any():
            in_own_file = table.assign(file=file_of_row).duplicated().to_numpy()
            repeated_times = table[in_own_file].drop_duplicates()[0]
            is_lone = in_own_file & ~np.isin(rows.time, repeated_times[repeated_times.duplicated()])
            is_copy &= ~is_lone
            self._copies += _times_of(rows, is_copy)
            self._doubts += _times_of(rows, is_lone)
        if np.any((np.diff(file_of_row) != 0) & (np.diff(rows.time) == 0)):
            self._check_near_copies(rows.take(~is_copy), file_of_row[~is_copy])
        return is_copy

    def _check_near_copies(self, rows: Detections, file_of_row: Ints) -> None:
        """Refuse a frame in which most eddies of one file all but coincide with another file's."""
        from scipy.spatial import KDTree

        frame = rows.frames.per_row(np.arange(len(rows.frames)))
        points = np.column_stack((rows.points, _APART_KM * (3 * frame + rows.signs)))
        km, nearest = KDTree(points).query(points, k=2, distance_upper_bound=_APART_KM / 2)
        # Of two rows at one place, either may come first.
        other = np.where(nearest[:, 0] == np.arange(len(rows)), nearest[:, 1], nearest[:, 0])
        other = other.clip(max=len(rows) - 1)
        radius = np.full(len(rows), np.nan) if rows.radius_km is None else rows.radius_km
        reach_km = np.nan_to_num(
            _SAME_EDDY_RADII * np.minimum(radius, radius[other]), nan=_SAME_EDDY_KM
        )
        has_twin = (km[:, 1] < reach_km) & (file_of_row != file_of_row[other])
        share = pd.Series(has_twin).groupby([frame, file_of_row]).transform("mean").to_numpy()
        for row in np.flatnonzero(has_twin & (share > 0.5))[:1]:
            raise InputError(
                f"{self._paths[file_of_row[row]]} and {self._paths[file_of_row[other[row]]]} have "
                f"the same eddies at the time {_times_of(rows, frame == frame[row])[0]}, with "
                "other values. Cut one short with `evalkit convert --from` or `--to`."
            )
        self._doubts += _times_of(rows, has_twin & (file_of_row > file_of_row[other]))

    def note_findings(self, *, are_dropped: bool) -> None:
        """Say how many rows were copies, and whether they `are_dropped`, and how many may be."""
        if self._copies:
            action = "Left out" if are_dropped else "Kept"
            note(
                f"{action} {counted(len(self._copies), 'row')} with the same eddy as an earlier "
                f"row, from the time {self._copies[0]} on. Do the tables overlap?"
            )
        if self._doubts:
            note(
                f"Kept {counted(len(self._doubts), 'row')} at the place of another, first at the "
                f"time {self._doubts[0]}. If an eddy is listed twice, remove one row."
            )


def _times_of(rows: Detections, chosen: Bools) -> list[str]:
    """Return the times of the `chosen` rows, as a user would write them."""
    if rows.calendar is None or not chosen.any():
        return [f"{time:g}" for time in rows.time[chosen]]
    return list(times.to_iso(rows.time[chosen], rows.calendar))
