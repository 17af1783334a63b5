"""Footprints that are sets of pixels, stored as runs along the rows of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evalkit.errors import InputError, refuse_rows
from evalkit.footprints.contours import CUT_APART, Contours
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    frozen,
    run_of_each_item,
    starts_of,
    take_runs,
)
from evalkit.numerics.kernels import kernel, with_room


@dataclass(frozen=True, eq=False)
class Pixels:
    """Footprints that are sets of pixels, one for each detection.

    Args:
        grid: the map's grid, on which a pixel's number is `row * columns + column`.
        start: footprint `i` has the runs `start[i]` up to `start[i + 1]`.
        first, end: each run's first pixel, and the one after its last. A run is a stretch of
            neighbouring pixels in one row.
        height_start, height_m: a footprint that holds several peaks keeps a height for each of
            its pixels, from `height_start[i]` on, so that a tracker can take it apart.
    """

    grid: Grid
    start: Ints
    first: Ints
    end: Ints
    height_start: Ints
    height_m: Floats

    def __post_init__(self) -> None:
        dtypes = {"first": np.int32, "end": np.int32, "height_m": np.float32}
        for name in ("start", "height_start", *dtypes):
            object.__setattr__(self, name, frozen(getattr(self, name), dtypes.get(name, np.int64)))
        refuse_rows(np.diff(self.start) < 1, lambda row: "its footprint has no pixels.")
        size = self.grid.shape[0] * self.grid.shape[1]
        heights = np.diff(self.height_start)
        if not (len(self.first) == len(self.end) == self.start[-1] and len(heights) == len(self)):
            raise InputError(CUT_APART)
        if np.any((self.first < 0) | (self.end > size) | (self.end <= self.first)):
            raise InputError("the pixel footprints do not fit their grid.")
        if len(self.height_m) != self.height_start[-1] or np.any(heights < 0):
            raise InputError(CUT_APART)

    @classmethod
    def from_labels(cls, grid: Grid, labels: Ints, count: int) -> "Pixels":
        """Returns `count` footprints on `grid`, from a map of their `labels` with −1 elsewhere."""
        return cls(grid, *_runs_of_labels(labels, count), np.zeros(count + 1, int), np.empty(0))

    @classmethod
    def from_numbers(cls, grid: Grid, sets: Sequence[Ints]) -> "Pixels":
        """Returns a footprint on `grid` for each of the `sets` of rising pixel numbers."""
        numbers = np.concatenate([np.empty(0, int), *sets])
        start = starts_of([len(pixels) for pixels in sets])
        begins = (np.diff(numbers, prepend=-2) != 1) | (numbers % grid.shape[1] == 0)
        begins[start[:-1]] = True
        first = np.flatnonzero(begins)
        end = numbers[first] + np.diff(first, append=len(numbers))
        runs = np.searchsorted(first, start)
        return cls(grid, runs, numbers[first], end, np.zeros(len(start), int), np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence["Pixels"]) -> "Pixels":
        """Returns the footprints of all the `parts`, which must share a grid."""
        if not all(part.grid.same_as(parts[0].grid) for part in parts):
            raise InputError("the inputs have pixels on different grids, so cannot be joined.")
        return cls(
            parts[0].grid,
            starts_of(np.concatenate([np.diff(part.start) for part in parts])),
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.end for part in parts]),
            starts_of(np.concatenate([np.diff(part.height_start) for part in parts])),
            np.concatenate([part.height_m for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.start) - 1

    def take(self, rows: Ints) -> "Pixels":
        """Returns the footprints of these `rows`, in this order."""
        start, runs = take_runs(self.start, rows)
        height_start, heights = take_runs(self.height_start, rows)
        return Pixels(
            self.grid, start, self.first[runs], self.end[runs], height_start, self.height_m[heights]
        )

    def numbers(self) -> tuple[Ints, Ints]:
        """Returns the numbers of all the footprints' pixels, and the index at which each begins."""
        run_start = starts_of(self.end - self.first)
        shift = (self.first - run_start[:-1])[run_of_each_item(run_start)]
        return np.arange(run_start[-1]) + shift, run_start[self.start]

    def with_heights(self, heights: Floats, kept: Bools) -> "Pixels":
        """Returns a copy in which the `kept` footprints hold their values of the map `heights`."""
        numbers, start = self.numbers()
        sizes = np.diff(start) * kept
        values = heights.ravel()[numbers[kept[run_of_each_item(start)]]]
        return Pixels(self.grid, self.start, self.first, self.end, starts_of(sizes), values)

    def outlines(self) -> Contours:
        """Returns the outer edge of each footprint. Holes are filled."""
        sizes, corners = _trace_outlines(
            self.start, self.first, self.end, self.grid.shape[1], self.grid.periodic
        )
        row, column = corners.reshape(-1, 2).T - 0.5
        return Contours(starts_of(sizes), *self.grid.position(row, column))


@kernel
def _runs_of_labels(labels: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """Return the `start`, `first` and `end` of `Pixels`, from a map of `count` labels.

    One pass counts each label's runs, and a second fills them in.
    """
    rows, columns = labels.shape
    start = np.zeros(count + 2, np.int64)
    for row in range(rows):
        for column in range(columns):
            label = labels[row, column]
            if label >= 0 and (column == 0 or labels[row, column - 1] != label):
                start[label + 2] += 1
    for label in range(count):
        start[label + 2] += start[label + 1]
    first, end = np.empty(start[-1], np.int32), np.empty(start[-1], np.int32)
    for row in range(rows):
        for column in range(columns):
            label = labels[row, column]
            if label >= 0:
                if column == 0 or labels[row, column - 1] != label:
                    first[start[label + 1]] = row * columns + column
                    start[label + 1] += 1
                end[start[label + 1] - 1] = row * columns + column + 1
    return start[:-1], first, end


@kernel
def runs_contain(first: Ints, end: Ints, low: int, high: int, pixel: int) -> bool:
    """Return whether `pixel` is in one of the sorted runs numbered from `low` up to `high`."""
    while low < high:
        middle = (low + high) // 2
        if pixel < first[middle]:
            high = middle
        elif pixel >= end[middle]:
            low = middle + 1
        else:
            return True
    return False


@kernel
def _trace_outlines(
    start: Ints, first: Ints, end: Ints, columns: int, periodic: bool
) -> tuple[Ints, Array]:
    """Return each footprint's number of corners, and all corners as row, column, row, column, ...

    It walks along pixel edges with the footprint on the left, noting each corner turned. The corner
    (r, c) lies at (r − ½, c − ½) in pixel indices. `periodic` means that the columns go round the
    globe.
    """
    sizes, corners, filled = np.zeros(len(start) - 1, np.int64), np.empty(16, np.int64), 0
    for footprint in range(len(sizes)):
        origin = row, column = first[start[footprint]] // columns, first[start[footprint]] % columns
        north, east, steps = 0, 1, 0
        while steps == 0 or (row, column) != origin or (north, east) != (0, 1):
            row, column, steps = row + north, column + east, steps + 1
            turn = 1  # left, unless a pixel ahead bars the way
            for side in (1, -1):
                ahead_row = row + (north + side * east - 1) // 2
                ahead_column = column + (east - side * north - 1) // 2
                on_grid = periodic or 0 <= ahead_column < columns
                if on_grid and runs_contain(
                    first,
                    end,
                    start[footprint],
                    start[footprint + 1],
                    ahead_row * columns + ahead_column % columns,
                ):
                    turn = 0 if side == 1 else -1
            # A band round the whole globe has no outer edge to come back along.
            lapped = abs(column - origin[1]) >= columns and periodic
            if turn != 0 or lapped:
                for _ in range(3 if lapped else 1):
                    corners = with_room(corners, filled + 2)
                    corners[filled], corners[filled + 1] = row, column
                    filled, sizes[footprint] = filled + 2, sizes[footprint] + 1
                north, east = turn * east, -turn * north
            if lapped:
                break
    return sizes, corners[:filled]
