"""The two greedy rules by which the simplest trackers choose one-to-one links.

Both take candidate links from the rows `earlier` to the rows `later`, each with a `cost`.
"""

from evalkit import Detections, Tracks
from evalkit.numerics.arrays import Floats, Ints
from evalkit.numerics.assignment import assign_best_first, assign_in_turn


def link_in_turn(detections: Detections, earlier: Ints, later: Ints, cost: Floats) -> Tracks:
    """Let each detection, in row order, take its cheapest candidate that is still free."""
    chosen = assign_in_turn(earlier, later, cost, len(detections))
    return Tracks.from_rows(detections, earlier[chosen], later[chosen])


def link_best_first(detections: Detections, earlier: Ints, later: Ints, cost: Floats) -> Tracks:
    """Link the cheapest candidate of all first, so that row order decides nothing but ties."""
    chosen = assign_best_first(earlier, later, cost, len(detections))
    return Tracks.from_rows(detections, earlier[chosen], later[chosen])
