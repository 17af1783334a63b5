"""Which links between extrema a tracker must find. The others are too doubtful to score.

A chain is one extremum, followed from map to map. It is an eddy in those frames where the contour
detector outlines it.

An *event* is a merge or a split. In a *handover*, one extremum stops being an eddy as another that
it encloses, or is enclosed by, takes over; the two count as one eddy.
"""

from typing import NamedTuple

import numpy as np

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Ints
from evalkit.numerics.assignment import assign_best_first
from evalkit.numerics.graph import Graph
from evalkit.proximity.overlap import shapes_of
from generators.continuity.following import FollowedExtrema

LASTING_DAYS = 5
"""How long both eddies must have lived before a merge, or live after a split, for it to count."""
# How long an extremum may lack an outline before its merge, or after its split.
_INDISTINCT_DAYS = 2


class _EddyFrameCounts(NamedTuple):
    """For each extremum, the number of frames in which its chain is an eddy.

    `so_far` counts up to its frame and `to_come` from it on. Both include that frame.
    """

    so_far: Ints
    to_come: Ints
    is_eddy: Bools

    @classmethod
    def along(cls, chains: Graph, is_eddy: Bools) -> "_EddyFrameCounts":
        """Count along `chains`, given whether each extremum is an eddy."""
        segments = chains.segments()
        so_far = np.empty(chains.size, np.int64)
        so_far[segments.order] = np.cumsum(is_eddy[segments.order])
        so_far -= (so_far - is_eddy)[segments.first][chains.segment]
        in_whole_chain = so_far[segments.last][chains.segment]
        return cls(so_far, in_whole_chain - so_far + is_eddy, is_eddy)

    @property
    def is_never_eddy_later(self) -> Bools:
        """Whether the extremum's chain is an eddy in no later frame."""
        return self.to_come == self.is_eddy

    @property
    def was_never_eddy_before(self) -> Bools:
        """Whether the extremum's chain was an eddy in no earlier frame."""
        return self.so_far == self.is_eddy


def required_links(followed: FollowedExtrema, grid: Grid) -> tuple[Graph, Graph]:
    """Return the links that a tracker must find: chains with their handovers, and clear events.

    A merge is clear if both eddies have lasted `LASTING_DAYS`, the absorbed one is never an eddy
    again, and the other's outline comes to cover its place. A split is the reverse in time.
    """
    is_eddy = np.zeros(len(followed.time), dtype=bool)
    is_eddy[followed.eddy_rows] = True
    step_days = followed.eddies.frames.step_days
    min_frames = LASTING_DAYS / step_days - 1e-6
    chains = _with_handovers(followed, _EddyFrameCounts.along(followed.same, is_eddy))
    counts = _EddyFrameCounts.along(chains, is_eddy)
    # As two tops part or join, each one's own contour is for a while too small to count.
    indistinct_steps = round(_INDISTINCT_DAYS / step_days)
    lasted = _extend_along_links(is_eddy, chains.parent, chains.child, indistinct_steps) & (
        counts.so_far >= min_frames
    )
    will_last = _extend_along_links(is_eddy, chains.child, chains.parent, indistinct_steps) & (
        counts.to_come >= min_frames
    )
    outlines = _EddyOutlines(followed, grid)
    absorbed, shed = followed.absorbed, followed.shed
    absorbed = absorbed.where(
        outlines.come_to_cover(absorbed.child, absorbed.parent, chains, indistinct_steps)
    )
    shed = shed.where(
        outlines.come_to_cover(shed.parent, shed.child, chains.backwards, indistinct_steps)
    )
    merges = absorbed.where(
        (lasted & counts.is_never_eddy_later)[absorbed.parent]
        & _reached_from(lasted, chains.parent, chains.child)[absorbed.child]
    )
    splits = shed.where(
        (will_last & counts.was_never_eddy_before)[shed.child]
        & _reached_from(will_last, chains.child, chains.parent)[shed.parent]
    )
    # What is left of an extremum after it has merged, or before it splits off, is no eddy's.
    remnant = np.isin(chains.parent, merges.parent) | np.isin(chains.child, splits.child)
    return chains.where(~remnant), merges.joined(splits)


class _EddyOutlines:
    """Tests whether the outlines of eddies cover the places of other extrema."""

    def __init__(self, followed: FollowedExtrema, grid: Grid) -> None:
        self._shapes = shapes_of(followed.eddies)
        self._x, self._y = grid.position(*np.divmod(followed.pixel, grid.shape[1]))
        # The spare last item is what row −1, beyond a chain's end, reads.
        self._eddy = np.full(len(followed.time) + 1, -1)
        self._eddy[followed.eddy_rows] = np.arange(len(followed.eddy_rows))

    def come_to_cover(self, outer: Ints, inner: Ints, chains: Graph, steps: int) -> Bools:
        """Return whether each `outer` extremum's outline comes to cover its `inner` one's place.

        Both are rows of extrema. The outer one is tried in its own frame, and for `steps` more
        along `chains`. An outline that only lies beside the place does not count.
        """
        next_row = np.full(len(self._eddy), -1)
        is_covered = np.zeros(len(outer), dtype=bool)
        next_row[chains.parent] = chains.child
        for _ in range(steps + 1):
            if (has_outline := self._eddy[outer] >= 0).any():
                places = self._x[inner[has_outline]], self._y[inner[has_outline]]
                is_covered[has_outline] |= self._shapes.covers(
                    self._eddy[outer[has_outline]], *places
                )
            outer = next_row[outer]
        return is_covered


def _reached_from(chosen: Bools, source: Ints, target: Ints) -> Bools:
    """Return whether each row is reached by a link, `source` to `target`, from a chosen row."""
    reached = np.zeros(len(chosen), dtype=bool)
    reached[target] = chosen[source]
    return reached


def _extend_along_links(chosen: Bools, source: Ints, target: Ints, links: int) -> Bools:
    """Return the chosen rows, with those that they reach within so many `links`."""
    for _ in range(links):
        chosen = chosen | _reached_from(chosen, source, target)
    return chosen


def _with_handovers(followed: FollowedExtrema, counts: _EddyFrameCounts) -> Graph:
    """Return the chains, relinked where one extremum hands an eddy over to another.

    An eddy with two tops thus stays itself when the lesser becomes the greater. Where handovers
    compete, the one that joins the most frames as an eddy wins.
    """
    same, is_separate = followed.same, followed.is_separate
    contacts = followed.absorbed.joined(followed.shed)
    ends = counts.is_never_eddy_later & ~_reached_from(is_separate, same.child, same.parent)
    begins = counts.was_never_eddy_before & ~_reached_from(is_separate, same.parent, same.child)
    candidates = contacts.where(ends[contacts.parent] & begins[contacts.child])
    joined_frames = (counts.so_far[candidates.parent] + counts.to_come[candidates.child]).astype(
        float
    )
    handovers = candidates.where(
        assign_best_first(candidates.parent, candidates.child, -joined_frames, same.size)
    )
    replaced = np.isin(same.parent, handovers.parent) | np.isin(same.child, handovers.child)
    return same.where(~replaced).joined(handovers)
