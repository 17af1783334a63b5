"""Tracks as time series: the detected states, chain by chain."""

from functools import cached_property

import numpy as np

from evalkit import Tracks
from evalkit.geometry.positions import offsets_km
from evalkit.numerics.arrays import Bools, Floats, Ints


class Histories:
    """A chain runs between births, deaths, merges and splits.

    Attributes:
        frame, chain: for each state.
        first, last: the states at the ends of each chain.
    """

    def __init__(self, tracks: Tracks) -> None:
        seen = tracks.without_undetected()
        self.states, self.graph = seen.detections, seen.graph
        frames = self.states.frames
        self.frame: Ints = frames.per_row(frames.number)
        self.chain: Ints = self.graph.segment
        self._order, _, self.length, self.first, self.last = self.graph.segments()

    @property
    def span(self) -> Ints:
        """The frames of each chain, with its gaps."""
        return self.frame[self.last] - self.frame[self.first] + 1

    @cached_property
    def linked(self) -> Bools:
        return self.graph.parent_count + self.graph.child_count > 0

    @cached_property
    def whole(self) -> Bools:
        """The chains that are seen from a birth to a death."""
        born = (self.graph.parent_count[self.first] == 0) & (self.frame[self.first] > 1)
        dies = (self.graph.child_count[self.last] == 0) & (
            self.frame[self.last] < self.frame[-1] - 1
        )
        return born & dies & (self.length > 1)

    def lagged(self, frames: int) -> tuple[Ints, Ints]:
        """The pairs of states of one chain that are so many frames apart."""
        keys = (self.chain * (self.frame.max(initial=0) + frames + 1) + self.frame)[self._order]
        found = np.searchsorted(keys, keys + frames).clip(max=len(keys) - 1)
        there = keys[found] == keys + frames
        return self._order[there], self._order[found[there]]

    @cached_property
    def step_km(self) -> Floats:
        """East and north to the next frame, or NaN."""
        d, (earlier, later) = self.states, self.lagged(1)
        steps = np.full((len(d), 2), np.nan)
        steps[earlier] = np.column_stack(
            offsets_km(d.x[earlier], d.y[earlier], d.x[later], d.y[later], d.sphere)
        )
        return steps
