"""Reading chosen rows of a large NetCDF file's variables with many values a row, such as contours.

These take long to unzip. The library lets only one thread read at a time, so two light processes do
it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import loky
import netCDF4
import numpy as np

from evalkit.numerics.arrays import Array, Ints

_MIN_BYTES_FOR_PROCESSES = 200_000_000


@contextmanager
def open_row_reader(
    path: Path, names: Sequence[str]
) -> Iterator[Callable[[Ints], dict[str, Array]]]:
    """Provide a function that reads the variables `names` at rising row numbers.

    It returns their values by name, still packed: neither scaled nor masked.
    """
    if not names or path.stat().st_size < _MIN_BYTES_FOR_PROCESSES or loky.cpu_count() < 2:
        yield lambda rows: {name: _read_rows(path, rows, name) for name in names}
        return
    pool = loky.ProcessPoolExecutor(2)
    try:
        yield lambda rows: dict(
            zip(names, pool.map(partial(_read_rows, path, rows), names), strict=True)
        )
    finally:
        pool.shutdown(kill_workers=True)


def _read_rows(path: Path, rows: Ints, name: str) -> Array:
    """Return one variable's rows, by reading all from the first to the last of them."""
    first, end = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return np.asarray(file[name][first:end])[rows - first]
