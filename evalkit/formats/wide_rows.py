"""Some rows of a large NetCDF file's wide variables, which take long to unzip.

The library lets only one thread read at a time, so two light processes do it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import loky
import netCDF4
import numpy as np

from evalkit.numerics.arrays import Array, Ints

_WORTH_PROCESSES_BYTES = 200_000_000


@contextmanager
def reading_rows(path: Path, names: Sequence[str]) -> Iterator[Callable[[Ints], dict[str, Array]]]:
    """Gives a function from rising row numbers to the values of each variable, still packed."""
    if not names or path.stat().st_size < _WORTH_PROCESSES_BYTES or loky.cpu_count() < 2:
        yield lambda rows: {name: _read(path, rows, name) for name in names}
        return
    pool = loky.ProcessPoolExecutor(2)
    try:
        yield lambda rows: dict(
            zip(names, pool.map(partial(_read, path, rows), names), strict=True)
        )
    finally:
        pool.shutdown(kill_workers=True)


def _read(path: Path, rows: Ints, name: str) -> Array:
    first, end = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return np.asarray(file[name][first:end])[rows - first]
