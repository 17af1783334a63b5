"""The two greedy rules under the simplest trackers."""

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_best_first, assign_in_turn


def link_in_turn(detections: Detections, earlier: Ints, later: Ints, cost: Floats) -> Tracks:
    """In row order, each detection takes the cheapest candidate that is still free."""
    chosen = assign_in_turn(earlier, later, cost, len(detections))
    return Tracks.from_rows(detections, earlier[chosen], later[chosen])


def link_best_first(detections: Detections, earlier: Ints, later: Ints, cost: Floats) -> Tracks:
    """The cheapest candidate of all goes first, so row order decides nothing but ties."""
    chosen = assign_best_first(earlier, later, cost, len(detections))
    return Tracks.from_rows(detections, earlier[chosen], later[chosen])
