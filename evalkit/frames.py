"""Frames: the rows of a table grouped by time, and the time step between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evalkit.numerics.arrays import Array, Floats, Ints, frozen, make_read_only

# How many longer intervals in a row show that the step has changed. A table lacks the frames in
# which nothing was detected, so it takes more.
_MIN_RUN_IN_MAPS = 3
_MIN_RUN_IN_TABLES = 6
_SAME_STEP_RATIO = 1.15  # intervals within this ratio are one step, as months of any length are
_LONGER_STEP_RATIO = 1.5  # from here, an interval rounds to two steps
_ROUNDING_STEPS = 1e-6


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames of a table whose rows are sorted by time. A frame is all the rows of one time.

    Attributes:
        start: frame `f` has the rows `start[f]` up to `start[f + 1]`.
        time: each frame's time in days.
        step_days: the time from one frame to the next, where none is missing.
        number: each frame's steps since the first, so that a time with no rows leaves a gap.
    """

    start: Ints
    time: Floats
    step_days: float
    number: Ints

    @classmethod
    def from_times(cls, time: Floats, step_days: float | None) -> "Frames":
        """Return the frames of rows with these sorted times. A `step_days` of None is inferred."""
        starts_frame = np.ones(len(time) + 1, dtype=bool)
        starts_frame[1:-1] = time[1:] != time[:-1]
        start = starts_frame.nonzero()[0]
        distinct = time[start[:-1]]
        intervals_days = distinct[1:] - distinct[:-1]
        if step_days is None:
            step_days = _infer_step_days(intervals_days, _MIN_RUN_IN_TABLES)
        number = np.zeros(len(distinct), dtype=np.int64)
        number[1:] = np.maximum(np.rint(intervals_days / step_days), 1).cumsum()
        return cls(frozen(start), frozen(distinct), float(step_days), frozen(number))

    def __len__(self) -> int:
        return len(self.time)

    def per_row(self, per_frame: Array) -> Array:
        """Return each frame's value, repeated for each of its rows."""
        return np.repeat(per_frame, self.start[1:] - self.start[:-1])

    @cached_property
    def number_by_row(self) -> Ints:
        """The `number` of each row's frame."""
        return make_read_only(self.per_row(self.number))

    def apart(self, steps: int) -> tuple[Ints, Ints]:
        """Return the frames that have another exactly `steps` later, and those later frames."""
        later_number = self.number + steps
        later = np.minimum(self.number.searchsorted(later_number), len(self) - 1)
        earlier = (self.number[later] == later_number).nonzero()[0]
        return earlier, later[earlier]

    def steps_bridged(self, max_gap_days: float) -> int:
        """Return the most steps that a link may span if an eddy may be missing for this long."""
        steps_in_series = int(self.number[-1]) if len(self) else 0
        return min(1 + int(max_gap_days / self.step_days + _ROUNDING_STEPS), steps_in_series)


def _infer_step_days(intervals_days: Floats, min_run: int) -> float:
    """Return the time step of a series, given the intervals between its frames.

    It is the typical interval or, if the step changes, the longest that lasts for `min_run`
    intervals in a row.

    Shorter intervals count as one step each, so a series that goes from hours to days is whole.
    """
    if len(intervals_days) == 0:
        return 1.0
    # The lower quartile withstands both missing frames and a stray extra one.
    typical = float(np.sort(intervals_days)[(len(intervals_days) - 1) // 4])
    if len(intervals_days) <= min_run or intervals_days.max() < _LONGER_STEP_RATIO * typical:
        return typical
    runs = np.lib.stride_tricks.sliding_window_view(intervals_days, min_run)
    steady = runs.max(axis=1) <= _SAME_STEP_RATIO * runs.min(axis=1)
    longest = float(runs[steady].min(axis=1).max(initial=typical))
    return longest if longest >= _LONGER_STEP_RATIO * typical else typical


def step_of_maps(time: Floats) -> float:
    """Return the time step in days of a series of maps, given their sorted times."""
    return _infer_step_days(np.diff(time), _MIN_RUN_IN_MAPS)
