"""Track trees and N-scan pruning (section 3.2).

A path's score is a sum over its edges, so the trees can share their subtrees: the best path from
a node is found once, and no path is ever listed.
"""

import heapq
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of
from evalkit.numerics.kernels import kernel


class Branches(NamedTuple):
    """Node `r` extends to `child[start[r]:start[r + 1]]`."""

    start: Ints
    child: Ints
    reward: Floats


def best_branches(
    earlier: Ints, later: Ints, reward: Floats, direct: Bools, size: int, most: int
) -> Branches:
    """At most `most` direct extensions of each node, and as many through a missing node."""
    group = 2 * earlier + ~direct
    sizes = np.bincount(group, minlength=2 * size)
    if sizes.max(initial=0) > most:
        order = np.lexsort((-reward, group))
        order = order[np.arange(len(order)) - starts_of(sizes)[group[order]] < most]
    else:
        order = np.argsort(group, kind="stable")
    return Branches(
        starts_of(np.bincount(earlier[order], minlength=size)), later[order], reward[order]
    )


@kernel
def _rescore(
    node: int, end: int, branches: Branches, taken: Bools, score: Floats, best: Ints
) -> None:
    """The node's best extension to a free node before the row `end`, or else its end."""
    score[node], best[node] = 0.0, -1
    for k in range(branches.start[node], branches.start[node + 1]):
        child = branches.child[k]
        if child < end and not taken[child] and branches.reward[k] + score[child] > score[node]:
            score[node], best[node] = branches.reward[k] + score[child], child


@kernel
def _refresh(
    root: int, end: int, branches: Branches, taken: Bools, score: Floats, best: Ints, path: Ints
) -> None:
    """Scores only fall, so a stale one is an upper bound: mend the best path until it holds."""
    while True:
        length, path[0] = 1, root
        while best[path[length - 1]] >= 0 and not taken[best[path[length - 1]]]:
            path[length] = best[path[length - 1]]
            length += 1
        changed = False
        for k in range(length - 1, -1, -1):
            before = best[path[k]]
            _rescore(path[k], end, branches, taken, score, best)
            changed |= best[path[k]] != before
        if not changed:
            return


@kernel
def prune(branches: Branches, frame_start: Ints, frame_number: Ints, n_scan: int) -> Ints:
    """Every N steps, keep the highest scoring paths that share no node. Returns each successor."""
    size = len(branches.start) - 1
    successor, taken = np.full(size, -1), np.zeros(size, np.bool_)
    score, best, path = np.zeros(size), np.full(size, -1), np.empty(n_scan + 3, np.int64)
    first = 0
    while first < len(frame_number) - 1:
        horizon = (frame_number[first + 1] + n_scan - 1) // n_scan * n_scan
        last = first + 1
        while last + 1 < len(frame_number) and frame_number[last + 1] <= horizon:
            last += 1
        # Roots include the tracks that missed the last settled frame.
        begin, settled, end = (
            frame_start[max(first - 1, 0)],
            frame_start[first + 1],
            frame_start[last + 1],
        )
        for node in range(begin, settled):
            taken[node] = True
        roots = [(0.0, 0)]
        roots.clear()
        for node in range(end - 1, begin - 1, -1):
            if successor[node] < 0:
                _rescore(node, end, branches, taken, score, best)
                if best[node] >= 0:
                    roots.append((-score[node], node))
        heapq.heapify(roots)
        while len(roots) > 0:
            promised, node = heapq.heappop(roots)
            if node >= settled and taken[node]:
                continue
            _refresh(node, end, branches, taken, score, best, path)
            if score[node] < -promised:
                heapq.heappush(roots, (-score[node], node))
            elif best[node] >= 0:
                taken[node] = True
                while best[node] >= 0:
                    successor[node], node = best[node], best[node]
                    taken[node] = True
        first = last
    return successor
