"""A heap in two arrays, with the greatest value first. It is several times as fast as `heapq`."""

from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.kernels import kernel


@kernel
def push(values: Floats, items: Ints, size: int, value: float, item: int) -> int:
    """Returns the new size."""
    place = size
    while place > 0 and values[(place - 1) >> 1] < value:
        above = (place - 1) >> 1
        values[place], items[place], place = values[above], items[above], above
    values[place], items[place] = value, item
    return size + 1


@kernel
def drop_first(values: Floats, items: Ints, size: int) -> int:
    """Returns the new size."""
    size -= 1
    place, below = 0, 1
    while below < size:
        if below + 1 < size and values[below + 1] > values[below]:
            below += 1
        if values[below] <= values[size]:
            break
        values[place], items[place] = values[below], items[below]
        place, below = below, 2 * below + 1
    values[place], items[place] = values[size], items[size]
    return size
