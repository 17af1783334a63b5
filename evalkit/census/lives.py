"""Tracks by one convention, whichever tracker made them, so that their counts can be compared."""

from functools import cached_property

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Bools, Floats, Ints, is_least_in_group
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks


class EddyLives:
    """A result's detections, cut into tracks by one rule, whatever its own track numbers say.

    Through a merge or a split, a track goes on along the largest eddy, or else the nearest.

    Attributes:
        states, graph: the rows that were detected, and all the links between them.
        frame, track: each row's frame number (steps since the first frame) and track number.
        main, step_km: the links that lie within tracks, and the length of each.
        order, start: the rows, track by track. Track `t` is `order[start[t]:start[t + 1]]`.
        length, first, last: each track's number of rows, first row and last row.
    """

    def __init__(self, tracks: Tracks) -> None:
        detected = tracks.without_undetected()
        self.states = states = detected.detections.replace(footprints=None)
        self.graph = detected.graph
        self.frame: Ints = states.frames.number_by_row
        parent, child = self.graph.parent, self.graph.child
        x, y = states.x, states.y
        step_km = distances_km(x[parent], y[parent], x[child], y[child], states.sphere)
        radius_km = (
            np.zeros(len(states)) if states.radius_km is None else np.nan_to_num(states.radius_km)
        )
        to_main_child = is_least_in_group(parent, -radius_km[child], step_km)
        from_main_parent = is_least_in_group(child, -radius_km[parent], step_km)
        is_main = to_main_child & from_main_parent
        self.main = Graph(len(states), parent[is_main], child[is_main])
        self.step_km = step_km[is_main]
        self.track: Ints = self.main.segment
        self.order, self.start, self.length, self.first, self.last = self.main.segments()

    @property
    def cut_short(self) -> Bools:
        """A mask of the tracks that are there in the first frame or the last."""
        return (self.frame[self.first] == 0) | (self.frame[self.last] == self.frame.max(initial=0))

    @cached_property
    def event_rows(self) -> dict[str, Ints]:
        """The rows at which each kind of event happens: birth, death, gap, merge and split.

        A gap lies where the eddy was last seen, and a merge or a split where there is one eddy.
        Unlinked rows are neither born nor die. No birth is in the first frame, and no death in the
        last.
        """
        graph, frame = self.graph, self.frame
        born = (graph.parent_count == 0) & (graph.child_count > 0) & (frame > 0)
        dies = (graph.child_count == 0) & (graph.parent_count > 0) & (frame < frame.max(initial=0))
        return {
            "birth": np.flatnonzero(born),
            "death": np.flatnonzero(dies),
            "gap": graph.parent[frame[graph.child] - frame[graph.parent] > 1],
            "merge": np.flatnonzero(graph.parent_count > 1),
            "split": np.flatnonzero(graph.child_count > 1),
        }

    def sizes(self) -> dict[str, Floats]:
        """Return each measure of size or strength that the rows have, unsigned, by column name."""
        columns = self.states.named_columns()
        return {
            name: np.abs(columns[name].astype(float))
            for name in ("radius_km", "amplitude_m", "intensity_per_s2", "vorticity_per_s")
            if name in columns and columns[name].dtype.kind in "fiu"
        }
