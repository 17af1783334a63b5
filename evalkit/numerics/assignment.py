"""One-to-one assignment among sparse candidate pairs.

Candidate `k` pairs `row[k]` with `column[k]` at `cost[k]`. Each solver returns a mask of the chosen
candidates, in which no row or column occurs twice. `columns` is greater than every column's number,
and `size` than every row's and column's.
"""

import heapq

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.kernels import kernel


@kernel
def assign_in_turn(row: Ints, column: Ints, cost: Floats, columns: int) -> Bools:
    """Let each row in turn take its cheapest free column, the lowest on a tie.

    The candidates must be sorted by row.
    """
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
    """Choose as many pairs as can be made, and among such choices the least total cost.

    The candidates must be sorted by row, and no cost may be negative.

    The method is successive shortest augmenting paths (Jonker and Volgenant 1987). A path never
    leaves its connected group of candidates, so each group is solved by itself. SciPy's solvers
    cannot be called from inside a kernel.
    """
    chosen = np.zeros(len(row), np.bool_)
    start, row_of_pair = np.empty(len(row) + 1, np.int64), np.empty(len(row), np.int64)
    rows, max_cost = 0, 0.0
    for k in range(len(row)):
        if k == 0 or row[k] != row[k - 1]:
            start[rows] = k
            rows += 1
        row_of_pair[k] = rows - 1
        max_cost = max(max_cost, cost[k])
    start[rows] = len(row)
    unassigned_cost = (rows + 1) * max_cost + 1  # more than any rearrangement can save

    pair_of_column = np.full(columns, -1)  # the candidates chosen so far, or −1
    pair_of_row = np.full(rows, -1)
    price, path_length = np.zeros(columns), np.full(columns, np.inf)
    arrived_by, settled = np.empty(columns, np.int64), np.zeros(columns, np.bool_)
    touched = np.empty(columns, np.int64)
    heap = [(0.0, 0)]
    for new_row in range(rows):
        heap.clear()
        current_row, base, touched_count = new_row, 0.0, 0
        # A path ends in a free column, or with some row on it left unassigned.
        best_length, end_column, end_row = np.inf, -1, -1
        while current_row >= 0:
            if base + unassigned_cost < best_length:
                best_length, end_column, end_row = base + unassigned_cost, -1, current_row
            for k in range(start[current_row], start[current_row + 1]):
                j = column[k]
                new_length = base + cost[k] - price[j]
                if not settled[j] and new_length < path_length[j] and new_length < best_length:
                    if path_length[j] == np.inf:
                        touched[touched_count] = j
                        touched_count += 1
                    path_length[j], arrived_by[j] = new_length, k
                    if pair_of_column[j] < 0:
                        best_length, end_column = new_length, j
                    else:
                        heapq.heappush(heap, (new_length, j))
            current_row = -1
            while current_row < 0 and len(heap) > 0 and heap[0][0] < best_length:
                j = heapq.heappop(heap)[1]
                if not settled[j]:
                    settled[j] = True
                    current_row, base = (
                        row_of_pair[pair_of_column[j]],
                        path_length[j] - cost[pair_of_column[j]] + price[j],
                    )
        for k in range(touched_count):
            j = touched[k]
            if settled[j]:
                price[j] += path_length[j] - best_length
            path_length[j], settled[j] = np.inf, False
        # Walk back along the path, giving each column on it to the row that reached it.
        if end_column < 0 and pair_of_row[end_row] >= 0:
            end_column, pair_of_row[end_row] = column[pair_of_row[end_row]], -1
        while end_column >= 0:
            k = pair_of_column[end_column] = arrived_by[end_column]
            released, pair_of_row[row_of_pair[k]] = pair_of_row[row_of_pair[k]], k
            end_column = column[released] if released >= 0 else -1
    for k in pair_of_row:
        if k >= 0:
            chosen[k] = True
    return chosen


def assign_best_first(row: Ints, column: Ints, cost: Floats, size: int) -> Bools:
    """Choose the cheapest pair of all, then the cheapest that is still free, and so on.

    The candidates may be in any order.
    """
    chosen, contested = _cheapest_for_both(row, column, cost, size)
    order = contested[np.argsort(cost[contested], kind="stable")]
    chosen[order] = take_in_order(row[order], column[order], size)
    return chosen


@kernel
def _cheapest_for_both(row: Ints, column: Ints, cost: Floats, size: int) -> tuple[Bools, Ints]:
    """Return a mask of the pairs that are the cheapest of both their row and their column.

    These win with no sorting. Also return the indices of the pairs whose ends both remain free.
    """
    best, taken = np.full((2, size), -1), np.zeros((2, size), np.bool_)
    for k in range(len(row)):
        if best[0, row[k]] < 0 or cost[k] < cost[best[0, row[k]]]:
            best[0, row[k]] = k
        if best[1, column[k]] < 0 or cost[k] < cost[best[1, column[k]]]:
            best[1, column[k]] = k
    chosen, contested, count = np.zeros(len(row), np.bool_), np.empty(len(row), np.int64), 0
    for k in range(len(row)):
        if best[0, row[k]] == k and best[1, column[k]] == k:
            chosen[k] = taken[0, row[k]] = taken[1, column[k]] = True
    for k in range(len(row)):
        if not (taken[0, row[k]] or taken[1, column[k]]):
            contested[count] = k
            count += 1
    return chosen, contested[:count]


@kernel
def take_in_order(row: Ints, column: Ints, size: int) -> Bools:
    """Choose, in the given order, each pair whose row and column are both still free."""
    taken, chosen = np.zeros((2, size), np.bool_), np.zeros(len(row), np.bool_)
    for k in range(len(row)):
        if not (taken[0, row[k]] or taken[1, column[k]]):
            chosen[k] = taken[0, row[k]] = taken[1, column[k]] = True
    return chosen
