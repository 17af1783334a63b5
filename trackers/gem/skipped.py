"""Leads links through the detections that look-ahead skips.

Such a detection would otherwise seem to merge with its own eddy.
"""

from typing import NamedTuple

import numpy as np

from evalkit.frames import Frames
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel
from trackers.gem.family import UNRELATED


class TypedOverlaps(NamedTuple):
    """Pairs of rows that overlap, with their type and their intersection over union."""

    earlier: Ints
    later: Ints
    kind: Ints
    """`UNRELATED`, `SPLITTING`, `MERGING` or `LIVING`."""
    overlap: Floats


def reroute_through_skipped(pairs: TypedOverlaps, chosen: Bools, frames: Frames) -> TypedOverlaps:
    """Return the `chosen` pairs, each led through any rows between that relate to both its ends."""
    frame = frames.per_row(np.arange(len(frames)))
    related = pairs.kind > UNRELATED
    has_related_parent = np.zeros(len(frame), dtype=bool)
    has_related_parent[pairs.later.compress(related)] = True
    # Any overlap will do for a row that nothing else leads to.
    hops = np.flatnonzero(related | ~has_related_parent[pairs.later])
    made = np.flatnonzero(_hops_taken(pairs.earlier, pairs.later, chosen, hops, frame))
    return TypedOverlaps._make(column[made] for column in pairs)


@kernel
def _hops_by_row(row: Ints, hops: Ints, size: int) -> tuple[Ints, Ints]:
    """Return linked lists of the `hops` with the same `row`: each row's first, and each one's next.

    A list ends with −1.
    """
    first, following = np.full(size, -1), np.empty(len(row), np.int64)
    for hop in hops:
        following[hop], first[row[hop]] = first[row[hop]], hop
    return first, following


@kernel
def _hops_taken(earlier: Ints, later: Ints, chosen: Bools, hops: Ints, frame: Ints) -> Bools:
    """Return a mask of the pairs that lead from the start of a `chosen` pair to its end.

    `hops` are the places of the pairs that may be used, which include the chosen. From each row,
    those to the earliest rows that lead on to the end are taken. `frame` is by row.
    """
    size = len(frame)
    first_out, next_out = _hops_by_row(earlier, hops, size)
    first_in, next_in = _hops_by_row(later, hops, size)
    taken = chosen.copy()
    skipping, count = np.empty(len(chosen), np.int64), 0
    for pair in range(len(chosen)):
        skips = chosen[pair] & (frame[later[pair]] > frame[earlier[pair]] + 1)
        taken[pair] &= not skips
        skipping[count] = pair
        count += skips
    # By row: the last pair to whose end it was found to lead, and the last that passed through it.
    leads_to, passed_by = np.full(size, -1), np.full(size, -1)
    stack = np.empty(size, np.int64)
    for pair in skipping[:count]:
        start, end = earlier[pair], later[pair]
        leads_to[end] = passed_by[end] = pair
        stack[0], depth = end, 1
        while depth > 0:  # backwards from the end
            depth -= 1
            hop = first_in[stack[depth]]
            while hop >= 0:
                row = earlier[hop]
                if frame[row] > frame[start] and leads_to[row] != pair:
                    leads_to[row], stack[depth] = pair, row
                    depth += frame[row] > frame[start] + 1
                hop = next_in[hop]
        stack[0], depth = start, 1
        while depth > 0:  # forwards from the start
            depth -= 1
            first_hop, soonest = first_out[stack[depth]], frame[end]
            hop = first_hop
            while hop >= 0:
                if leads_to[later[hop]] == pair:
                    soonest = min(soonest, frame[later[hop]])
                hop = next_out[hop]
            hop = first_hop
            while hop >= 0:
                row = later[hop]
                if leads_to[row] == pair and frame[row] == soonest:
                    taken[hop] = True
                    if passed_by[row] != pair:
                        passed_by[row], stack[depth] = pair, row
                        depth += 1
                hop = next_out[hop]
    return taken
