import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from evalkit.numerics.assignment import (
    assign_best_first,
    assign_in_turn,
    assign_optimally,
    take_in_order,
)


@pytest.mark.parametrize("whole_costs", [False, True])
def test_optimal_assignment_agrees_with_scipy(whole_costs):
    random = np.random.default_rng(0)
    for _ in range(1500):
        shape = random.integers(1, 14, 2)
        cost = random.integers(4, size=shape).astype(float) if whole_costs else random.random(shape)
        allowed = random.random(shape) < random.random()
        row, column = map(np.ascontiguousarray, np.nonzero(allowed))
        chosen = assign_optimally(row, column, cost[allowed], shape[1])

        best = linear_sum_assignment(np.where(allowed, cost, 1e4))
        assert len(set(row[chosen])) == len(set(column[chosen])) == chosen.sum()
        assert chosen.sum() == allowed[best].sum()
        assert cost[allowed][chosen].sum() == pytest.approx(cost[best][allowed[best]].sum())


def test_in_turn_the_first_row_takes_what_the_second_needs():
    row, column, cost = np.array([0, 0, 1]), np.array([0, 1, 0]), np.array([1.0, 2.0, 0.1])
    assert assign_in_turn(row, column, cost, 2).tolist() == [True, False, False]
    assert assign_optimally(row, column, cost, 2).tolist() == [False, True, True]


def test_best_first_is_the_plain_greedy_rule_ties_included():
    random = np.random.default_rng(0)
    for _ in range(200):
        row, column, cost = random.integers(6, size=(3, 14))
        order, expected = np.argsort(cost, kind="stable"), np.zeros(14, dtype=bool)
        expected[order] = take_in_order(row[order], column[order], 6)
        assert list(assign_best_first(row, column, cost.astype(float), 6)) == list(expected)
