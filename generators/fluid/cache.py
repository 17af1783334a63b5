"""Runs of the fluid, kept on disk for other cases, workers and experiments."""

import hashlib
import io

import numpy as np

from evalkit.cache import CACHE, read_cached, trim, write_cached
from evalkit.numerics.arrays import Floats
from evalkit.source_digest import source_digest
from generators.controls.source import FluidControls
from generators.fluid.run import initial_sea_level_m, run_fluid
from generators.streams import Streams

FOLDER = CACHE / "fluid"
_MAX_BYTES = 500_000_000
_NAME_LENGTH = 20


def cached_run(fluid: FluidControls, days: int, streams: Streams) -> Floats:
    """Return the fluid's sea level by day, row and column, and run it only if it is not stored.

    A stored run is found by the fluid's code, its controls and its random streams. A longer run
    serves too, since it begins with the shorter one.
    """
    key = source_digest(["generators.fluid.run"]) + repr((fluid, streams))
    path = FOLDER / hashlib.sha256(key.encode()).hexdigest()[:_NAME_LENGTH]
    if (content := read_cached(path)) is not None:
        stored = np.load(io.BytesIO(content))
        if len(stored) >= days:
            return stored[:days]
    maps = run_fluid(initial_sea_level_m(fluid, streams), fluid, days, streams)
    buffer = io.BytesIO()
    np.save(buffer, maps)
    write_cached(path, buffer.getvalue())
    trim(FOLDER, _MAX_BYTES)
    return maps
