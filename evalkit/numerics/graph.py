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
        ends = (np.array(end, dtype=np.int64) for end in (parent, child))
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
        return _number_segments(self.parent, self.child, self.child_count, self.parent_count)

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
    """Return the links sorted by parent and child, without repeats. It overwrites its arguments.

    The parents are put in order by a counting sort, and each one's children by insertion.
    """
    is_sorted = True
    for k in range(1, len(parent)):
        is_sorted &= parent[k] * size + child[k] > parent[k - 1] * size + child[k - 1]
    if is_sorted:
        return parent, child
    lowest = parent.min()
    end, children = np.zeros(parent.max() - lowest + 2, np.int64), np.empty_like(child)
    for row in parent:
        end[row - lowest + 1] += 1
    for row in range(1, len(end)):
        end[row] += end[row - 1]
    for k in range(len(parent)):
        children[end[parent[k] - lowest]] = child[k]
        end[parent[k] - lowest] += 1
    first = count = 0
    for row in range(len(end) - 1):
        for k in range(first + 1, end[row]):  # a row has few children
            value, at = children[k], k
            while at > first and children[at - 1] > value:
                children[at], at = children[at - 1], at - 1
            children[at] = value
        for k in range(first, end[row]):
            parent[count], child[count] = row + lowest, children[k]
            count += k == first or children[k] != children[k - 1]
        first = end[row]
    return parent[:count], child[:count]


@kernel
def _number_segments(parent: Ints, child: Ints, child_count: Ints, parent_count: Ints) -> Ints:
    """Return each row's segment. Segments are numbered in the order of their first rows."""
    follows = np.full(len(child_count), -1)
    for k in range(len(parent)):
        if child_count[parent[k]] == 1 and parent_count[child[k]] == 1:
            follows[child[k]] = parent[k]
    segment, count = np.empty(len(follows), np.int64), 0
    for row in range(len(follows)):
        if follows[row] < 0:
            segment[row] = count
            count += 1
        else:
            segment[row] = segment[follows[row]]
    return segment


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
