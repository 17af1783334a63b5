"""Leads links through the detections that look-ahead skips.

Such a detection would otherwise seem to merge with its own eddy.
"""

from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from trackers.gem.family import UNRELATED


class TypedOverlaps(NamedTuple):
    """Pairs of rows that overlap, with their type and their intersection over union."""

    earlier: Ints
    later: Ints
    kind: Ints
    """`UNRELATED`, `SPLITTING`, `MERGING` or `LIVING`."""
    overlap: Floats


def reroute_through_skipped(pairs: TypedOverlaps, chosen: Bools, time: Floats) -> TypedOverlaps:
    """Return the `chosen` pairs, each led through any rows between that relate to both its ends.

    `time` is by row.
    """
    size = len(time)
    related = pairs.kind > UNRELATED
    # Any overlap will do for a row that nothing else leads to.
    usable = related | (np.bincount(pairs.later, related, size) == 0)[pairs.later]
    hops = Graph(size, pairs.earlier[usable], pairs.later[usable])
    pending = Graph(size, pairs.earlier[chosen], pairs.later[chosen])
    parents, children = [pairs.earlier[:0]], [pairs.later[:0]]
    while len(pending):
        link, between = _first_rows_between(pending, hops, time)
        skips_none = np.bincount(link, minlength=len(pending)) == 0
        parents += [pending.parent[skips_none], pending.parent[link]]
        children += [pending.child[skips_none], between]
        pending = Graph(size, between, pending.child[link])
    made = Graph(size, *map(np.concatenate, (parents, children))).contains(
        pairs.earlier, pairs.later
    )
    return TypedOverlaps._make(column[made] for column in pairs)


def _first_rows_between(links: Graph, hops: Graph, time: Floats) -> tuple[Ints, Ints]:
    """Return the earliest rows through which `hops` lead from a link's parent to its child.

    The first array holds each such row's link, as a place in `links`, and the second the row.
    """
    link, between = hops.children_of(links.parent)
    on_the_way = time[between] < time[links.child[link]]
    on_the_way[on_the_way] = hops.descends(between[on_the_way], links.child[link[on_the_way]])
    link, between = link[on_the_way], between[on_the_way]
    soonest = np.full(len(links), np.inf)
    np.minimum.at(soonest, link, time[between])
    first = time[between] == soonest[link]
    return link[first], between[first]
