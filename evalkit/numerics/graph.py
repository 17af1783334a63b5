"""Links between rows as a graph. Rows are in time order, so a parent's number is the lower.

A link runs from a *parent* row to a *child* row. A *segment* is a chain of rows between births,
deaths, merges and splits. A *family* is all the rows that links join, in either direction.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints, make_read_only, starts_of, take_runs
from evalkit.numerics.kernels import kernel, with_room


class Segments(NamedTuple):
    """The rows of a graph, grouped by segment.

    Segment `s` has the `length[s]` rows `order[start[s]:start[s + 1]]`, from `first[s]` to
    `last[s]`.
    """

    order: Ints
    start: Ints
    length: Ints
    first: Ints
    last: Ints


class Graph:
    """A read-only set of distinct links among `size` rows, sorted by parent and then by child.

    Link `k` runs from the row `parent[k]` to the row `child[k]`. `len` gives the number of links.
    """

    def __init__(self, size: int, parent: Ints, child: Ints) -> None:
        # Read-only views, so that the sort is compiled for one kind of array.
        ends = (make_read_only(np.asarray(end, np.int64, "C").view()) for end in (parent, child))
        self.size = size
        self.parent, self.child = map(make_read_only, _sort_links(size, *ends))

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def child_count(self) -> Ints:
        """For each row, the number of its children."""
        return np.bincount(self.parent, minlength=self.size)

    @cached_property
    def parent_count(self) -> Ints:
        """For each row, the number of its parents."""
        return np.bincount(self.child, minlength=self.size)

    @cached_property
    def is_at_event(self) -> Bools:
        """A mask of the links that lead into a merge or out of a split."""
        return (self.child_count[self.parent] > 1) | (self.parent_count[self.child] > 1)

    @cached_property
    def start(self) -> Ints:
        """Where each row's links begin: row `r` has the children `child[start[r]:start[r + 1]]`."""
        return starts_of(self.child_count)

    @cached_property
    def segment(self) -> Ints:
        """For each row, the number of its segment."""
        return number_chains(_sole_parents(self.size, self.parent, self.child))

    def families(self) -> Ints:
        """Return the number of each row's family."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = coo_array((np.ones(len(self)), (self.parent, self.child)), (self.size,) * 2)
        return connected_components(links, directed=False)[1].astype(np.int64)

    def lifetimes(self, first: Floats, last: Floats) -> Floats:
        """Return the lifetime of each row's family, given when each row begins and ends."""
        family = self.families()
        born, dies = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        np.minimum.at(born, family, first)
        np.maximum.at(dies, family, last)
        return (dies - born)[family]

    def segments(self) -> Segments:
        """Return the rows grouped by segment, in time order within each."""
        order, length = np.argsort(self.segment, kind="stable"), np.bincount(self.segment)
        start = starts_of(length)
        return Segments(order, start, length, order[start[:-1]], order[start[1:] - 1])

    @cached_property
    def backwards(self) -> "Graph":
        """The graph with each link reversed, in which to look up parents."""
        return Graph(self.size, self.child, self.parent)

    def children(self, row: int) -> list[int]:
        """Return the rows that `row` links to."""
        return self.child[self.start[row] : self.start[row + 1]].tolist()

    def children_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Return, for every link out of `rows`, its parent's index in `rows`, and its child row."""
        start, links = take_runs(self.start, rows)
        return np.repeat(np.arange(len(rows)), np.diff(start)), self.child[links]

    def contains(self, parent: Ints, child: Ints) -> Bools:
        """Return a mask of the given links that are in the graph. A row such as −1 has none."""
        return _contains(self.start, self.child, parent, child)

    def descends(self, ancestor: Ints, descendant: Ints) -> Bools:
        """Return, for each pair of rows, whether a path of links leads from one to the other."""
        return _descends(self.start, self.child, self.segment, ancestor, descendant)

    def where(self, kept: Bools) -> "Graph":
        """Return the graph of the links for which the mask `kept` is true."""
        return Graph(self.size, self.parent[kept], self.child[kept])

    def joined(self, other: "Graph") -> "Graph":
        """Return the graph of the links that are in this graph or in `other`."""
        parent, child = np.append(self.parent, other.parent), np.append(self.child, other.child)
        return Graph(self.size, parent, child)

    def without(self, other: "Graph") -> "Graph":
        """Return the graph of the links that are in this graph but not in `other`."""
        return self.where(~other.contains(self.parent, self.child))

    def renumbered(self, new_row: Ints, size: int) -> "Graph":
        """Return the same links among `size` rows, where row `r` has become `new_row[r]`."""
        return Graph(size, new_row[self.parent], new_row[self.child])

    def bridged(self, kept: Bools) -> "Graph":
        """Return the graph that links each `kept` row to the next kept ones, skipping the others.

        The rows keep their numbers.
        """
        if kept.all():
            return self
        return Graph(self.size, *_bridge(self.start, self.child, kept.copy()))

    def among(self, kept: Bools) -> "Graph":
        """Return the `bridged` graph of only the `kept` rows, which are numbered anew from 0."""
        return self.bridged(kept).renumbered(np.cumsum(kept) - 1, int(kept.sum()))


@kernel
def _sort_links(size: int, parent: Ints, child: Ints) -> tuple[Ints, Ints]:
    """Return a copy of the links, sorted by parent and child, without repeats.

    The parents are put in order by a counting sort, and each one's children by insertion.
    """
    in_order = 1
    while in_order < len(parent) and (
        parent[in_order] * size + child[in_order]
        > parent[in_order - 1] * size + child[in_order - 1]
    ):
        in_order += 1
    if in_order >= len(parent):
        return parent.copy(), child.copy()
    lowest = highest = parent[0]
    for row in parent:
        lowest, highest = min(lowest, row), max(highest, row)
    place = np.zeros(highest - lowest + 2, np.int64)
    for row in parent:
        place[row - lowest + 1] += 1
    for row in range(1, len(place)):
        place[row] += place[row - 1]
    parents, children = np.empty(len(parent), np.int64), np.empty(len(parent), np.int64)
    for k in range(len(parent)):
        at = place[parent[k] - lowest]
        parents[at], children[at], place[parent[k] - lowest] = parent[k], child[k], at + 1
    for k in range(1, len(parent)):  # a row has few children
        value, at = children[k], k
        while at > 0 and (parents[at - 1] == parents[k]) & (children[at - 1] > value):
            children[at], at = children[at - 1], at - 1
        children[at] = value
    count = 1
    for k in range(1, len(parent)):
        is_new = (parents[k] != parents[k - 1]) | (children[k] != children[k - 1])
        parents[count], children[count] = parents[k], children[k]
        count += is_new
    return parents[:count], children[:count]


@kernel
def _sole_parents(size: int, parent: Ints, child: Ints) -> Ints:
    """Return each row's parent, or −1 if it has none or comes out of a merge or a split."""
    follows, has_parent = np.full(size, -1), np.zeros(size, np.bool_)
    last = len(parent) - 1
    for k in range(len(parent)):  # the links of one parent are side by side
        is_split = (k > 0 and parent[k - 1] == parent[k]) | (
            k < last and parent[k + 1] == parent[k]
        )
        follows[child[k]] = -1 if is_split | has_parent[child[k]] else parent[k]
        has_parent[child[k]] = True
    return follows


@kernel
def number_chains(follows: Ints) -> Ints:
    """Return each row's chain, given the earlier row that each `follows`, or −1 if it begins one.

    Chains are numbered in the order of their first rows.
    """
    chain, count = np.empty(len(follows), np.int64), 0
    for row in range(len(follows)):
        chain[row] = count  # read back by a row that begins a chain, which saves a branch
        chain[row] = chain[row if follows[row] < 0 else follows[row]]
        count += follows[row] < 0
    return chain


@kernel
def _contains(start: Ints, children: Ints, parent: Ints, child: Ints) -> Bools:
    """Return a mask of the links `parent` to `child` that the graph `start`, `children` has."""
    found = np.zeros(len(parent), np.bool_)
    for k in range(len(parent)):
        if 0 <= parent[k] < len(start) - 1:
            for link in range(start[parent[k]], start[parent[k] + 1]):
                found[k] |= children[link] == child[k]
    return found


@kernel
def _descends(start: Ints, child: Ints, segment: Ints, ancestor: Ints, descendant: Ints) -> Bools:
    """Return whether a depth-first search from each `ancestor` reaches its `descendant`."""
    size = len(segment)
    last_row = np.empty(size, np.int64)  # by segment: the search hops from end to end
    for row in range(size):
        last_row[segment[row]] = row
    answer = np.zeros(len(ancestor), np.bool_)
    visited, stack = np.full(size, -1), np.empty(size + 1, np.int64)
    for k in range(len(ancestor)):
        target = descendant[k]
        if not 0 <= ancestor[k] < target < size:
            continue
        stack[0], depth = ancestor[k], 1
        while depth > 0 and not answer[k]:
            depth -= 1
            answer[k] = segment[stack[depth]] == segment[target]
            end = last_row[segment[stack[depth]]]
            for link in range(start[end], start[end + 1]):
                if child[link] <= target and visited[child[link]] != k:
                    visited[child[link]], stack[depth] = k, child[link]
                    depth += 1
    return answer


@kernel
def _bridge(start: Ints, child: Ints, kept: Bools) -> tuple[Ints, Ints]:
    """Return the parents and children of links from each `kept` row to the next kept ones."""
    size, count = len(kept), 0
    parents, children = np.empty(len(child), np.int64), np.empty(len(child), np.int64)
    visited, stack = np.full(size, -1), np.empty(size + 1, np.int64)
    for origin in range(size):
        stack[0], depth = origin, 1 if kept[origin] else 0
        while depth > 0:
            depth -= 1
            row = stack[depth]
            for link in range(start[row], start[row + 1]):
                reached = child[link]
                if visited[reached] == origin:
                    continue
                visited[reached] = origin
                if not kept[reached]:
                    stack[depth] = reached
                    depth += 1
                    continue
                if count == len(parents):
                    parents = with_room(parents, count + 1)
                    children = with_room(children, count + 1)
                parents[count], children[count] = origin, reached
                count += 1
    return parents[:count], children[:count]
