"""The Gaussian bumps of sea level that stand for true eddies in maps.

A *state* is one eddy at one time, and an *event* is a merge or a split. A state is one Gaussian,
except just after a merge (the phase FUSING) or before a split (STRETCHING), when it is two *lobes*.
An eddy in no event has the phase FREE.
"""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Array, Floats, Ints
from generators.gaussian.eddies import FREE, FUSING, STRETCHING

_TURN_RADIANS_PER_DAY = 0.05
_STEPS_TO_ROUND_OFF = 5


class Gaussians(NamedTuple):
    """Elliptical Gaussian bumps of sea level, sorted by time.

    The height of a round one is `amplitude_m · exp(−(r / radius_km)²)`, which is negative for a
    cyclone. `aspect` is the ratio of its axes, and `angle` is the long one's, in radians from east.
    """

    time: Floats
    x: Floats
    y: Floats
    amplitude_m: Floats
    radius_km: Floats
    aspect: Floats
    angle: Floats

    def at(self, time: float) -> "Gaussians":
        """Return the Gaussians of one time."""
        rows = slice(*np.searchsorted(self.time, (time - 1e-6, time + 1e-6)))
        return Gaussians(*(column[rows] for column in self))


class EllipseShapes(NamedTuple):
    """Each true state's axis ratio, and its long axis's angle in radians from east."""

    aspect: Floats
    angle: Floats


def draw_ellipses(
    truth: Tracks, records: Array | None, max_aspect: float, random: np.random.Generator
) -> EllipseShapes:
    """Choose at random a slowly turning ellipse for each chain of states between events.

    Eddies are round during an event, since the time of a merge or a split is set by where two round
    Gaussians have one peak. They become round over `_STEPS_TO_ROUND_OFF` steps. `records` are the
    simulation's `EDDY` records by row, or None for a truth from a file.
    """
    graph = truth.graph
    chain = graph.segment
    time = truth.detections.time
    if max_aspect == 1:
        return EllipseShapes(np.ones(len(truth)), np.zeros(len(truth)))
    share, angle = random.random((2, len(truth)))
    elongation = (
        np.ones(len(truth)) if records is None else (records["phase"] == FREE).astype(float)
    )
    for _ in range(_STEPS_TO_ROUND_OFF):
        for one, other in ((graph.parent, graph.child), (graph.child, graph.parent)):
            np.minimum.at(elongation, one, elongation[other] + 1 / _STEPS_TO_ROUND_OFF)
    turned = -truth.detections.signs * _TURN_RADIANS_PER_DAY * time
    return EllipseShapes(
        1 + (max_aspect - 1) * share[chain] * elongation, np.pi * angle[chain] + turned
    )


def gaussians_of(
    drawn: Detections, source: Ints, shapes: EllipseShapes, records: Array | None
) -> Gaussians:
    """Return the Gaussians of the states to be mapped: two for an eddy with lobes, else one.

    `drawn` are those states. `source` is each one's row in `shapes` and `records`, or beyond them
    for a false detection. `records` are the simulation's `EDDY` records, or None for a truth from a
    file.
    """
    assert drawn.amplitude_m is not None and drawn.radius_km is not None
    is_true = source < len(shapes.aspect)
    aspect, angle = np.ones(len(drawn)), np.zeros(len(drawn))
    aspect[is_true], angle[is_true] = shapes.aspect[source[is_true]], shapes.angle[source[is_true]]
    height = np.abs(drawn.amplitude_m) * np.where(drawn.signs == 0, 1, drawn.signs)
    table = np.array([drawn.time, drawn.x, drawn.y, height, drawn.radius_km, aspect, angle])
    if records is not None:
        lobed = np.flatnonzero(is_true)
        lobed = lobed[np.isin(records["phase"][source[lobed]], (FUSING, STRETCHING))]
        whole, event = table[:, lobed], records[source[lobed]]
        table[:, lobed] = _lobe(whole, event, False, drawn.sphere)
        table = np.hstack((table, _lobe(whole, event, True, drawn.sphere)))
    return Gaussians(*np.ascontiguousarray(table[:, np.argsort(table[0], kind="stable")]))


def _lobe(whole: Floats, event: Array, minor: bool, sphere: bool) -> Floats:
    """Return the smaller (`minor`) or the larger lobe of eddies whose records are `event`.

    The result and `whole` have the fields of `Gaussians` as rows. The two lobes keep the eddy's
    volume and its centre, and become one Gaussian as they meet.
    """
    eddy = Gaussians(*whole)
    area, volume = (event[k] if minor else 1 - event[k] for k in ("area_share", "volume_share"))
    # `stretch` runs from 0, when the lobes coincide, to 1, when each has a peak. `narrowing` is the
    # lobe's area over the whole eddy's, and goes from 1 to the lobe's share as they part.
    narrowing = 1 - event["stretch"] ** 2 * (1 - area)
    along = (1 if minor else -1) * (1 - volume) * event["separation"]
    east, north = along * np.cos(event["angle"]), along * np.sin(event["angle"])
    x, y = displaced(eddy.x, eddy.y, east, north, sphere)
    amplitude = eddy.amplitude_m * volume / narrowing
    radius = eddy.radius_km * np.sqrt(narrowing)
    return np.array(eddy._replace(x=x, y=y, amplitude_m=amplitude, radius_km=radius))
