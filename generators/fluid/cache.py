"""Runs of the fluid, kept on disk for other cases, workers and experiments."""

import hashlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from evalkit import InputError
from evalkit.cache import CACHE, trim
from evalkit.files import replacing
from evalkit.numerics.arrays import Floats
from generators.controls.source import Fluid
from generators.fluid.run import run, start_m
from generators.streams import Streams

FOLDER = CACHE / "fluid"
_MOST_BYTES = 500_000_000


def cached_run(fluid: Fluid, days: int, streams: Streams) -> Floats:
    """A longer run serves too, since it begins with the shorter one."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(code + repr((fluid, streams)).encode()).hexdigest()[:20]
    path = FOLDER / f"{name}.npy"
    with suppress(OSError, ValueError, EOFError):
        if len(stored := np.load(path)) >= days:
            return stored[:days]
    maps = run(start_m(fluid, streams), fluid, days, streams)
    with suppress(OSError, InputError):  # nowhere to keep it
        with replacing(path) as draft:
            np.save(draft, maps)
        trim(FOLDER, _MOST_BYTES)
    return maps
