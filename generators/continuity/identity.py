"""Which links between extrema are due, and which are too doubtful to score."""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from evalkit.proximity.overlap import shapes_of
from generators.continuity.following import Followed

LASTING_DAYS = 5
_INDISTINCT_DAYS = 2


class _Lives(NamedTuple):
    """For each extremum, its chain's frames as an eddy up to it and from it on, itself included."""

    so_far: Ints
    to_come: Ints
    is_eddy: Bools

    @classmethod
    def along(cls, chains: Graph, is_eddy: Bools) -> "_Lives":
        segments, so_far = chains.segments(), np.empty(chains.size, np.int64)
        so_far[segments.order] = np.cumsum(is_eddy[segments.order])
        so_far -= (so_far - is_eddy)[segments.first][chains.segment]
        return cls(so_far, so_far[segments.last][chains.segment] - so_far + is_eddy, is_eddy)

    @property
    def is_spent(self) -> Bools:
        """It will not be an eddy again."""
        return self.to_come == self.is_eddy

    @property
    def is_fresh(self) -> Bools:
        """It has not been an eddy before."""
        return self.so_far == self.is_eddy


def due_links(followed: Followed, grid: Grid) -> Graph:
    """Each extremum's own chain, the handovers between chains, and the clear events."""
    is_eddy = np.zeros(len(followed.time), dtype=bool)
    is_eddy[followed.eddy_rows] = True
    step_days = followed.eddies.frames.step_days
    enough = LASTING_DAYS / step_days - 1e-6
    chains = _with_handovers(followed, _Lives.along(followed.same, is_eddy))
    lives = _Lives.along(chains, is_eddy)
    # As two tops part or join, each one's own contour is for a while too small to count.
    blur = round(_INDISTINCT_DAYS / step_days)
    lasted = _spread(is_eddy, chains.parent, chains.child, blur) & (lives.so_far >= enough)
    will_last = _spread(is_eddy, chains.child, chains.parent, blur) & (lives.to_come >= enough)
    outlines, absorbed, shed = _Outlines(followed, grid), followed.absorbed, followed.shed
    absorbed = absorbed.where(outlines.take_in(absorbed.child, absorbed.parent, chains, blur))
    shed = shed.where(outlines.take_in(shed.parent, shed.child, chains.backwards, blur))
    merges = absorbed.where(
        (lasted & lives.is_spent)[absorbed.parent]
        & _continues(lasted, chains.parent, chains.child)[absorbed.child]
    )
    splits = shed.where(
        (will_last & lives.is_fresh)[shed.child]
        & _continues(will_last, chains.child, chains.parent)[shed.parent]
    )
    # What is left of an extremum after it has merged, or before it splits off, is no eddy's.
    remnant = np.isin(chains.parent, merges.parent) | np.isin(chains.child, splits.child)
    return chains.where(~remnant).joined(merges).joined(splits)


class _Outlines:
    def __init__(self, followed: Followed, grid: Grid) -> None:
        self._shapes = shapes_of(followed.eddies)
        self._x, self._y = grid.position(*np.divmod(followed.pixel, grid.shape[1]))
        self._eddy = np.full(len(followed.time) + 1, -1)
        self._eddy[followed.eddy_rows] = np.arange(len(followed.eddy_rows))

    def take_in(self, whole: Ints, part: Ints, chains: Graph, steps: int) -> Bools:
        """Whether an eddy's outline comes to hold the other's place, and not just lie beside it."""
        following, held = np.full(len(self._eddy), -1), np.zeros(len(whole), dtype=bool)
        following[chains.parent] = chains.child
        for _ in range(steps + 1):
            if (asked := self._eddy[whole] >= 0).any():
                places = self._x[part[asked]], self._y[part[asked]]
                held[asked] |= self._shapes.covers(self._eddy[whole[asked]], *places)
            whole = following[whole]
        return held


def _continues(chosen: Bools, source: Ints, target: Ints) -> Bools:
    """The rows that a link reaches from a chosen one."""
    reached = np.zeros(len(chosen), dtype=bool)
    reached[target] = chosen[source]
    return reached


def _spread(chosen: Bools, source: Ints, target: Ints, links: int) -> Bools:
    for _ in range(links):
        chosen = chosen | _continues(chosen, source, target)
    return chosen


def _with_handovers(followed: Followed, lives: _Lives) -> Graph:
    """An eddy with two tops stays itself when the lesser becomes the greater."""
    same, apart = followed.same, followed.apart
    contacts = followed.absorbed.joined(followed.shed)
    ends = lives.is_spent & ~_continues(apart, same.child, same.parent)
    begins = lives.is_fresh & ~_continues(apart, same.parent, same.child)
    offered = contacts.where(ends[contacts.parent] & begins[contacts.child])
    stake = (lives.so_far[offered.parent] + lives.to_come[offered.child]).astype(float)
    handovers = offered.where(assign_best_first(offered.parent, offered.child, -stake, same.size))
    replaced = np.isin(same.parent, handovers.parent) | np.isin(same.child, handovers.child)
    return same.where(~replaced).joined(handovers)
