"""Track trees and N-scan pruning (Faghmous et al. 2013, section 3.2).

A node is a detection's row. A path's score is the sum of its edges' rewards, so the trees can share
their subtrees: the best path from a node is found once, and no path is ever listed. The kernels
keep three arrays by node: whether a kept path has `taken` it, the `score` of the best path from it,
and that path's next node, `best_child`, or −1.
"""

import heapq
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints, starts_of
from evalkit.numerics.kernels import kernel


class TreeBranches(NamedTuple):
    """The edges of all the trees: node `r` extends to `child[start[r]:start[r + 1]]`."""

    start: Ints
    child: Ints
    reward: Floats


def best_branches(
    earlier: Ints, later: Ints, reward: Floats, direct: Bools, size: int, max_branches: int
) -> TreeBranches:
    """Return the best rewarded of these links among `size` nodes.

    Each node keeps at most `max_branches` that are `direct`, and as many across a missing frame.
    """
    group = 2 * earlier + ~direct
    sizes = np.bincount(group, minlength=2 * size)
    if sizes.max(initial=0) > max_branches:
        order = np.lexsort((-reward, group))
        order = order[np.arange(len(order)) - starts_of(sizes)[group[order]] < max_branches]
    else:
        order = np.argsort(group, kind="stable")
    return TreeBranches(
        starts_of(np.bincount(earlier[order], minlength=size)), later[order], reward[order]
    )


@kernel
def _rescore_node(
    node: int, end: int, branches: TreeBranches, taken: Bools, score: Floats, best_child: Ints
) -> None:
    """Set a node's `score` and `best_child`, from its free children before the row `end`."""
    score[node], best_child[node] = 0.0, -1
    for k in range(branches.start[node], branches.start[node + 1]):
        child = branches.child[k]
        if child < end and not taken[child] and branches.reward[k] + score[child] > score[node]:
            score[node], best_child[node] = branches.reward[k] + score[child], child


@kernel
def _refresh_path(
    root: int,
    end: int,
    branches: TreeBranches,
    taken: Bools,
    score: Floats,
    best_child: Ints,
    path: Ints,
) -> None:
    """Rescore the best path from `root` until it no longer changes. `path` is working space.

    Scores only fall, so a stale one is an upper bound, and other paths can wait.
    """
    while True:
        path[0] = root
        length = 1
        while best_child[path[length - 1]] >= 0 and not taken[best_child[path[length - 1]]]:
            path[length] = best_child[path[length - 1]]
            length += 1
        changed = False
        for k in range(length - 1, -1, -1):
            before = best_child[path[k]]
            _rescore_node(path[k], end, branches, taken, score, best_child)
            changed |= best_child[path[k]] != before
        if not changed:
            return


@kernel
def prune_trees(branches: TreeBranches, frame_start: Ints, frame_number: Ints, n_scan: int) -> Ints:
    """Return each node's successor, or −1.

    Every `n_scan` steps, it keeps the highest scoring paths that share no node.
    """
    size = len(branches.start) - 1
    successor, taken = np.full(size, -1), np.zeros(size, np.bool_)
    score, best_child = np.zeros(size), np.full(size, -1)
    path = np.empty(n_scan + 3, np.int64)
    first = 0
    while first < len(frame_number) - 1:
        # The frames after `first`, up to `last`, are decided together.
        horizon = (frame_number[first + 1] + n_scan - 1) // n_scan * n_scan
        last = first + 1
        while last + 1 < len(frame_number) and frame_number[last + 1] <= horizon:
            last += 1
        # Roots include the tracks that missed the last settled frame.
        begin = frame_start[max(first - 1, 0)]
        settled = frame_start[first + 1]
        end = frame_start[last + 1]
        for node in range(begin, settled):
            taken[node] = True
        roots = [(0.0, 0)]  # an item tells numba the type: the negated score, and the node
        roots.clear()
        for node in range(end - 1, begin - 1, -1):
            if successor[node] < 0:
                _rescore_node(node, end, branches, taken, score, best_child)
                if best_child[node] >= 0:
                    roots.append((-score[node], node))
        heapq.heapify(roots)
        while len(roots) > 0:
            negated_score, node = heapq.heappop(roots)
            if node >= settled and taken[node]:
                continue
            _refresh_path(node, end, branches, taken, score, best_child, path)
            if score[node] < -negated_score:
                heapq.heappush(roots, (-score[node], node))
            elif best_child[node] >= 0:
                taken[node] = True
                while best_child[node] >= 0:
                    successor[node], node = best_child[node], best_child[node]
                    taken[node] = True
        first = last
    return successor
