"""From true states to the Gaussians that draw them: one each, or two lobes around an event."""

from typing import NamedTuple

import numpy as np

from evalkit import Detections, Tracks
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Array, Floats, Ints
from generators.gaussian.eddies import FREE, FUSING, STRETCHING

_TURN_RADIANS_PER_DAY = 0.05
_STEPS_TO_ROUND_OFF = 5


class Gaussians(NamedTuple):
    """Sorted by time. The height is `amplitude_m · exp(−(r / radius_km)²)`."""

    time: Floats
    x: Floats
    y: Floats
    amplitude_m: Floats
    radius_km: Floats
    aspect: Floats
    angle: Floats

    def at(self, time: float) -> "Gaussians":
        rows = slice(*np.searchsorted(self.time, (time - 1e-6, time + 1e-6)))
        return Gaussians(*(column[rows] for column in self))


def ellipses(
    truth: Tracks, records: Array | None, most_aspect: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each true state's axis ratio and orientation.

    Eddies are round during an event, since its frame is set by where two round ones fuse.
    """
    chain, graph, time = truth.graph.segment, truth.graph, truth.detections.time
    if most_aspect == 1:
        return np.ones(len(truth)), np.zeros(len(truth))
    share, angle = random.random((2, len(truth)))
    calm = np.ones(len(truth)) if records is None else (records["phase"] == FREE).astype(float)
    for _ in range(_STEPS_TO_ROUND_OFF):
        for one, other in ((graph.parent, graph.child), (graph.child, graph.parent)):
            np.minimum.at(calm, one, calm[other] + 1 / _STEPS_TO_ROUND_OFF)
    turned = -truth.detections.signs * _TURN_RADIANS_PER_DAY * time
    return 1 + (most_aspect - 1) * share[chain] * calm, np.pi * angle[chain] + turned


def gaussians_of(
    drawn: Detections, source: Ints, shapes: tuple[Floats, Floats], records: Array | None
) -> Gaussians:
    """`source` is each drawn state's row in `shapes` and `records`, or beyond them for clutter."""
    assert drawn.amplitude_m is not None and drawn.radius_km is not None
    true = source < len(shapes[0])
    aspect, angle = np.ones(len(drawn)), np.zeros(len(drawn))
    aspect[true], angle[true] = shapes[0][source[true]], shapes[1][source[true]]
    height = np.abs(drawn.amplitude_m) * np.where(drawn.signs == 0, 1, drawn.signs)
    table = np.array([drawn.time, drawn.x, drawn.y, height, drawn.radius_km, aspect, angle])
    if records is not None:
        lobed = np.flatnonzero(true)
        lobed = lobed[np.isin(records["phase"][source[lobed]], (FUSING, STRETCHING))]
        whole, event = table[:, lobed], records[source[lobed]]
        table[:, lobed] = _lobe(whole, event, False, drawn.sphere)
        table = np.hstack((table, _lobe(whole, event, True, drawn.sphere)))
    return Gaussians(*np.ascontiguousarray(table[:, np.argsort(table[0], kind="stable")]))


def _lobe(whole: Floats, event: Array, minor: bool, sphere: bool) -> Floats:
    """The two keep the eddy's volume and its centre, and become one Gaussian as they meet."""
    eddy = Gaussians(*whole)
    area, volume = (event[k] if minor else 1 - event[k] for k in ("area_share", "volume_share"))
    narrowing = 1 - event["stretch"] ** 2 * (1 - area)
    along = (1 if minor else -1) * (1 - volume) * event["separation"]
    east, north = along * np.cos(event["angle"]), along * np.sin(event["angle"])
    x, y = displaced(eddy.x, eddy.y, east, north, sphere)
    amplitude, radius = eddy.amplitude_m * volume / narrowing, eddy.radius_km * np.sqrt(narrowing)
    return np.array(eddy._replace(x=x, y=y, amplitude_m=amplitude, radius_km=radius))
