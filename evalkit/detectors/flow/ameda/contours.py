"""AMEDA's three contours about each centre: the last, the characteristic and the shared.

The *last* is the outermost round the centre alone, and the *characteristic* one the fastest of
those that are nearly convex. The *shared* one is the fastest round the centre and just one other,
its *partner*.
"""

import math
from typing import NamedTuple

import numpy as np

from evalkit.detectors.contour.search import store_vertices
from evalkit.detectors.contour.tracing import COLUMN, ROW, X_KM, Y_KM
from evalkit.detectors.flow.ameda.centres import LEVELS, AmedaCentres, trace_next_line
from evalkit.detectors.flow.streamlines import (
    OPEN,
    StoredLines,
    StreamWindow,
    allocate_ring,
    centres_within,
    marks_of,
    place_in_km,
    stream_window,
    trace_streamline,
)
from evalkit.geometry.circles import fitted_circle
from evalkit.maps.flow import FineFlow, velocity_at, wrapped
from evalkit.numerics.arrays import Array, Floats, Ints
from evalkit.numerics.kernels import kernel
from evalkit.times import SECONDS_PER_DAY

LAST, CHARACTERISTIC, SHARED = range(3)
_LINE = np.dtype(
    [(name, "f8") for name in ("level", "radius_km", "speed_m_s", "turnover_days", "concavity")]
    + [("stream_km_m_s", "f8"), ("partner", "i8"), ("is_gyre", "?")],
    align=True,
)
"""The measures of one streamline. Its `turnover_days` are the least of any line out to it."""
_FITTED_VERTICES = 7
_FALL_OUTSIDE_A_MAXIMUM = 0.03
_GROWTH_FOR_A_WIDER_WINDOW = 1.01
_MAX_WIDENING = 10


class AmedaContours(NamedTuple):
    """The `LAST`, `CHARACTERISTIC` and `SHARED` contour of each centre."""

    measures: Array
    """Records, as (3, centres). A contour that does not exist has a radius and a speed of 0."""
    lines: tuple[StoredLines, StoredLines, StoredLines]


def find_contours(flow: FineFlow, centres: AmedaCentres, max_concavity: float) -> AmedaContours:
    """Return the contours of every centre, each from the window that suffices for it."""
    count = len(centres.row)
    found = AmedaContours(
        np.zeros((3, count), _LINE),
        (StoredLines.empty(count), StoredLines.empty(count), StoredLines.empty(count)),
    )
    marks = marks_of(flow, centres.row, centres.column)
    flow = flow._replace(sea=flow.known)  # a line may go wherever there are velocities
    _search(flow, centres, marks, max_concavity, allocate_ring(), np.zeros(LEVELS, _LINE), found)
    return found


@kernel
def _search(
    flow: FineFlow,
    centres: AmedaCentres,
    marks: Ints,
    max_concavity: float,
    ring: Floats,
    walked: Array,
    found: AmedaContours,
) -> None:
    """Fill in `found`, widening each window while that adds amplitude or shared speed."""
    for e in range(len(centres.row)):
        row, column = centres.row[e], centres.column[e]
        for widening in range(1, _MAX_WIDENING + 1):
            window = stream_window(flow, row, column, centres.sense[e], widening * centres.reach[e])
            alone, total = _walk_outwards(flow, window, centres.sense, e, marks, ring, walked)
            if alone == 0:
                break
            shared = -1
            for k in range(alone, total):
                if shared < 0 or walked[k]["speed_m_s"] > walked[shared]["speed_m_s"]:
                    shared = k
            growth = walked[alone - 1]["stream_km_m_s"] / found.measures[LAST, e]["stream_km_m_s"]
            if shared >= 0:
                shared_speed = found.measures[SHARED, e]["speed_m_s"]
                growth = max(growth, walked[shared]["speed_m_s"] / shared_speed)
            if not growth > _GROWTH_FOR_A_WIDER_WINDOW:
                break
            fastest = _fastest_convex(flow, window, max_concavity, ring, walked[:alone])
            if fastest < 0 and found.measures[CHARACTERISTIC, e]["radius_km"] > 0:
                break  # the wider window's levels are too coarse for this eddy
            for kind, k in enumerate((alone - 1, fastest, shared)):
                if k < 0:
                    found.measures[kind, e]["radius_km"] = found.measures[kind, e]["speed_m_s"] = 0
                    continue
                line = walked[k]
                count = _retrace(flow, window, line["level"], ring)
                line["concavity"], line["is_gyre"] = _concavity(ring, count), True
                for outer in range(k + 1, total if kind == SHARED else alone):
                    slower = (1 - _FALL_OUTSIDE_A_MAXIMUM) * line["speed_m_s"]
                    line["is_gyre"] &= walked[outer]["speed_m_s"] >= slower
                found.measures[kind, e] = line
                stored = found.lines[kind]
                stored.vertex_count[e] = store_vertices(ring, count, stored.vertices[e])


@kernel
def _walk_outwards(
    flow: FineFlow,
    window: StreamWindow,
    sense: Ints,
    own: int,
    marks: Ints,
    ring: Floats,
    walked: Array,
) -> tuple[int, int]:
    """Measure the closed lines into `walked`, until one holds three centres or both senses.

    Returns:
        How many of them hold the centre `own` alone, and how many there are in all.
    """
    row, column = window.first_row + window.row, window.first_column + window.column
    top, turnover_days = _summit(window), np.inf
    alone = total = 0
    index = LEVELS
    while True:
        index, level, count = trace_next_line(window, index, ring)
        if count == OPEN:
            break
        others, other = centres_within(ring, count, marks, own)
        if others > 1 or (others == 1 and sense[other] != sense[own]):
            break
        line = walked[total]
        line["radius_km"] = place_in_km(flow, ring, count, row, column)
        speed_m_s, perimeter_km = _mean_speed(flow.u, flow.v, ring, count)
        turnover_days = min(turnover_days, 1e3 * perimeter_km / speed_m_s / SECONDS_PER_DAY)
        line["level"], line["stream_km_m_s"], line["partner"] = level, top - level, other
        line["speed_m_s"], line["turnover_days"] = speed_m_s, turnover_days
        alone, total = alone + (others == 0), total + 1
    return alone, total


@kernel
def _summit(window: StreamWindow) -> float:
    """Return the value of the stream function at the peak that is uphill of the centre."""
    stream, best, at = window.stream, (window.row, window.column), (-1, -1)
    while best != at:
        at = best
        for i in range(max(at[0] - 1, 0), min(at[0] + 2, stream.shape[0])):
            for j in range(max(at[1] - 1, 0), min(at[1] + 2, stream.shape[1])):
                if stream[i, j] > stream[best]:
                    best = (i, j)
    return stream[best]


@kernel
def _mean_speed(u: Floats, v: Floats, ring: Floats, count: int) -> tuple[float, float]:
    """Return a line's circulation over its perimeter, in m/s, and the perimeter in km."""
    circulation = perimeter_km = 0.0
    for k in range(count):
        before, after = k - 1 if k else count - 1, k + 1 if k + 1 < count else 0
        east, north = velocity_at(u, v, ring[ROW, k], ring[COLUMN, k])
        circulation += east * (ring[X_KM, after] - ring[X_KM, before]) / 2
        circulation += north * (ring[Y_KM, after] - ring[Y_KM, before]) / 2
        dx, dy = ring[X_KM, after] - ring[X_KM, k], ring[Y_KM, after] - ring[Y_KM, k]
        perimeter_km += math.sqrt(dx * dx + dy * dy)
    return abs(circulation) / perimeter_km, perimeter_km


@kernel
def _retrace(flow: FineFlow, window: StreamWindow, level: float, ring: Floats) -> int:
    """Trace a closed line again, with its km, and return its number of vertices."""
    count = trace_streamline(window, level, ring)
    row, column = window.first_row + window.row, window.first_column + window.column
    place_in_km(flow, ring, count, row, column)
    return count


@kernel
def _fastest_convex(
    flow: FineFlow, window: StreamWindow, max_concavity: float, ring: Floats, lines: Array
) -> int:
    """Return the index of the fastest of the `lines` that is convex enough, or −1."""
    ceiling_m_s = np.inf
    while True:
        fastest, speed_m_s = -1, 0.0
        for k in range(len(lines)):
            if speed_m_s < lines[k]["speed_m_s"] < ceiling_m_s:
                fastest, speed_m_s = k, lines[k]["speed_m_s"]
        if fastest < 0:
            return fastest
        if _concavity(ring, _retrace(flow, window, lines[fastest]["level"], ring)) < max_concavity:
            return fastest
        ceiling_m_s = speed_m_s


@kernel
def _concavity(ring: Floats, count: int) -> float:
    """Return the turns that an anticlockwise line makes clockwise, by circles fitted along it."""
    x, y, middle = np.empty(_FITTED_VERTICES), np.empty(_FITTED_VERTICES), _FITTED_VERTICES // 2
    angle = 0.0
    for k in range(count if count >= _FITTED_VERTICES else 0):
        for n in range(_FITTED_VERTICES):
            vertex = wrapped(k + n - middle, count)
            x[n], y[n] = ring[X_KM, vertex] - ring[X_KM, k], ring[Y_KM, vertex] - ring[Y_KM, k]
        x0, y0, radius_km = fitted_circle(x, y)
        dx, dy = x[middle + 1] - x[middle - 1], y[middle + 1] - y[middle - 1]
        if dx * y0 - dy * x0 < 0 and radius_km > 0:  # the circle's centre is on the right
            angle += math.sqrt(dx * dx + dy * dy) / 2 / radius_km
    return angle / (2 * math.pi)
