"""Independent random streams, so that turning one control leaves the others' draws alone.

A *scene* is one random draw of synthetic eddies, and of what is observed of them, from the settings
in a *scenario*.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class Stream(IntEnum):
    """What a random stream is used for. Its number is part of the stream's seed."""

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
    ORBITS = 13
    ALTIMETER_NOISE = 14
    INDEPENDENT_RUN = 15
    THINNING = 16
    MESOSCALE = 17
    FLUID_START = 18
    FLUID_STIRRING = 19


class Streams(NamedTuple):
    """The source of all the random streams of one scene.

    Attributes:
        seed: the user's seed, which all the scenes of an experiment share.
        replicate: the scene's number among those with the same scenario and seed.
        run: empty for the scene itself. It tells apart any further simulations that the scene
            needs, such as the one that gives an assimilation its ensemble.
    """

    seed: int
    replicate: int
    run: tuple[int, ...] = ()

    def independent(self) -> "Streams":
        """Return the streams of a further simulation, which shares no draw with this one."""
        return self._replace(run=(*self.run, int(Stream.INDEPENDENT_RUN)))

    def open(self, stream: Stream, *parts: int) -> np.random.Generator:
        """Return a generator at the start of a stream. The same arguments give the same draws.

        `parts`, such as a frame's number, divide the stream into independent ones.
        """
        key = (self.replicate, *self.run, int(stream), *parts)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
