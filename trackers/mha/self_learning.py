"""Unsupervised self-learning (section 3.4): taking apart what the detector fused."""

from collections.abc import Callable

import numpy as np

from evalkit import Detections, Pixels
from evalkit.detections import join
from evalkit.detectors.base import area_limit_km2
from evalkit.numerics.arrays import Floats, Ints
from evalkit.proximity.neighbours import find_neighbours
from evalkit.proximity.overlap import shapes_of

_STEP_M = 0.01
_LEAST_AMPLITUDE_M = 0.01
_LEAST_PIXELS = 8


def with_fused_eddies_split(
    detections: Detections, gates_km: Callable[[Detections], Floats]
) -> Detections:
    """Frame by frame, since the pieces are the next frame's predecessors."""
    pixels, frames = detections.footprints, detections.frames
    if not isinstance(pixels, Pixels) or len(pixels.height_m) == 0:
        return detections
    several_peaks, area = np.diff(pixels.height_start) > 0, shapes_of(detections).area_km2()
    table: Floats = np.column_stack(
        (detections.points, gates_km(detections), detections.signs, area)
    )
    kept, pieces, before = np.ones(len(detections), dtype=bool), [], table[:0]
    for f in range(len(frames)):
        rows = np.arange(frames.start[f], frames.start[f + 1])
        suspects, added = rows[several_peaks[rows]], []
        if f and frames.number[f] - frames.number[f - 1] <= 2:
            for row in suspects[_flagged(before, table[suspects], detections.sphere)]:
                if (parts := _split(detections, pixels, row)) is not None:
                    kept[row] = False
                    pieces.append(parts)
                    own = (parts.points, gates_km(parts), parts.signs, shapes_of(parts).area_km2())
                    added.append(np.column_stack(own))
        before = np.vstack([table[rows[kept[rows]]], *added])
    if not pieces:
        return detections
    new_ids = detections.id.max() + 1 + np.arange(sum(map(len, pieces)))
    return join([detections.take(kept), *pieces], np.append(detections.id[kept], new_ids))


def _flagged(before: Floats, suspects: Floats, sphere: bool) -> Ints:
    """Those whose predecessors all have at most half their area. Rows: point, gate, sign, area."""
    earlier, later, _ = find_neighbours(
        before[:, :3].copy(),
        before[:, 3].copy(),
        suspects[:, :3].copy(),
        np.zeros(len(suspects)),
        sphere,
    )
    alike = before[earlier, 4] * suspects[later, 4] >= 0
    large = alike & (before[earlier, 5] > suspects[later, 5] / 2)
    return np.setdiff1d(later[alike], later[large])


def _split(detections: Detections, pixels: Pixels, row: int) -> Detections | None:
    """Raise the threshold within a footprint until it falls into two or more eddies."""
    from scipy import ndimage

    own, grid = pixels.take(np.array([row])), pixels.grid
    numbers, height = own.numbers()[0], own.height_m.astype(float)
    rows, columns = np.divmod(numbers, grid.shape[1])
    area = grid.sizes_km[2][rows, columns]
    least_area = area_limit_km2(None, _LEAST_PIXELS, grid.latitude[rows[0], columns[0]])
    if grid.periodic:
        half = grid.shape[1] // 2
        columns = columns[0] + (columns - columns[0] + half) % grid.shape[1] - half
    place = rows - rows.min(), columns - columns.min()
    window = np.full((place[0].max() + 1, place[1].max() + 1), -np.inf)
    window[place] = height
    for level in np.arange(height.min() + _STEP_M, height.max(), _STEP_M):
        labels, count = ndimage.label(window > level, np.ones((3, 3)))
        parts = [np.flatnonzero(labels[place] == k + 1) for k in range(count if count > 1 else 0)]
        parts = [
            part
            for part in parts
            if area[part].sum() >= least_area and height[part].max() - level >= _LEAST_AMPLITUDE_M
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
