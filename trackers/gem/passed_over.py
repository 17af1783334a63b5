"""States that look-ahead passes over, which would otherwise merge with their own eddy."""

from typing import NamedTuple

import numpy as np

from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from trackers.gem.family import UNRELATED


class Meetings(NamedTuple):
    """Pairs of rows that overlap, with their type and their intersection over union."""

    earlier: Ints
    later: Ints
    kind: Ints
    overlap: Floats


def through_passed_over(met: Meetings, chosen: Bools, time: Floats) -> Meetings:
    """The chosen links, each led through any states between that are related to both its ends."""
    size, related = len(time), met.kind > UNRELATED
    # Any overlap will do for a state that nothing else leads to.
    usable = related | (np.bincount(met.later, related, size) == 0)[met.later]
    hops = Graph(size, met.earlier[usable], met.later[usable])
    pending = Graph(size, met.earlier[chosen], met.later[chosen])
    parents, children = [met.earlier[:0]], [met.later[:0]]
    while len(pending):
        link, between = _first_between(pending, hops, time)
        is_whole = np.bincount(link, minlength=len(pending)) == 0
        parents += [pending.parent[is_whole], pending.parent[link]]
        children += [pending.child[is_whole], between]
        pending = Graph(size, between, pending.child[link])
    made = Graph(size, *map(np.concatenate, (parents, children))).contains(met.earlier, met.later)
    return Meetings._make(column[made] for column in met)


def _first_between(links: Graph, hops: Graph, time: Floats) -> tuple[Ints, Ints]:
    """Links, and the states in the first frame through which `hops` lead along them."""
    link, between = hops.children_of(links.parent)
    on_the_way = time[between] < time[links.child[link]]
    on_the_way[on_the_way] = hops.descends(between[on_the_way], links.child[link[on_the_way]])
    link, between = link[on_the_way], between[on_the_way]
    soonest = np.full(len(links), np.inf)
    np.minimum.at(soonest, link, time[between])
    first = time[between] == soonest[link]
    return link[first], between[first]
