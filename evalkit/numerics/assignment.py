"""One-to-one choices among sparse candidate pairs, which come sorted by their row."""

import heapq

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel


@kernel
def assign_in_turn(row: Ints, column: Ints, cost: Floats, columns: int) -> Bools:
    """First come, first served: each row takes its cheapest free column, the first on a tie."""
    chosen, taken = np.zeros(len(row), np.bool_), np.zeros(columns, np.bool_)
    best = -1
    for k in range(len(row)):
        if not taken[column[k]] and (
            best < 0 or cost[k] < cost[best] or (cost[k] == cost[best] and column[k] < column[best])
        ):
            best = k
        if best >= 0 and (k + 1 == len(row) or row[k + 1] != row[k]):
            chosen[best] = taken[column[best]] = True
            best = -1
    return chosen


@kernel
def assign_optimally(row: Ints, column: Ints, cost: Floats, columns: int) -> Bools:
    """As many pairs as can be made, and among such choices the least total cost (≥ 0 each).

    Successive shortest augmenting paths (Jonker and Volgenant 1987). A path never leaves its
    connected group of candidates, so each group is solved by itself. SciPy's solvers cannot be
    called from inside a kernel.
    """
    chosen = np.zeros(len(row), np.bool_)
    start, owner_of_pair = np.empty(len(row) + 1, np.int64), np.empty(len(row), np.int64)
    rows, dearest = 0, 0.0
    for k in range(len(row)):
        if k == 0 or row[k] != row[k - 1]:
            start[rows] = k
            rows += 1
        owner_of_pair[k] = rows - 1
        dearest = max(dearest, cost[k])
    start[rows] = len(row)
    unassigned_cost = (rows + 1) * dearest + 1  # more than any rearrangement can save

    held = np.full(columns, -1)  # by column: the pair that holds it
    holding = np.full(rows, -1)  # by row: the pair that it holds
    price, length = np.zeros(columns), np.full(columns, np.inf)
    arrived_by, settled = np.empty(columns, np.int64), np.zeros(columns, np.bool_)
    touched = np.empty(columns, np.int64)
    heap = [(0.0, 0)]
    for newcomer in range(rows):
        heap.clear()
        current, base, seen = newcomer, 0.0, 0
        # A path ends in a free column, or with some row on it left unassigned.
        best, end_column, end_row = np.inf, -1, -1
        while current >= 0:
            if base + unassigned_cost < best:
                best, end_column, end_row = base + unassigned_cost, -1, current
            for k in range(start[current], start[current + 1]):
                j = column[k]
                through = base + cost[k] - price[j]
                if not settled[j] and through < length[j] and through < best:
                    if length[j] == np.inf:
                        touched[seen] = j
                        seen += 1
                    length[j], arrived_by[j] = through, k
                    if held[j] < 0:
                        best, end_column = through, j
                    else:
                        heapq.heappush(heap, (through, j))
            current = -1
            while current < 0 and len(heap) > 0 and heap[0][0] < best:
                j = heapq.heappop(heap)[1]
                if not settled[j]:
                    settled[j] = True
                    current, base = owner_of_pair[held[j]], length[j] - cost[held[j]] + price[j]
        for j in touched[:seen]:
            if settled[j]:
                price[j] += length[j] - best
            length[j], settled[j] = np.inf, False
        if end_column < 0 and holding[end_row] >= 0:
            end_column, holding[end_row] = column[holding[end_row]], -1
        while end_column >= 0:
            k = held[end_column] = arrived_by[end_column]
            released, holding[owner_of_pair[k]] = holding[owner_of_pair[k]], k
            end_column = column[released] if released >= 0 else -1
    for k in holding:
        if k >= 0:
            chosen[k] = True
    return chosen


def assign_best_first(row: Ints, column: Ints, cost: Floats, size: int) -> Bools:
    """The cheapest pair of all, then the cheapest still free. These pairs need no order."""
    chosen, contested = _cheapest_for_both(row, column, cost, size)
    order = contested[np.argsort(cost[contested], kind="stable")]
    chosen[order] = take_in_order(row[order], column[order], size)
    return chosen


@kernel
def _cheapest_for_both(row: Ints, column: Ints, cost: Floats, size: int) -> tuple[Bools, Ints]:
    """The pairs that win with no sorting, and those that they leave open."""
    best, taken = np.full((2, size), -1), np.zeros((2, size), np.bool_)
    for k in range(len(row)):
        if best[0, row[k]] < 0 or cost[k] < cost[best[0, row[k]]]:
            best[0, row[k]] = k
        if best[1, column[k]] < 0 or cost[k] < cost[best[1, column[k]]]:
            best[1, column[k]] = k
    chosen, open_, count = np.zeros(len(row), np.bool_), np.empty(len(row), np.int64), 0
    for k in range(len(row)):
        if best[0, row[k]] == k and best[1, column[k]] == k:
            chosen[k] = taken[0, row[k]] = taken[1, column[k]] = True
    for k in range(len(row)):
        if not (taken[0, row[k]] or taken[1, column[k]]):
            open_[count] = k
            count += 1
    return chosen, open_[:count]


@kernel
def take_in_order(row: Ints, column: Ints, size: int) -> Bools:
    """Each pair whose two ends no earlier pair has taken."""
    taken, chosen = np.zeros((2, size), np.bool_), np.zeros(len(row), np.bool_)
    for k in range(len(row)):
        if not (taken[0, row[k]] or taken[1, column[k]]):
            chosen[k] = taken[0, row[k]] = taken[1, column[k]] = True
    return chosen
