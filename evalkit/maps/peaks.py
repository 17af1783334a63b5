"""The peaks of a map, and the pixels that climb to each. A flat top is one peak.

A pixel's number is `row * columns + column`. `periodic` says that the last column neighbours the
first.
"""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel

# What the array `uphill` holds for a pixel that points at no other.
_BELOW_FLOOR = -1
_NO_HIGHER_NEIGHBOUR = -2
_IN_PATCH = -3

_ROW_STEPS = np.array([0, 0, -1, 1, -1, -1, 1, 1])
_COLUMN_STEPS = np.array([-1, 1, 0, 0, -1, 1, -1, 1])


class Peaks(NamedTuple):
    """The peaks of one map. `basin` is a map, and the other arrays have an item for each peak."""

    basin: Ints
    """For each pixel, the index of the peak that its steepest ascent reaches, or −1."""
    pixel: Ints
    """The number of the peak's pixel; on a flat top, of the first one."""
    row: Floats
    column: Floats
    """With `row`, the centroid of the top, in fractional indices."""
    enclosed: Bools
    """False beside land or the map's edge, where the true top may lie out of sight."""

    def is_broad(self, grid: Grid) -> Bools:
        """Return which tops are flat over several pixels, which hides their curvature.

        Such a top has its centroid more than half a pixel from its first pixel.
        """
        row, column = np.divmod(self.pixel, grid.shape[1])
        return np.hypot(self.row - row, self.column - column) > 0.5


def find_peaks(values: Floats, grid: Grid, floor: float) -> Peaks:
    """Return the peaks and their basins, among the pixels above `floor`."""
    width_km, height_km, _ = grid.sizes_km
    uphill = _steepest_neighbours(values, width_km, height_km, grid.periodic, floor)
    pixel, row, column, enclosed = _resolve_flat_patches(values, uphill, grid.periodic)
    return Peaks(_label_basins(uphill, pixel).reshape(grid.shape), pixel, row, column, enclosed)


@kernel
def neighbour(row: int, column: int, k: int, rows: int, columns: int, periodic: bool) -> int:
    """Return the number of the k-th of the eight pixels around one, or −1 off the map.

    The first four share an edge with it: two in its row, and then two in its column.
    """
    row, column = row + _ROW_STEPS[k], column + _COLUMN_STEPS[k]
    if column < 0 or column >= columns:
        if not periodic:
            return -1
        column %= columns
    return row * columns + column if 0 <= row < rows else -1


@kernel
def peak_pixels(values: Floats, periodic: bool) -> Ints:
    """Return the rising numbers of the pixels that no neighbour exceeds.

    A pixel is left out if an equal neighbour has a lower number.
    """
    rows, columns = values.shape
    flat, peaks, count = values.ravel(), np.empty(values.size, np.int64), 0
    for row in range(rows):
        for column in range(columns):
            pixel = row * columns + column
            is_peak = not np.isnan(flat[pixel])
            for k in range(8):
                if not is_peak:
                    break
                other = neighbour(row, column, k, rows, columns, periodic)
                if other >= 0 and flat[other] >= flat[pixel]:
                    is_peak = flat[other] == flat[pixel] and other > pixel
            if is_peak:
                peaks[count] = pixel
                count += 1
    return peaks[:count].copy()


@kernel
def _steepest_neighbours(
    values: Floats, width_km: Floats, height_km: Floats, periodic: bool, floor: float
) -> Ints:
    """Return `uphill`: by pixel number, the neighbour to which the ascent is steepest."""
    rows, columns = values.shape
    flat, uphill = values.ravel(), np.full(values.size, _BELOW_FLOOR, np.int32)
    for row in range(rows):
        for column in range(columns):
            here = values[row, column]
            if not here > floor:
                continue
            dx2, dy2 = width_km[row, column] ** 2, height_km[row, column] ** 2
            best, steepest = _NO_HIGHER_NEIGHBOUR, -1.0
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other >= 0 and flat[other] > here:
                    distance2 = dx2 if k < 2 else dy2 if k < 4 else dx2 + dy2
                    slope2 = (flat[other] - here) ** 2 / distance2
                    if slope2 > steepest:
                        best, steepest = other, slope2
            uphill[row * columns + column] = best
    return uphill


@kernel
def _resolve_flat_patches(
    values: Floats, uphill: Ints, periodic: bool
) -> tuple[Ints, Floats, Floats, Bools]:
    """Complete `uphill`, in place, for the pixels that have no higher neighbour.

    These form level patches, often of one pixel. A patch is a peak, unless it has an exit: an
    equally high neighbour that leads up. Then each of its pixels points towards the nearest exit.

    Returns:
        For each peak: its first pixel, its centroid's row and column, and whether sea surrounds it.
    """
    rows, columns = values.shape
    flat, max_count = values.ravel(), 0
    for pixel in range(len(uphill)):
        max_count += uphill[pixel] == _NO_HIGHER_NEIGHBOUR
    patch, exit_queue = np.empty(max_count, np.int64), np.empty(max_count, np.int64)
    peak, enclosed = np.empty(max_count, np.int64), np.empty(max_count, np.bool_)
    peak_row, peak_column = np.empty(max_count), np.empty(max_count)
    peak_count = 0
    for seed in range(len(uphill)):
        if uphill[seed] != _NO_HIGHER_NEIGHBOUR:
            continue
        patch[0], uphill[seed] = seed, _IN_PATCH
        patch_size = 1
        visited = queued = 0
        is_enclosed = True
        row_sum = column_sum = 0.0
        while visited < patch_size:
            row, column = divmod(patch[visited], columns)
            shift = column - seed % columns
            row_sum += row
            column_sum += (shift + columns // 2) % columns - columns // 2 if periodic else shift
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other < 0 or np.isnan(flat[other]):
                    is_enclosed = False
                elif flat[other] == flat[seed] and uphill[other] == _NO_HIGHER_NEIGHBOUR:
                    patch[patch_size], uphill[other] = other, _IN_PATCH
                    patch_size += 1
                elif (
                    flat[other] == flat[seed]
                    and uphill[other] >= 0
                    and uphill[patch[visited]] == _IN_PATCH
                ):
                    uphill[patch[visited]], exit_queue[queued] = other, patch[visited]
                    queued += 1
            visited += 1
        if queued == 0:
            for k in range(patch_size):
                uphill[patch[k]] = seed
            peak[peak_count], enclosed[peak_count] = seed, is_enclosed
            peak_row[peak_count] = row_sum / patch_size
            peak_column[peak_count] = seed % columns + column_sum / patch_size
            peak_count += 1
        visited = 0
        while visited < queued:  # breadth first, from the exits into the patch
            row, column = divmod(exit_queue[visited], columns)
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other >= 0 and uphill[other] == _IN_PATCH:
                    uphill[other], exit_queue[queued] = exit_queue[visited], other
                    queued += 1
            visited += 1
    return peak[:peak_count], peak_row[:peak_count], peak_column[:peak_count], enclosed[:peak_count]


@kernel
def _label_basins(uphill: Ints, peaks: Ints) -> Ints:
    """Return, by pixel number, the index of the peak that `uphill` leads to, or −1."""
    basin = np.full(len(uphill), -1, np.int32)
    for k in range(len(peaks)):
        basin[peaks[k]] = k
    for origin in range(len(uphill)):
        if uphill[origin] >= 0:
            top = origin
            while basin[top] < 0:
                top = uphill[top]
            pixel = origin
            while basin[pixel] < 0:
                basin[pixel], pixel = basin[top], uphill[pixel]
    return basin


def keep_labels(labels: Ints, kept: Bools) -> Ints:
    """Return the labels with the `kept` ones renumbered from 0, and all others set to −1."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)[labels]
