"""Array types, and helpers for ragged data: one flat array cut into runs by a `start` array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """A read-only copy, or the array itself if it is one already."""
    is_sealed = type(values) is np.ndarray and not values.flags.writeable and values.base is None
    if is_sealed and np.asarray(values, dtype, "C") is values:
        return values
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def sealed(array: Array) -> Array:
    """Makes a new array read-only, so that `frozen` need not copy it."""
    array.flags.writeable = False
    return array


def starts_of(sizes: ArrayLike) -> Ints:
    """Where each run begins, and last where the final one ends."""
    return np.concatenate((np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)))


def owners(start: Ints) -> Ints:
    """The run that each item belongs to."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def take_runs(start: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """The `start` array and the item positions that select these runs, in this order."""
    sizes = start[runs + 1] - start[runs]
    new_start = starts_of(sizes)
    return new_start, np.arange(new_start[-1]) + np.repeat(start[runs] - new_start[:-1], sizes)


def first_of_each(rows: Ints, *keys: Array) -> Bools:
    """True for one item of each row: the least by the first key, and then by the next."""
    left, size = np.arange(len(rows)), rows.max(initial=-1) + 1
    for key in (*keys, left):
        least = np.full(size, np.inf)
        values = np.nan_to_num(key[left].astype(float), nan=np.inf)
        np.minimum.at(least, rows[left], values)
        left = left[values == least[rows[left]]]
    first = np.zeros(len(rows), dtype=bool)
    first[left] = True
    return first


def repeated(values: Array) -> Bools:
    """True for each value that also stands earlier."""
    order = np.argsort(values, kind="stable")
    again = np.zeros(len(values), dtype=bool)
    again[order[1:]] = values[order[1:]] == values[order[:-1]]
    return again


def varies(sizes: Floats) -> bool:
    """Whether the known ones, none of which is negative, differ by more than rounding."""
    known = sizes[np.isfinite(sizes)]
    return len(known) > 1 and bool(np.ptp(known) > 1e-6 * known.max())
