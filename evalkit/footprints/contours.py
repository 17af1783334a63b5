"""Footprints that are closed outlines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from evalkit.errors import InputError, refuse_rows
from evalkit.geometry.positions import displaced, offsets_km
from evalkit.numerics.arrays import (
    Floats,
    Ints,
    frozen,
    make_read_only,
    run_of_each_item,
    starts_of,
    take_runs,
)

_MIN_VERTICES = 3
# The message for outlines or pixels whose arrays do not fit each other.
CUT_APART = (
    "the rows and the outlines no longer agree. Was a part cut out? "
    "`evalkit convert` selects rows with their outlines."
)


@dataclass(frozen=True, eq=False)
class Contours:
    """Footprints that are outlines, one for each detection, in its coordinates.

    Args:
        start: outline `i` has the vertices `start[i]` up to `start[i + 1]`.
        x, y: the vertices of all the outlines. The first need not be repeated at the end.
            They stay in single precision if both are given so.

    Example:
        >>> len(Contours.from_outlines([[(0, 0), (40, 0), (0, 30)]]))
        1
    """

    start: Ints
    x: Floats
    y: Floats

    def __post_init__(self) -> None:
        is_single_precision = all(np.asarray(axis).dtype == np.float32 for axis in (self.x, self.y))
        precision = np.float32 if is_single_precision else np.float64
        for name, dtype in (("start", np.int64), ("x", precision), ("y", precision)):
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        sizes = np.diff(self.start)
        if len(self.x) != len(self.y) or len(self.x) != self.start[-1] or np.any(sizes < 0):
            raise InputError(CUT_APART)
        unusable = sizes < _MIN_VERTICES
        bad_vertices = np.flatnonzero(~(np.isfinite(self.x) & np.isfinite(self.y)))
        unusable[np.searchsorted(self.start, bad_vertices, "right") - 1] = True
        refuse_rows(
            unusable, lambda row: "its contour needs three or more vertices, none of them NaN."
        )

    @classmethod
    def from_outlines(cls, outlines: Sequence[ArrayLike]) -> "Contours":
        """Returns the contours of `outlines`: one array of (x, y) vertices for each detection."""
        arrays = [np.reshape(outline, (-1, 2)) for outline in outlines]
        x, y = np.concatenate([np.empty((0, 2)), *arrays]).T
        return cls(starts_of([len(array) for array in arrays]), x, y)

    @classmethod
    def joined(cls, parts: Sequence["Contours"]) -> "Contours":
        """Returns the outlines of all the `parts`, in their order."""
        return cls(
            starts_of(np.concatenate([np.diff(part.start) for part in parts])),
            make_read_only(np.concatenate([part.x for part in parts])),
            make_read_only(np.concatenate([part.y for part in parts])),
        )

    def __len__(self) -> int:
        return len(self.start) - 1

    def take(self, rows: Ints) -> "Contours":
        """Returns the outlines of these `rows`, in this order."""
        start, vertices = take_runs(self.start, rows)
        return Contours(start, make_read_only(self.x[vertices]), make_read_only(self.y[vertices]))

    def seen_from(self, x: Floats, y: Floats, sphere: bool) -> tuple[Floats, Floats]:
        """Returns every vertex in km east and north of a position.

        Args:
            x, y: the position for each outline.
            sphere: whether the coordinates are longitude and latitude.
        """
        owner = run_of_each_item(self.start)
        return offsets_km(x[owner], y[owner], self.x, self.y, sphere)

    def carried(
        self, old: tuple[Floats, Floats], new: tuple[Floats, Floats], scale: Floats, sphere: bool
    ) -> "Contours":
        """Returns the same shapes, moved and scaled.

        Args:
            old, new: x and y of each centre, before and after.
            scale: each outline's factor, about its centre.
            sphere: whether the coordinates are longitude and latitude.
        """
        owner = run_of_each_item(self.start)
        east, north = self.seen_from(*old, sphere)
        x, y = new[0][owner], new[1][owner]
        return Contours(
            self.start, *displaced(x, y, east * scale[owner], north * scale[owner], sphere)
        )
