"""Links between rows as a graph. Rows are in time order, so a parent's number is the lower."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints, sealed, starts_of, take_runs
from evalkit.numerics.kernels import kernel, with_room


class Segments(NamedTuple):
    """Segment `s` is the rows `order[start[s]:start[s + 1]]`, from `first[s]` to `last[s]`."""

    order: Ints
    start: Ints
    length: Ints
    first: Ints
    last: Ints


class Graph:
    """Distinct links among `size` rows, sorted by parent and then by child."""

    def __init__(self, size: int, parent: Ints, child: Ints) -> None:
        ends = (np.array(end, dtype=np.int64) for end in (parent, child))
        self.size = size
        self.parent, self.child = map(sealed, _in_order(size, *ends))

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def child_count(self) -> Ints:
        return np.bincount(self.parent, minlength=self.size)

    @cached_property
    def parent_count(self) -> Ints:
        return np.bincount(self.child, minlength=self.size)

    @cached_property
    def start(self) -> Ints:
        """Row `r` has the children `child[start[r]:start[r + 1]]`."""
        return starts_of(self.child_count)

    @cached_property
    def segment(self) -> Ints:
        """For each row, the number of its chain between births, deaths, merges and splits."""
        return _number_segments(self.parent, self.child, self.child_count, self.parent_count)

    def families(self) -> Ints:
        """For each row, the number of the group that links join it to."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        links = coo_array((np.ones(len(self)), (self.parent, self.child)), (self.size,) * 2)
        return connected_components(links, directed=False)[1].astype(np.int64)

    def lifetimes(self, first: Floats, last: Floats) -> Floats:
        """For each row, that of its family, given when each row begins and ends."""
        family = self.families()
        born, dies = np.full(self.size, np.inf), np.full(self.size, -np.inf)
        np.minimum.at(born, family, first)
        np.maximum.at(dies, family, last)
        return (dies - born)[family]

    def segments(self) -> Segments:
        order, length = np.argsort(self.segment, kind="stable"), np.bincount(self.segment)
        start = starts_of(length)
        return Segments(order, start, length, order[start[:-1]], order[start[1:] - 1])

    @cached_property
    def backwards(self) -> "Graph":
        """Each link turned round, to look up parents."""
        return Graph(self.size, self.child, self.parent)

    def children(self, row: int) -> list[int]:
        return self.child[self.start[row] : self.start[row + 1]].tolist()

    def children_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """Every child of these rows: its parent's place among them, and itself."""
        start, links = take_runs(self.start, rows)
        return np.repeat(np.arange(len(rows)), np.diff(start)), self.child[links]

    def holds(self, parent: Ints, child: Ints) -> Bools:
        """Which of these links are in the graph. A row outside it has none."""
        return _holds(self.start, self.child, parent, child)

    def descends(self, ancestor: Ints, descendant: Ints) -> Bools:
        """For each pair, whether links lead from the one row to the other."""
        return _descends(self.start, self.child, self.segment, ancestor, descendant)

    def where(self, kept: Bools) -> "Graph":
        """Some of the links."""
        return Graph(self.size, self.parent[kept], self.child[kept])

    def joined(self, other: "Graph") -> "Graph":
        parent, child = np.append(self.parent, other.parent), np.append(self.child, other.child)
        return Graph(self.size, parent, child)

    def without(self, other: "Graph") -> "Graph":
        return self.where(~other.holds(self.parent, self.child))

    def renumbered(self, new_row: Ints, size: int) -> "Graph":
        return Graph(size, new_row[self.parent], new_row[self.child])

    def bridged(self, kept: Bools) -> "Graph":
        """The links that join each kept row to the next kept ones."""
        if kept.all():
            return self
        return Graph(self.size, *_bridge(self.start, self.child, kept.copy()))

    def among(self, kept: Bools) -> "Graph":
        """`bridged`, with the kept rows numbered anew."""
        return self.bridged(kept).renumbered(np.cumsum(kept) - 1, int(kept.sum()))


@kernel
def _in_order(size: int, parent: Ints, child: Ints) -> tuple[Ints, Ints]:
    """Sorted by counting, and each once. It works in place."""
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
def _holds(start: Ints, children: Ints, parent: Ints, child: Ints) -> Bools:
    held = np.zeros(len(parent), np.bool_)
    for k in range(len(parent)):
        if 0 <= parent[k] < len(start) - 1:
            for link in range(start[parent[k]], start[parent[k] + 1]):
                held[k] |= children[link] == child[k]
    return held


@kernel
def _descends(start: Ints, child: Ints, segment: Ints, ancestor: Ints, descendant: Ints) -> Bools:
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
