"""Runs of the fluid, kept on disk for other cases, workers and experiments."""

import hashlib
import io

import numpy as np

from evalkit.cache import FLUID_RUNS
from evalkit.numerics.arrays import Floats
from evalkit.source_digest import source_digest
from generators.controls.source import FluidControls
from generators.fluid.run import initial_sea_level_m, run_fluid
from generators.streams import Streams

_NAME_LENGTH = 20


def cached_run(fluid: FluidControls, days: int, streams: Streams) -> Floats:
    """Return the fluid's sea level by day, row and column, and run it only if it is not stored.

    A stored run is found by the fluid's code, its controls and its random streams. A longer run
    serves too, since it begins with the shorter one.
    """
    key = source_digest(["generators.fluid.run"]) + repr((fluid, streams))
    name = hashlib.sha256(key.encode()).hexdigest()[:_NAME_LENGTH]
    if (content := FLUID_RUNS.read(name)) is not None:
        stored = np.load(io.BytesIO(content))
        if len(stored) >= days:
            return stored[:days]
    maps = run_fluid(initial_sea_level_m(fluid, streams), fluid, days, streams)
    buffer = io.BytesIO()
    np.save(buffer, maps)
    FLUID_RUNS.write(name, buffer.getvalue())
    return maps
