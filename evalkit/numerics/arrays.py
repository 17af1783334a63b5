"""Array types, and helpers for read-only and for ragged arrays.

Ragged data is one flat array of items, cut into *runs* by a `start` array: run `r` has the items
`start[r]` up to `start[r + 1]`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

_RELATIVE_ROUNDING = 1e-6


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only copy of `values`, or the array itself if it already is such a copy."""
    is_read_only = type(values) is np.ndarray and not values.flags.writeable and values.base is None
    if is_read_only and np.asarray(values, dtype, "C") is values:
        return values
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def make_read_only(array: Array) -> Array:
    """Make a newly built array read-only in place and return it, so that `frozen` need not copy."""
    array.flags.writeable = False
    return array


def starts_of(sizes: ArrayLike) -> Ints:
    """Return the `start` array for runs of these sizes. Its last entry is their total."""
    return np.concatenate((np.zeros(1, np.int64), np.cumsum(sizes, dtype=np.int64)))


def run_of_each_item(start: Ints) -> Ints:
    """Return, for each item, the number of the run that it belongs to."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def take_runs(start: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """Return the new `start` and the old item indices that select these `runs`, in this order."""
    sizes = start[runs + 1] - start[runs]
    new_start = starts_of(sizes)
    return new_start, np.arange(new_start[-1]) + np.repeat(start[runs] - new_start[:-1], sizes)


def is_least_in_group(group: Ints, *keys: Array) -> Bools:
    """Return a mask with one item of each group: the least by the first key, then by the next.

    `group` has each item's group number. NaN counts as the greatest, and the earlier item wins a
    tie.
    """
    remaining, group_count = np.arange(len(group)), group.max(initial=-1) + 1
    for key in (*keys, remaining):
        least = np.full(group_count, np.inf)
        values = np.nan_to_num(key[remaining].astype(float), nan=np.inf)
        np.minimum.at(least, group[remaining], values)
        remaining = remaining[values == least[group[remaining]]]
    is_least = np.zeros(len(group), dtype=bool)
    is_least[remaining] = True
    return is_least


def repeated(values: Array) -> Bools:
    """Return a mask of the values that also occur earlier in the array."""
    again = np.zeros(len(values), dtype=bool)
    if values.dtype.kind == "i" and (values[1:] > values[:-1]).all():  # as ids usually are
        return again
    order = np.argsort(values, kind="stable")
    again[order[1:]] = values[order[1:]] == values[order[:-1]]
    return again


def varies(sizes: Floats) -> bool:
    """Return whether the finite `sizes`, which are not negative, differ by more than rounding."""
    known = sizes[np.isfinite(sizes)]
    return len(known) > 1 and bool(np.ptp(known) > _RELATIVE_ROUNDING * known.max())
