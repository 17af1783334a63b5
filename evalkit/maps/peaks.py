"""The peaks of a map, and the pixels that climb to each. A flat top is one peak."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel

_BELOW, _UNDECIDED, _QUEUED = -1, -2, -3
_ROW_STEPS = np.array([0, 0, -1, 1, -1, -1, 1, 1])
_COLUMN_STEPS = np.array([-1, 1, 0, 0, -1, 1, -1, 1])


class Peaks(NamedTuple):
    basin: Ints
    """For each pixel, the peak that its steepest ascent reaches, or −1."""
    pixel: Ints
    row: Floats
    column: Floats
    enclosed: Bools
    """False beside land or the map's edge, where the true top may lie out of sight."""

    def broad(self, grid: Grid) -> Bools:
        """Flat tops of more than two pixels, where differences say nothing of curvature."""
        row, column = np.divmod(self.pixel, grid.shape[1])
        return np.hypot(self.row - row, self.column - column) > 0.5


def find_peaks(values: Floats, grid: Grid, floor: float) -> Peaks:
    """Among the pixels above `floor`."""
    width, height, _ = grid.sizes_km
    uphill = _steepest(values, width, height, grid.periodic, floor)
    pixel, row, column, enclosed = _settle_flats(values, uphill, grid.periodic)
    return Peaks(_climb(uphill, pixel).reshape(grid.shape), pixel, row, column, enclosed)


@kernel
def neighbour(row: int, column: int, k: int, rows: int, columns: int, periodic: bool) -> int:
    """The number of the k-th pixel around one, or −1. The first four share an edge with it."""
    row, column = row + _ROW_STEPS[k], column + _COLUMN_STEPS[k]
    if column < 0 or column >= columns:
        if not periodic:
            return -1
        column %= columns
    return row * columns + column if 0 <= row < rows else -1


@kernel
def peak_pixels(values: Floats, periodic: bool) -> Ints:
    """The pixels that no neighbour exceeds. Of level ones, only those with none before them."""
    rows, columns = values.shape
    flat, peaks, found = values.ravel(), np.empty(values.size, np.int64), 0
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
                peaks[found] = pixel
                found += 1
    return peaks[:found].copy()


@kernel
def _steepest(values: Floats, width: Floats, height: Floats, periodic: bool, floor: float) -> Ints:
    rows, columns = values.shape
    flat, uphill = values.ravel(), np.full(values.size, _BELOW, np.int32)
    for row in range(rows):
        for column in range(columns):
            here = values[row, column]
            if not here > floor:
                continue
            dx2, dy2 = width[row, column] ** 2, height[row, column] ** 2
            best, steepest = _UNDECIDED, -1.0
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other >= 0 and flat[other] > here:
                    slope2 = (flat[other] - here) ** 2 / (
                        dx2 if k < 2 else dy2 if k < 4 else dx2 + dy2
                    )
                    if slope2 > steepest:
                        best, steepest = other, slope2
            uphill[row * columns + column] = best
    return uphill


@kernel
def _settle_flats(
    values: Floats, uphill: Ints, periodic: bool
) -> tuple[Ints, Floats, Floats, Bools]:
    """A level patch is a peak, unless it has a way up: then its pixels take the nearest."""
    rows, columns = values.shape
    flat, most = values.ravel(), 0
    for pixel in range(len(uphill)):
        most += uphill[pixel] == _UNDECIDED
    patch, draining = np.empty(most, np.int64), np.empty(most, np.int64)
    peak, enclosed = np.empty(most, np.int64), np.empty(most, np.bool_)
    peak_row, peak_column, count = np.empty(most), np.empty(most), 0
    for seed in range(len(uphill)):
        if uphill[seed] != _UNDECIDED:
            continue
        patch[0], uphill[seed] = seed, _QUEUED
        size, done, exits, closed, row_sum, column_sum = 1, 0, 0, True, 0.0, 0.0
        while done < size:
            row, column = divmod(patch[done], columns)
            shift = column - seed % columns
            row_sum += row
            column_sum += (shift + columns // 2) % columns - columns // 2 if periodic else shift
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other < 0 or np.isnan(flat[other]):
                    closed = False
                elif flat[other] == flat[seed] and uphill[other] == _UNDECIDED:
                    patch[size], uphill[other] = other, _QUEUED
                    size += 1
                elif (
                    flat[other] == flat[seed]
                    and uphill[other] >= 0
                    and uphill[patch[done]] == _QUEUED
                ):
                    uphill[patch[done]], draining[exits] = other, patch[done]
                    exits += 1
            done += 1
        if exits == 0:
            for k in range(size):
                uphill[patch[k]] = seed
            peak[count], enclosed[count] = seed, closed
            peak_row[count], peak_column[count] = row_sum / size, seed % columns + column_sum / size
            count += 1
        done = 0
        while done < exits:
            row, column = divmod(draining[done], columns)
            for k in range(8):
                other = neighbour(row, column, k, rows, columns, periodic)
                if other >= 0 and uphill[other] == _QUEUED:
                    uphill[other], draining[exits] = draining[done], other
                    exits += 1
            done += 1
    return peak[:count], peak_row[:count], peak_column[:count], enclosed[:count]


@kernel
def _climb(uphill: Ints, peaks: Ints) -> Ints:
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
    """Number the kept labels from 0, and clear the others."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)[labels]
