"""AMEDA's centres: peaks of angular momentum that a closed streamline confirms.

LNAM is the local normalised angular momentum of the flow in a box. It is taken here without the
sign of f, so that its sign is the eddy's sense.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.flow.patches import find_patches
from evalkit.detectors.flow.streamlines import (
    OPEN,
    StreamWindow,
    allocate_ring,
    centres_within,
    marks_of,
    place_in_km,
    stream_window,
    trace_streamline,
)
from evalkit.maps.flow import FineFlow, strain_and_spin, wrapped
from evalkit.maps.geostrophy import NO_BALANCE_WITHIN_DEG
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Floats, Ints, is_least_in_group
from evalkit.numerics.kernels import inlined, kernel

LEVELS = 200
"""The number of streamlines, at even levels over a window's range."""
MIN_VERTICES = 4
"""The method asks for 5, of which the last repeats the first."""
_MIN_PATCH_PIXELS = 2
# How far the box and the window reach each way, in deformation radii.
_BOX_RADII, _WINDOW_RADII = 0.6, 10
# What `_companions` gives in place of another candidate's number.
_ALONE, _DROPPED = -1, -2


class AmedaCentres(NamedTuple):
    """Centres, or candidates for them. Each array has an item for each."""

    row: Ints
    column: Ints
    """With `row`, its fine pixel."""
    sense: Ints
    momentum: Floats
    """The size of its LNAM."""
    reach: Ints
    """How many fine pixels its window reaches each way."""
    min_radius_km: Floats
    """Half the size of the map's own pixel."""

    def take(self, chosen: Array) -> "AmedaCentres":
        """Return those that are `chosen`, by number or by a mask."""
        return AmedaCentres._make(part[chosen] for part in self)


def find_candidates(
    flow: FineFlow, grid: Grid, deformation_pixels: Floats, size_km: Floats, min_momentum: float
) -> AmedaCentres:
    """Return the peak of each patch in which LNAM is high and rotation outweighs strain.

    `deformation_pixels` is a map of the deformation radius over `size_km`, that of its pixels.
    """
    box, window = (
        flow.refinement * np.maximum(np.floor(radii * deformation_pixels + 0.5), 1).astype(np.int64)
        for radii in (_BOX_RADII, _WINDOW_RADII)
    )
    okubo_weiss = strain_and_spin(flow, flow.known)[0]
    okubo_weiss[[0, -1]] = 0  # a box may reach the map's edge, though not the void beyond a coast
    if not flow.periodic:
        okubo_weiss[:, [0, -1]] = 0
    momentum = _angular_momentum(flow, okubo_weiss, box)
    kind = (momentum > min_momentum).astype(np.int8) - (momentum < -min_momentum)
    pixel, patch = find_patches(kind, flow.periodic)
    is_peak = is_least_in_group(patch, -np.abs(momentum.ravel()[pixel]))
    pixel = pixel[is_peak & (np.bincount(patch)[patch] >= _MIN_PATCH_PIXELS)]
    row, column = np.divmod(pixel, kind.shape[1])
    own = flow.own_row[row], flow.own_column[column]
    sense, peak = kind[row, column].astype(np.int64), np.abs(momentum[row, column])
    candidates = AmedaCentres(row, column, sense, peak, window[own], size_km[own] / 2)
    return candidates.take(np.abs(grid.latitude[own]) > NO_BALANCE_WITHIN_DEG)


@kernel
def _angular_momentum(flow: FineFlow, okubo_weiss: Floats, box: Ints) -> Floats:
    """Return a map of LNAM where the box's mean of W is below zero, and of 0 elsewhere.

    `box` has the box's reach in fine pixels, by the map's own pixels. Offsets within it are in
    pixels too, not km: only so does the method's known count of candidates come out.
    """
    u, v = flow.u, flow.v
    rows, columns = u.shape
    momentum, speed = np.zeros((rows, columns)), np.empty_like(u)
    for row in range(rows):
        for column in range(columns):
            speed[row, column] = math.sqrt(u[row, column] ** 2 + v[row, column] ** 2)
    for row in range(rows):
        for column in range(columns):
            b = box[flow.own_row[row], flow.own_column[column]]
            on_map = 2 * b < columns if flow.periodic else b <= column < columns - b
            if not (on_map and b <= row < rows - b and flow.sea[row, column]):
                continue
            total = 0.0
            for i in range(row - b, row + b + 1):
                for j in range(column - b, column + b + 1):
                    total += okubo_weiss[i, wrapped(j, columns)]
            if not total < 0:
                continue
            turning = scale = 0.0
            for i in range(row - b, row + b + 1):
                y = i - row
                for at in range(column - b, column + b + 1):
                    x, j = at - column, wrapped(at, columns)
                    turning += x * v[i, j] - y * u[i, j]
                    scale += x * u[i, j] + y * v[i, j] + math.sqrt(x * x + y * y) * speed[i, j]
            momentum[row, column] = turning / scale if scale > 0 else 0.0
    return momentum


def confirm_candidates(flow: FineFlow, candidates: AmedaCentres) -> AmedaCentres:
    """Return the candidates that have closed streamlines. Of two in one line, one is kept."""
    marks = marks_of(flow, candidates.row, candidates.column)
    # These lines may pass over land, which counts as still water.
    landless = flow._replace(sea=np.ones_like(flow.sea))
    companion = _companions(landless, candidates, marks, allocate_ring())
    kept = companion == _ALONE
    own = np.flatnonzero(companion >= 0)
    other = companion[own]
    lead = candidates.momentum[own] - candidates.momentum[other]
    kept[own] = ~kept[other] & ((lead > 0) | ((lead == 0) & (own < other)))
    return candidates.take(kept)


@inlined
def trace_next_line(window: StreamWindow, after: int, ring: Floats) -> tuple[int, float, int]:
    """Trace into `ring` the next streamline outwards from that with the index `after`.

    A window has `LEVELS` of them, counted from the lowest. Those with too few vertices are passed.

    Returns:
        Its index, its level and its number of vertices, which is `OPEN` if no closed line is left.
    """
    for index in range(after - 1, -1, -1):
        level = window.lowest + index * (window.highest - window.lowest) / (LEVELS - 1)
        if level < window.stream[window.row, window.column]:
            count = trace_streamline(window, level, ring)
            if count == OPEN or count >= MIN_VERTICES:
                return index, level, count
    return 0, np.nan, OPEN


@kernel
def _companions(flow: FineFlow, candidates: AmedaCentres, marks: Ints, ring: Floats) -> Ints:
    """Return the other candidate within each one's deciding line, or `_ALONE`, or `_DROPPED`.

    That line is the first, from the second on, that is at least a pixel across.
    """
    companion = np.full(len(candidates.row), _DROPPED)
    for e in range(len(companion)):
        row, column = candidates.row[e], candidates.column[e]
        window = stream_window(flow, row, column, candidates.sense[e], candidates.reach[e])
        closed = 0
        index = LEVELS
        while True:
            index, _, count = trace_next_line(window, index, ring)
            if count == OPEN:
                break
            closed += 1
            radius_km = place_in_km(flow, ring, count, row, column)
            if closed > 1 and radius_km >= candidates.min_radius_km[e]:
                others, other = centres_within(ring, count, marks, e)
                companion[e] = _ALONE if others == 0 else other if others == 1 else _DROPPED
                break
    return companion
