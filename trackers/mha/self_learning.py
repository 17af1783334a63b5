"""Splits detections that are two eddies fused: Faghmous et al.'s (2013) self-learning, section 3.4.

A detection is suspect if it has several peaks, and twice the area of all that could precede it.
"""

from collections.abc import Callable

import numpy as np

from evalkit import Detections, Pixels
from evalkit.detections import join
from evalkit.detectors.base import area_limit_km2
from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.neighbours import find_neighbours
from evalkit.proximity.overlap import shapes_of

# A suspect's threshold rises in these steps. Each piece needs the amplitude and the area below.
_THRESHOLD_STEP_M = 0.01
_MIN_AMPLITUDE_M = 0.01
_MIN_PIXELS = 8
# A frame is tested only if the one before it is at most so many time steps earlier.
_MAX_STEPS_BACK = 2

_POINT, _GATE_KM, _SIGN, _AREA_KM2 = slice(3), 3, 4, 5
"""The columns of the table that `_tabulate` makes."""


def split_fused_eddies(
    detections: Detections, gates_km: Callable[[Detections], Floats]
) -> Detections:
    """Return the detections, with each fused one replaced by its pieces, which get new ids.

    It needs pixels with their heights, and otherwise changes nothing. `gates_km` gives each
    detection's search distance. It goes frame by frame, since the pieces precede the next frame.
    """
    pixels, frames = detections.footprints, detections.frames
    if not isinstance(pixels, Pixels) or len(pixels.height_m) == 0:
        return detections
    several_peaks = np.diff(pixels.height_start) > 0  # only those keep their heights
    table = _tabulate(detections, gates_km)
    kept = np.ones(len(detections), dtype=bool)
    pieces = []
    before = table[:0]
    for frame in range(len(frames)):
        rows = np.arange(frames.start[frame], frames.start[frame + 1])
        suspects = rows[several_peaks[rows]]
        added = []
        if frame and frames.number[frame] - frames.number[frame - 1] <= _MAX_STEPS_BACK:
            for row in suspects[_find_oversized(before, table[suspects], detections.sphere)]:
                if (parts := _split_detection(detections, pixels, row)) is not None:
                    kept[row] = False
                    pieces.append(parts)
                    added.append(_tabulate(parts, gates_km))
        before = np.vstack([table[rows[kept[rows]]], *added])
    if not pieces:
        return detections
    new_ids = detections.id.max() + 1 + np.arange(sum(map(len, pieces)))
    return join([detections.take(kept), *pieces], np.append(detections.id[kept], new_ids))


def _tabulate(detections: Detections, gates_km: Callable[[Detections], Floats]) -> Floats:
    """Return a row for each detection: its point in three dimensions, gate, sign and area."""
    area_km2 = shapes_of(detections).area_km2()
    return np.column_stack((detections.points, gates_km(detections), detections.signs, area_km2))


def _find_oversized(before: Floats, suspects: Floats, sphere: bool) -> Ints:
    """Return the places of the `suspects` that have predecessors, all of at most half their area.

    Both tables are from `_tabulate`. A predecessor is a row of `before` whose gate holds it.
    """
    earlier, later, _ = find_neighbours(
        before[:, _POINT].copy(),
        before[:, _GATE_KM].copy(),
        suspects[:, _POINT].copy(),
        np.zeros(len(suspects)),
        sphere,
    )
    same_sign = before[earlier, _SIGN] * suspects[later, _SIGN] >= 0
    large = same_sign & (before[earlier, _AREA_KM2] > suspects[later, _AREA_KM2] / 2)
    return np.setdiff1d(later[same_sign], later[large])


def _split_detection(detections: Detections, pixels: Pixels, row: int) -> Detections | None:
    """Raise the threshold within a footprint until it falls into several eddies, and return them.

    It returns None if the footprint never does.
    """
    from scipy import ndimage

    footprint = pixels.take(np.array([row]))
    grid = pixels.grid
    numbers, height = footprint.numbers()[0], footprint.height_m.astype(float)
    rows, columns = np.divmod(numbers, grid.shape[1])
    area = grid.sizes_km[2][rows, columns]
    min_area_km2 = area_limit_km2(None, _MIN_PIXELS, grid.latitude[rows[0], columns[0]])
    if grid.periodic:  # keep the footprint in one piece across the seam
        half = grid.shape[1] // 2
        columns = columns[0] + (columns - columns[0] + half) % grid.shape[1] - half
    place = rows - rows.min(), columns - columns.min()
    window = np.full((place[0].max() + 1, place[1].max() + 1), -np.inf)
    window[place] = height
    for level in np.arange(height.min() + _THRESHOLD_STEP_M, height.max(), _THRESHOLD_STEP_M):
        labels, count = ndimage.label(window > level, np.ones((3, 3)))
        parts = [np.flatnonzero(labels[place] == k + 1) for k in range(count if count > 1 else 0)]
        parts = [
            part
            for part in parts
            if area[part].sum() >= min_area_km2 and height[part].max() - level >= _MIN_AMPLITUDE_M
        ]
        if len(parts) > 1:
            weight = (height - level) * area
            centres = (
                np.array([np.average(axis[part], weights=weight[part]) for part in parts])
                for axis in (rows, columns)
            )
            return Detections(
                np.full(len(parts), detections.time[row]),
                *grid.position(*centres),
                sphere=detections.sphere,
                radius_km=[np.sqrt(area[part].sum() / np.pi) for part in parts],
                amplitude_m=[height[part].max() - level for part in parts],
                polarity=np.full(len(parts), detections.signs[row]),
                footprints=Pixels.from_numbers(grid, [numbers[part] for part in parts]),
                calendar=detections.calendar,
                step_days=detections.step_days,
            )
    return None
