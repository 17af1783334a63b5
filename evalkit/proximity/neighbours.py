"""The one neighbour search, for the plane and the sphere. Its work grows with the pairs found."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import arc_km, chord_km
from evalkit.numerics.arrays import Bools, Floats, Ints, sealed
from evalkit.numerics.kernels import kernel, with_room

if TYPE_CHECKING:
    from evalkit.detections import Detections

_SCAN_ALL_BELOW = 48
_QUERIES_WORTH_A_GRID = 4
_BUCKETS_FOR_A_POINT = 4
_MOST_CELLS_ALONG_AN_AXIS = 100_000
# About 0.5 GB of pairs, and room for a crowded atlas on top.
_MOST_PAIRS = 20_000_000
_MOST_PAIRS_PER_DETECTION = 20


class Pairs(NamedTuple):
    """Candidate links as row numbers, sorted by the earlier row."""

    earlier: Ints
    later: Ints
    distance_km: Floats

    def where(self, kept: Bools) -> "Pairs":
        return Pairs(self.earlier[kept], self.later[kept], self.distance_km[kept])


@kernel
def _file_in_cells(points: Floats, cell_km: float) -> tuple[Floats, float, Ints, Ints, Ints, Ints]:
    """Sort points into cubes: the grid's corner, cell and shape, the points' order and keys, and
    where each bucket starts. A bucket is one cube, unless there are too many for that.
    """
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for j in range(len(points)):
        for axis in range(3):
            low[axis] = min(low[axis], points[j, axis])
            high[axis] = max(high[axis], points[j, axis])
    shape = np.ones(3, np.int64)
    for axis in range(3):
        cell_km = max(cell_km, (high[axis] - low[axis]) / _MOST_CELLS_ALONG_AN_AXIS, 1e-9)
    for axis in range(3):
        shape[axis] += int((high[axis] - low[axis]) / cell_km)
    buckets = 1
    while buckets < min(shape[0] * shape[1] * shape[2], _BUCKETS_FOR_A_POINT * len(points)):
        buckets *= 2
    keys, start = np.zeros(len(points), np.int64), np.zeros(buckets + 1, np.int64)
    for j in range(len(points)):
        for axis in range(3):
            keys[j] = keys[j] * shape[axis] + int((points[j, axis] - low[axis]) / cell_km)
        start[keys[j] & (buckets - 1)] += 1
    for bucket in range(buckets):
        start[bucket + 1] += start[bucket]
    order = np.empty(len(points), np.int64)
    for j in range(len(points)):
        start[keys[j] & (buckets - 1)] -= 1
        order[start[keys[j] & (buckets - 1)]] = j
    return low, cell_km, shape, order, keys, start


@kernel
def _cell_range(centre: float, span: float, cell_km: float, cells: int) -> tuple[int, int]:
    first = min(max((centre - span) / cell_km, 0.0), float(cells))
    last = min(max((centre + span) / cell_km + 1, 0.0), float(cells))
    return int(first), int(last)


@kernel
def within(
    queries: Floats, reach_km: Floats, points: Floats, margin_km: Floats, sphere: bool
) -> tuple[Ints, Ints, Floats]:
    """Every query and point at most `reach_km[query] + margin_km[point]` apart.

    A negative reach leaves its query out.
    Returns the queries (in order), the points and their distances along the surface.
    """
    widest, total_reach, asking = 0.0, 0.0, 0
    for j in range(len(points)):
        widest = max(widest, margin_km[j])
    for i in range(len(queries)):
        if reach_km[i] >= 0:
            total_reach, asking = total_reach + reach_km[i], asking + 1
    filed = len(points) >= _SCAN_ALL_BELOW and asking > _QUERIES_WORTH_A_GRID
    if filed:
        low, cell_km, shape, order, keys, start = _file_in_cells(
            points, 2 * (total_reach / asking + widest)
        )
        last_bucket = len(start) - 2
        is_shared = shape[0] * shape[1] * shape[2] > last_bucket + 1
    nearby, squares = np.empty(len(points) + 1, np.int64), np.empty(len(points) + 1)
    room = 3 * asking
    sources, targets, distances = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    found = 0
    for i in range(len(queries)):
        if reach_km[i] < 0:
            continue
        span = chord_km(reach_km[i] + widest, sphere) + 1e-6
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        count, scan_all = 0, True
        if filed:
            a0, a1 = _cell_range(x - low[0], span, cell_km, shape[0])
            b0, b1 = _cell_range(y - low[1], span, cell_km, shape[1])
            c0, c1 = _cell_range(z - low[2], span, cell_km, shape[2])
            scan_all = (a1 - a0) * (b1 - b0) * (c1 - c0) > len(points)
        # Each point is written down, and counted only if it is near: a branch would cost more.
        if scan_all:
            for j in range(len(points)):
                squared = (
                    (x - points[j, 0]) ** 2 + (y - points[j, 1]) ** 2 + (z - points[j, 2]) ** 2
                )
                nearby[count], squares[count] = j, squared
                count += squared <= span * span
        else:
            # Cubes that follow each other are read as one run.
            along_b = b1 - b0 if shape[2] == 1 and c1 > c0 and not is_shared else 1
            along_c = 1 if is_shared else c1 - c0
            for a in range(a0, a1):
                b = b0
                while b < b1:
                    c = c0
                    while c < c1:
                        key = (a * shape[1] + b) * shape[2] + c
                        bucket = key & last_bucket
                        for k in range(start[bucket], start[bucket + along_b * along_c]):
                            j = order[np.uint64(k)]
                            at = np.uint64(j)
                            squared = (x - points[at, 0]) ** 2 + (y - points[at, 1]) ** 2
                            squared += (z - points[at, 2]) ** 2
                            nearby[np.uint64(count)], squares[np.uint64(count)] = j, squared
                            count += (squared <= span * span) & (not is_shared or keys[at] == key)
                        c += along_c
                    b += along_b
        if found + count > len(sources):
            sources = with_room(sources, found + count)
            targets = with_room(targets, found + count)
            distances = with_room(distances, found + count)
        for k in range(count):
            distance = arc_km(math.sqrt(squares[k]), sphere)
            sources[found], targets[found], distances[found] = i, nearby[k], distance
            found += distance <= reach_km[i] + margin_km[nearby[k]]
    return sources[:found], targets[:found], distances[:found]


@kernel
def _search_frames(
    frames: Ints,
    queries: Floats,
    reach_km: Floats,
    query_polarity: Ints,
    points: Floats,
    margin_km: Floats,
    polarity: Ints,
    sphere: bool,
    most: int,
) -> tuple[Ints, Ints, Floats]:
    room = len(queries) + _SCAN_ALL_BELOW**2
    sources, targets, distances = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    found = 0
    for f in range(frames.shape[1]):
        q0, q1, p0, p1 = frames[0, f], frames[1, f], frames[2, f], frames[3, f]
        if p1 - p0 < _SCAN_ALL_BELOW and found + (q1 - q0) * (p1 - p0) <= len(sources):
            # For a few eddies, the arrays of `within` would cost more than the search.
            for i in range(q0, q1):
                for j in range(p0, p1 if reach_km[i] >= 0 else p0):
                    limit, squared = reach_km[i] + margin_km[j], 0.0
                    for axis in range(3):
                        squared += (queries[i, axis] - points[j, axis]) ** 2
                    if squared <= (limit + 1e-6) ** 2 and query_polarity[i] * polarity[j] >= 0:
                        sources[found], targets[found] = i, j
                        distances[found] = arc_km(math.sqrt(squared), sphere)
                        found += distances[found] <= limit
            continue
        # In batches, so that a huge frame under a huge gate meets the limit before memory ends.
        batch = max(1, most // max(1, p1 - p0))
        while q0 < q1 and found <= most:
            end = min(q0 + batch, q1)
            query, point, distance = within(
                queries[q0:end], reach_km[q0:end], points[p0:p1], margin_km[p0:p1], sphere
            )
            sources = with_room(sources, found + len(query))
            targets = with_room(targets, found + len(query))
            distances = with_room(distances, found + len(query))
            for k in range(len(query)):
                if query_polarity[q0 + query[k]] * polarity[p0 + point[k]] >= 0:
                    sources[found], targets[found] = q0 + query[k], p0 + point[k]
                    distances[found] = distance[k]
                    found += 1
            q0 = end
    return sources[:found], targets[:found], distances[:found]


def pairs_between(
    first: "Detections",
    second: "Detections",
    frame_pairs: tuple[Ints, Ints],
    reach_km: Floats | float,
    *,
    margin_km: Floats | float = 0.0,
    origins: Floats | None = None,
    parameter: str,
) -> Pairs:
    """Nearby rows of like polarity, in the given frames of `first` and of `second`.

    Within one set of detections, land between two rows keeps them from being a pair.
    `origins` are points to search from in place of the first rows' own, such as predictions.
    `parameter` is the setting to blame when the search would not fit in memory.
    """
    a, b = frame_pairs
    start_a, start_b = first.frames.start, second.frames.start
    most = _MOST_PAIRS + _MOST_PAIRS_PER_DETECTION * len(first)
    pairs = Pairs(
        *_search_frames(
            np.array((start_a[a], start_a[a + 1], start_b[b], start_b[b + 1])),
            first.points if origins is None else origins,
            np.full(len(first), reach_km, dtype=float),
            first.signs,
            second.points,
            np.full(len(second), margin_km, dtype=float),
            second.signs,
            first.sphere,
            most,
        )
    )
    if len(pairs.earlier) > most:
        raise InputError(
            f"{parameter} is so large that more than {most:,} pairs of eddies are candidates. "
            "Make it smaller, or check its unit."
        )
    return _at_sea(first, pairs) if first is second else pairs


def pairs_into(
    detections: "Detections", rows: Ints, frame: int, reach_km: Floats, margin_km: Floats
) -> Pairs:
    """Some rows, in their order, with the like ones near them in one frame."""
    d, (first, end) = detections, detections.frames.start[frame : frame + 2]
    frames = np.array([[0], [len(rows)], [first], [end]])
    points, signs = sealed(d.points[rows]), sealed(d.signs[rows])
    query, later, distance = _search_frames(
        frames, points, reach_km[rows], signs, d.points, margin_km, d.signs, d.sphere, _MOST_PAIRS
    )
    return _at_sea(d, Pairs(rows[query], later, distance))


def _at_sea(detections: "Detections", pairs: Pairs) -> Pairs:
    if (land := detections.land) is None:
        return pairs
    points = detections.points
    return pairs.where(~land.between(points[pairs.earlier], points[pairs.later]))


def pairs_ahead(
    detections: "Detections",
    reach_km: Floats | float,
    *,
    steps: int = 1,
    margin_km: Floats | float = 0.0,
    origins: Floats | None = None,
    parameter: str,
) -> Pairs:
    """Each detection with the nearby ones of its polarity that come exactly `steps` later."""
    return pairs_between(
        detections,
        detections,
        detections.frames.apart(steps),
        reach_km,
        margin_km=margin_km,
        origins=origins,
        parameter=parameter,
    )
