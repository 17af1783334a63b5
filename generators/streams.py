"""Independent random streams, so that turning one control leaves the others' draws alone."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Stream(IntEnum):
    # Stored results depend on these numbers: add new ones, and never renumber.
    MOTION = 0
    EVENTS = 1
    SHUFFLE = 2
    DELETION = 3
    POSITION_NOISE = 4
    RADIUS_NOISE = 5
    AMPLITUDE_NOISE = 6
    CLUTTER = 7
    FIELD_NOISE = 8
    BACKGROUND = 9
    LAND = 10
    SHAPES = 11
    CURRENT = 12


class Streams(NamedTuple):
    seed: int
    replicate: int

    def open(self, stream: Stream, *parts: int) -> np.random.Generator:
        key = (self.replicate, int(stream), *parts)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
