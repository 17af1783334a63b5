"""A heap in two arrays, with the greatest value first. It is several times as fast as `heapq`.

The first `size` entries of `values` and `items` are the heap. The caller keeps `size`, and makes
the arrays long enough.
"""

from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


@kernel
def push(values: Floats, items: Ints, size: int, value: float, item: int) -> int:
    """Add an `item` with its `value` to the heap in place, and return the new size."""
    place = size
    while place > 0 and values[(place - 1) >> 1] < value:
        parent = (place - 1) >> 1
        values[place], items[place], place = values[parent], items[parent], parent
    values[place], items[place] = value, item
    return size + 1


@kernel
def drop_greatest(values: Floats, items: Ints, size: int) -> int:
    """Remove entry 0, which has the greatest value, in place, and return the new size."""
    size -= 1
    place, child = 0, 1
    while child < size:
        if child + 1 < size and values[child + 1] > values[child]:
            child += 1
        if values[child] <= values[size]:
            break
        values[place], items[place] = values[child], items[child]
        place, child = child, 2 * child + 1
    values[place], items[place] = values[size], items[size]
    return size
