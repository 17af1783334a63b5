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

_LOOKS_IN_A_PIXEL = 3
_SEAM_PIXELS = 32
_LINES_AT_A_TIME = 50_000


@dataclass(frozen=True, eq=False)
class Land:
    grid: Grid
    mask: Bools

    def __post_init__(self) -> None:
        object.__setattr__(self, "mask", frozen(self.mask, bool))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.grid, np.packbits(self.mask))

    def between(self, starts: Floats, ends: Floats) -> Bools:
        """Whether the straight line between each two points passes over land."""
        firsts = range(0, len(starts), _LINES_AT_A_TIME)
        some = [slice(first, first + _LINES_AT_A_TIME) for first in firsts]
        return np.concatenate([np.zeros(0, bool), *(self._over(starts[s], ends[s]) for s in some)])

    @cached_property
    def _pixels_offshore(self) -> Ints:
        from scipy.ndimage import distance_transform_cdt

        seam = _SEAM_PIXELS if self.grid.periodic else 0
        steps = distance_transform_cdt(np.pad(~self.mask, ((0, 0), (seam, seam)), "wrap"))
        return np.minimum(steps[:, seam : steps.shape[1] - seam], _SEAM_PIXELS).ravel()

    def _over(self, starts: Floats, ends: Floats) -> Bools:
        grid, travel = self.grid, ends - starts
        here = grid.pixel_at(*from_points(starts, grid.sphere))
        pixel_km = np.minimum(*(size.ravel()[here] for size in grid.sizes_km[:2]))
        looks = _LOOKS_IN_A_PIXEL * np.linalg.norm(travel, axis=1) / pixel_km
        if not grid.curved:  # twice its length, as pixels narrow towards the poles
            looks[
                (here >= 0) & (self._pixels_offshore[here] > 2 * looks / _LOOKS_IN_A_PIXEL + 2)
            ] = 0
        looks = np.minimum(looks, _LOOKS_IN_A_PIXEL * max(grid.shape)).astype(np.int64)
        start = starts_of(looks)
        line = run_of_each_item(start)
        share = (np.arange(len(line)) - start[line] + 0.5) / looks[line]
        pixel = grid.pixel_at(
            *from_points(starts[line] + share[:, None] * travel[line], grid.sphere)
        )
        on_land = (pixel >= 0) & self.mask.ravel()[pixel]
        return np.bincount(line[on_land], minlength=len(starts)) > 0


def _unpacked(grid: Grid, bits: Array) -> Land:
    return Land(grid, np.unpackbits(bits, count=math.prod(grid.shape)).reshape(grid.shape) == 1)


def shared_land(lands: Sequence[Land | None]) -> Land | None:
    """What is land in them all, if they all lie on one grid."""
    known = [land for land in lands if land is not None]
    if len(known) < len(lands) or not all(land.grid.same_as(known[0].grid) for land in known):
        return None
    if all(land is known[0] for land in known):
        return known[0]
    return Land(known[0].grid, np.logical_and.reduce([land.mask for land in known]))
