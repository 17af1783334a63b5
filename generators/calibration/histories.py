"""Tracks as time series: the detected states, chain by chain."""

from functools import cached_property

import numpy as np

from evalkit import Tracks
from evalkit.geometry.positions import offsets_km
from evalkit.numerics.arrays import Bools, Floats, Ints


class TrackHistories:
    """The detected states of some tracks, arranged as time series.

    A state is one eddy in one frame. A chain is a run of linked states between births, deaths,
    merges and splits.

    Attributes:
        states, graph: the detected states, and the links between them.
        frame, chain: the numbers of each state's frame and chain.
        length: the number of states in each chain.
        first, last: the rows of the states at the ends of each chain.
    """

    def __init__(self, tracks: Tracks) -> None:
        detected = tracks.without_undetected()
        self.states, self.graph = detected.detections, detected.graph
        frames = self.states.frames
        self.frame: Ints = frames.number_by_row
        self.chain: Ints = self.graph.segment
        segments = self.graph.segments()
        self._order = segments.order
        self.length = segments.length
        self.first, self.last = segments.first, segments.last

    @property
    def span(self) -> Ints:
        """The number of frames that each chain covers, with its gaps."""
        return self.frame[self.last] - self.frame[self.first] + 1

    @cached_property
    def is_linked(self) -> Bools:
        """Whether each state has any link."""
        return self.graph.parent_count + self.graph.child_count > 0

    @cached_property
    def is_whole_life(self) -> Bools:
        """Whether each chain has several states, and is seen from a birth to a death.

        A birth is a first state with no parent, after the first two frames of the series. A death
        is a last state with no child, before the last two frames.
        """
        born = (self.graph.parent_count[self.first] == 0) & (self.frame[self.first] > 1)
        dies = (self.graph.child_count[self.last] == 0) & (
            self.frame[self.last] < self.frame[-1] - 1
        )
        return born & dies & (self.length > 1)

    def lagged(self, frames: int) -> tuple[Ints, Ints]:
        """Return the earlier and later rows of the pairs on one chain that are `frames` apart."""
        keys = (self.chain * (self.frame.max(initial=0) + frames + 1) + self.frame)[self._order]
        found = np.searchsorted(keys, keys + frames).clip(max=len(keys) - 1)
        exists = keys[found] == keys + frames
        return self._order[exists], self._order[found[exists]]

    @cached_property
    def step_km(self) -> Floats:
        """Each state's move east and north to the next frame, or NaN; shape (states, 2)."""
        states = self.states
        earlier, later = self.lagged(1)
        steps = np.full((len(states), 2), np.nan)
        steps[earlier] = np.column_stack(
            offsets_km(
                states.x[earlier],
                states.y[earlier],
                states.x[later],
                states.y[later],
                states.sphere,
            )
        )
        return steps
