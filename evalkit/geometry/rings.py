"""Areas and tests of closed outlines on a plane. The last vertex of each is joined to its first."""

from evalkit.numerics.arrays import Floats
from evalkit.numerics.kernels import inlined, kernel


@kernel
def signed_area(x: Floats, y: Floats) -> float:
    """Return an outline's area, which is positive if it runs anticlockwise."""
    total = 0.0
    for k in range(len(x)):
        total += x[k - 1] * y[k] - x[k] * y[k - 1]
    return total / 2


@kernel
def crosses_itself(x: Floats, y: Floats) -> bool:
    """Return whether two edges of an outline cross. Edges that only touch do not count."""
    for i in range(len(x)):
        ax, ay, dx, dy = x[i - 1], y[i - 1], x[i] - x[i - 1], y[i] - y[i - 1]
        side_of_start = dx * (y[i] - ay) - dy * (x[i] - ax)
        for j in range(i + 1, len(x)):
            side_of_end = dx * (y[j] - ay) - dy * (x[j] - ax)
            if side_of_start * side_of_end < 0:
                ex, ey = x[j] - x[j - 1], y[j] - y[j - 1]
                side_of_a = ex * (ay - y[j]) - ey * (ax - x[j])
                if side_of_a * (ex * (y[i] - y[j]) - ey * (x[i] - x[j])) < 0:
                    return True
            side_of_start = side_of_end
    return False


@inlined
def winds_round_origin(x: Floats, y: Floats) -> bool:
    """Return whether an outline goes round (0, 0), or through it."""
    turns, by = 0, y[-1]
    for k in range(len(x)):
        ay, by = by, y[k]
        if ay * by > 0:  # the edge does not meet the x axis
            continue
        ax, bx = x[k - 1], x[k]
        side = ax * by - ay * bx
        if side == 0 and ax * bx + ay * by <= 0:
            return True
        turns += int(ay <= 0 < by and side > 0) - int(by <= 0 < ay and side < 0)
    return turns != 0


@kernel
def shared_area(x: Floats, y: Floats, other_x: Floats, other_y: Floats) -> float:
    """Return the area that lies inside both of two outlines, neither of which crosses itself.

    Each is a signed sum of the trapezoids under its edges, so what they share is a signed sum of
    what those share. Unlike clipping, this has no special case for edges that coincide.
    """
    total, other_low, other_high = 0.0, other_x[0], other_x[0]
    for x1 in other_x:
        other_low, other_high = min(other_low, x1), max(other_high, x1)
    for i in range(len(x)):
        low, high = min(x[i - 1], x[i]), max(x[i - 1], x[i])
        if high <= other_low or low >= other_high:
            continue
        x1 = other_x[-1]
        slope = (y[i] - y[i - 1]) / (x[i] - x[i - 1])
        for j in range(len(other_x)):
            x0, x1 = x1, other_x[j]
            left, right = max(low, min(x0, x1)), min(high, max(x0, x1))
            if left >= right:
                continue
            other_slope = (other_y[j] - other_y[j - 1]) / (x1 - x0)
            under = _mean_of_lower(
                y[i] + slope * (left - x[i]),
                y[i] + slope * (right - x[i]),
                other_y[j] + other_slope * (left - x1),
                other_y[j] + other_slope * (right - x1),
            )
            same_way = (x[i] > x[i - 1]) == (x1 > x0)
            total += under * (right - left if same_way else left - right)
    return abs(total)


@kernel
def _mean_of_lower(a0: float, a1: float, b0: float, b1: float) -> float:
    """Return the mean height of whichever is the lower of two straight lines, over one interval.

    The lines run from the heights `a0` and `b0` at its start to `a1` and `b1` at its end.
    """
    start, end = min(a0, b0), min(a1, b1)
    if (a0 - b0) * (a1 - b1) >= 0:
        return (start + end) / 2
    share = (a0 - b0) / (a0 - b0 - a1 + b1)
    crossing = a0 + share * (a1 - a0)
    return (share * (start + crossing) + (1 - share) * (crossing + end)) / 2
