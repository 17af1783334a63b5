"""Tracks by one convention, whichever tracker made them, so that their counts can be compared."""

from functools import cached_property

import numpy as np

from evalkit.geometry.positions import distances_km
from evalkit.numerics.arrays import Bools, Ints, first_of_each
from evalkit.numerics.graph import Graph
from evalkit.tracks import Tracks


class Lives:
    """Through a merge or a split, a track goes on along the largest eddy, or else the nearest.

    Attributes:
        states, graph: the detected states, and the links between them.
        main: the links that lie within tracks.
        order: the states, track by track. Track `t` is `order[start[t]:start[t + 1]]`.
    """

    def __init__(self, tracks: Tracks) -> None:
        seen = tracks.without_undetected()
        self.states = d = seen.detections.replace(footprints=None)
        self.graph = graph = seen.graph
        a, b = graph.parent, graph.child
        self.frame: Ints = d.frames.per_row(d.frames.number)
        step_km = distances_km(d.x[a], d.y[a], d.x[b], d.y[b], d.sphere)
        radius = np.zeros(len(d)) if d.radius_km is None else np.nan_to_num(d.radius_km)
        within = first_of_each(a, -radius[b], step_km) & first_of_each(b, -radius[a], step_km)
        self.main, self.step_km = Graph(len(d), a[within], b[within]), step_km[within]
        self.track: Ints = self.main.segment
        self.order, self.start, self.length, self.first, self.last = self.main.segments()

    @property
    def cut_short(self) -> Bools:
        """The tracks that are there in the first frame or the last."""
        return (self.frame[self.first] == 0) | (self.frame[self.last] == self.frame.max(initial=0))

    @cached_property
    def event_rows(self) -> dict[str, Ints]:
        """A gap lies where the eddy was last seen; a merge or a split where there is one eddy."""
        g, frame = self.graph, self.frame
        born = (g.parent_count == 0) & (g.child_count > 0) & (frame > 0)
        dies = (g.child_count == 0) & (g.parent_count > 0) & (frame < frame.max(initial=0))
        return {
            "birth": np.flatnonzero(born),
            "death": np.flatnonzero(dies),
            "gap": g.parent[frame[g.child] - frame[g.parent] > 1],
            "merge": np.flatnonzero(g.parent_count > 1),
            "split": np.flatnonzero(g.child_count > 1),
        }

    def sizes(self) -> dict[str, np.ndarray]:
        """Those that the detections have, without their signs."""
        columns = self.states.named_columns()
        return {
            name: np.abs(columns[name].astype(float))
            for name in ("radius_km", "amplitude_m", "intensity_per_s2", "vorticity_per_s")
            if name in columns and columns[name].dtype.kind in "fiu"
        }
