"""Where the land lies, and which links would cross it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evalkit.geometry.positions import from_points
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Bools, Floats, Ints, frozen, run_of_each_item, starts_of

# How many points of a line are tested for land, for each pixel of its length.
_SAMPLES_PER_PIXEL = 3
# The cap on the distances from land by which lines in open sea are skipped.
_MAX_OFFSHORE_PIXELS = 32
# Positions are rounded to pixels, and the step across the seam may be an odd one.
_ROUNDING_PIXELS = 2
_LINES_AT_A_TIME = 20_000


@dataclass(frozen=True, eq=False)
class Land:
    """The land of a map: `mask` is (rows, columns), and True on land."""

    grid: Grid
    mask: Bools

    def __post_init__(self) -> None:
        object.__setattr__(self, "mask", frozen(self.mask, bool))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.grid, np.packbits(self.mask))

    def between(self, starts: Floats, ends: Floats) -> Bools:
        """Return whether the straight line from each start to its end passes over land.

        Both are points in space, in km, as (lines, 3): see `Grid.points`.
        """
        crosses = np.zeros(len(starts), dtype=bool)
        for first in range(0, len(starts), _LINES_AT_A_TIME):
            batch = slice(first, first + _LINES_AT_A_TIME)
            near = first + np.flatnonzero(self._may_reach_land(starts[batch], ends[batch]))
            crosses[near] = self._crosses_land(starts[near], ends[near])
        return crosses

    @cached_property
    def _pixels_offshore(self) -> Ints:
        """Each pixel's distance from land in rows or columns, capped; by pixel number."""
        from scipy.ndimage import distance_transform_cdt

        seam = _MAX_OFFSHORE_PIXELS if self.grid.sphere else 0
        steps = distance_transform_cdt(np.pad(~self.mask, ((0, 0), (seam, seam)), "wrap"))
        return np.minimum(steps[:, seam : steps.shape[1] - seam], _MAX_OFFSHORE_PIXELS).ravel()

    def _may_reach_land(self, starts: Floats, ends: Floats) -> Bools:
        """Return False for the lines whose middle is farther from land than from their ends."""
        grid = self.grid
        if grid.curved:
            return np.ones(len(starts), dtype=bool)
        middle = (starts + ends) / 2
        x, y = from_points(middle, grid.sphere)
        # How far x and y can be from the middle's, in the grid's units.
        across = up = np.linalg.norm(ends - middle, axis=1)
        if grid.sphere:
            up = np.degrees(np.arctan2(up, np.linalg.norm(middle, axis=1)))
            across = up / np.cos(np.radians(np.minimum(np.abs(y) + up, 90)))
        reach_pixels = np.maximum(across / np.diff(grid.x).min(), up / np.diff(grid.y).min())
        pixel = grid.pixel_at(x, y)
        return (pixel < 0) | (self._pixels_offshore[pixel] <= reach_pixels + _ROUNDING_PIXELS)

    def _crosses_land(self, starts: Floats, ends: Floats) -> Bools:
        """Answer `between` for one batch, by sampling the mask along each line."""
        grid, travel = self.grid, ends - starts
        start_pixel = grid.pixel_at(*from_points(starts, grid.sphere))
        pixel_km = np.minimum(*(size.ravel()[start_pixel] for size in grid.sizes_km[:2]))
        samples = _SAMPLES_PER_PIXEL * np.linalg.norm(travel, axis=1) / pixel_km
        samples = np.minimum(samples, _SAMPLES_PER_PIXEL * max(grid.shape)).astype(np.int64)
        first_sample = starts_of(samples)
        line = run_of_each_item(first_sample)
        share = (np.arange(len(line)) - first_sample[line] + 0.5) / samples[line]
        pixel = grid.pixel_at(
            *from_points(starts[line] + share[:, None] * travel[line], grid.sphere)
        )
        on_land = (pixel >= 0) & self.mask.ravel()[pixel]
        return np.bincount(line[on_land], minlength=len(starts)) > 0


def _unpacked(grid: Grid, bits: Array) -> Land:
    """Rebuild a pickled `Land`, whose mask travels as one bit for each pixel."""
    return Land(grid, np.unpackbits(bits, count=math.prod(grid.shape)).reshape(grid.shape) == 1)


def shared_land(lands: Sequence[Land | None]) -> Land | None:
    """Return what is land in them all, or None if any is None or lies on another grid."""
    known = [land for land in lands if land is not None]
    if len(known) < len(lands) or not all(land.grid.same_as(known[0].grid) for land in known):
        return None
    if all(land is known[0] for land in known):
        return known[0]
    return Land(known[0].grid, np.logical_and.reduce([land.mask for land in known]))
