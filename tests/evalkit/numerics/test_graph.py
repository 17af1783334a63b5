import numpy as np
import pytest

from evalkit.numerics.graph import Graph


@pytest.mark.parametrize("count", [0, 1, 2, 30, 500])
def test_links_are_sorted_and_distinct_and_leave_their_arguments_alone(count):
    ends = np.random.default_rng(count).integers(3, 20, (2, count))
    before = ends.copy()
    graph = Graph(20, *ends)
    assert list(zip(graph.parent, graph.child, strict=True)) == sorted(set(map(tuple, ends.T)))
    np.testing.assert_array_equal(ends, before)


def test_a_graph_keeps_its_own_copy_of_links_that_were_in_order():
    parent, child = np.array([0, 1]), np.array([1, 2])
    graph = Graph(3, parent, child)
    parent[0] = child[0] = 2
    assert (graph.parent.tolist(), graph.child.tolist()) == ([0, 1], [1, 2])


def test_a_segment_ends_at_each_merge_and_split():
    links = [(0, 2), (1, 3), (2, 4), (3, 4), (4, 5), (5, 6), (5, 7), (7, 9)]
    assert Graph(10, *np.transpose(links)).segment.tolist() == [0, 1, 0, 1, 2, 2, 3, 4, 5, 4]
