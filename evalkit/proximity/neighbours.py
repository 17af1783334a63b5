"""The one neighbour search, for the plane and the sphere. Its work grows with the pairs found.

It works on *points*: rows of x, y, z in km. A *query* is a point that is searched from. Two
detections are of *like polarity* unless one is a cyclone and the other an anticyclone.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from evalkit.errors import InputError
from evalkit.geometry.positions import arc_km, chord_km
from evalkit.numerics.arrays import Bools, Floats, Ints, make_read_only
from evalkit.numerics.kernels import inlined, kernel, with_room

if TYPE_CHECKING:
    from evalkit.detections import Detections

# With fewer points, or no more queries, than these, every point is tested and no grid is built.
_MIN_POINTS_FOR_A_GRID = 48
_MAX_QUERIES_WITHOUT_A_GRID = 4
_BUCKETS_PER_POINT = 4
_MAX_CELLS_ALONG_AN_AXIS = 100_000
_MIN_CELL_KM = 1e-9
_BATCH = 1024  # candidates are listed, and then measured, about so many at a time
_BLOCK = 8  # a cube's points are copied so many at a time, as a loop of fixed length is quicker
_ROUNDING_KM = 1e-6  # slack in the first, rough test of a distance
# About 0.5 GB of pairs, and room for a crowded atlas on top.
_MAX_PAIRS = 20_000_000
_MAX_PAIRS_PER_DETECTION = 20


class Pairs(NamedTuple):
    """Pairs of nearby detections, as row numbers, sorted by the earlier row.

    In a search between two sets, `earlier` is the row in the first set and `later` that in the
    second.
    """

    earlier: Ints
    later: Ints
    distance_km: Floats

    def where(self, kept: Bools) -> "Pairs":
        """Return the pairs for which the mask `kept` is true."""
        rows = np.flatnonzero(kept)
        return Pairs(self.earlier[rows], self.later[rows], self.distance_km[rows])


class _CubeGrid(NamedTuple):
    """Points sorted into a grid of cubes, which are hashed into buckets.

    A bucket is one cube, unless there are too many cubes for that.
    """

    low: Floats
    """The lowest corner."""
    cell_km: float
    shape: Ints
    keys: Ints
    """The number of each point's cube."""
    order: Ints
    """The points by bucket, and then one `_BLOCK` of padding."""
    start: Ints
    """Where each bucket starts in that order."""


@kernel
def _sort_into_cells(points: Floats, cell_km: float) -> _CubeGrid:
    """Return the points in a grid of cubes that are at least `cell_km` wide."""
    low, high = np.empty(3), np.empty(3)
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for j in range(len(points)):
        x, y, z = points[j, 0], points[j, 1], points[j, 2]
        x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
        x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
    low[0], low[1], low[2], high[0], high[1], high[2] = x0, y0, z0, x1, y1, z1
    shape = np.ones(3, np.int64)
    for axis in range(3):
        cell_km = max(cell_km, (high[axis] - low[axis]) / _MAX_CELLS_ALONG_AN_AXIS, _MIN_CELL_KM)
    for axis in range(3):
        shape[axis] += int((high[axis] - low[axis]) / cell_km)
    buckets = 1
    while buckets < min(shape[0] * shape[1] * shape[2], _BUCKETS_PER_POINT * len(points)):
        buckets *= 2
    keys, start = np.empty(len(points), np.int64), np.zeros(buckets + 1, np.int64)
    for j in range(len(points)):
        a, b = int((points[j, 0] - x0) / cell_km), int((points[j, 1] - y0) / cell_km)
        keys[j] = (a * shape[1] + b) * shape[2] + int((points[j, 2] - z0) / cell_km)
    for key in keys:
        start[key & (buckets - 1)] += 1
    for bucket in range(buckets):
        start[bucket + 1] += start[bucket]
    order = np.zeros(len(points) + _BLOCK, np.int64)
    for j in range(len(points)):
        bucket = keys[j] & (buckets - 1)
        start[bucket] -= 1
        order[np.uint64(start[bucket])] = j
    return _CubeGrid(low, cell_km, shape, keys, order, start)


@inlined
def _cell_range(centre: float, span: float, cell_km: float, cells: int) -> tuple[int, int]:
    """Return the range of cells along one axis that lie within `span` km of `centre`."""
    first = min(max((centre - span) / cell_km, 0.0), float(cells))
    last = min(max((centre + span) / cell_km + 1, 0.0), float(cells))
    return int(first), int(last)


@inlined
def _list_in_cubes(
    grid: _CubeGrid, queries: Floats, i: int, span: float, query: Ints, point: Ints, count: int
) -> int:
    """Add to `query` and `point`, from `count` on, the points in cubes within `span` of query `i`.

    Returns the new count, or −1 if there are more such cubes than points. Here and below, unsigned
    indices save numba's test for negative ones.
    """
    shape, start, last_bucket = grid.shape, grid.start, len(grid.start) - 2
    a0, a1 = _cell_range(queries[i, 0] - grid.low[0], span, grid.cell_km, shape[0])
    b0, b1 = _cell_range(queries[i, 1] - grid.low[1], span, grid.cell_km, shape[1])
    c0, c1 = _cell_range(queries[i, 2] - grid.low[2], span, grid.cell_km, shape[2])
    if (a1 - a0) * (b1 - b0) * (c1 - c0) > len(grid.keys):
        return -1
    if shape[0] * shape[1] * shape[2] > last_bucket + 1:  # cubes share buckets
        for a in range(a0, a1):
            for b in range(b0, b1):
                for c in range(c0, c1):
                    key = (a * shape[1] + b) * shape[2] + c
                    for k in range(start[key & last_bucket], start[(key & last_bucket) + 1]):
                        j = grid.order[np.uint64(k)]
                        query[np.uint64(count)], point[np.uint64(count)] = i, j
                        count += grid.keys[np.uint64(j)] == key
        return count
    # Cubes that follow each other are read as one run. In a flat grid, that is all along b.
    cubes = c1 - c0
    if shape[2] == 1:
        cubes, b1 = cubes * (b1 - b0), min(b1, b0 + 1)
    for a in range(a0, a1):
        for b in range(b0, b1):
            key = (a * shape[1] + b) * shape[2] + c0
            k, end = start[np.uint64(key)], start[np.uint64(key + cubes)]
            while k < end:
                for offset in range(_BLOCK):
                    at = np.uint64(count + offset)
                    query[at], point[at] = i, grid.order[np.uint64(k + offset)]
                count += min(_BLOCK, end - k)
                k += _BLOCK
    return count


@kernel
def find_neighbours(
    queries: Floats, reach_km: Floats, points: Floats, margin_km: Floats, sphere: bool
) -> tuple[Ints, Ints, Floats]:
    """Find every query and point that are at most `reach_km[query] + margin_km[point]` apart.

    A negative reach leaves its query out.
    Returns each pair's query index (in order), point index, and distance in km along the surface.
    """
    max_margin_km, total_reach, active_queries = 0.0, 0.0, 0
    for k in range(len(queries)):
        if reach_km[k] >= 0:
            total_reach, active_queries = total_reach + reach_km[k], active_queries + 1
    has_grid = (
        len(points) >= _MIN_POINTS_FOR_A_GRID and active_queries > _MAX_QUERIES_WITHOUT_A_GRID
    )
    if has_grid:
        for k in range(len(points)):
            max_margin_km = max(max_margin_km, margin_km[k])
        grid = _sort_into_cells(points, 2 * (total_reach / active_queries + max_margin_km))
    room = _BATCH + len(points) + _BLOCK
    query, point, near = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
    )
    squares = np.empty(room)
    capacity = 3 * active_queries
    sources, targets, distances = (
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity),
    )
    next_query = found = 0
    while next_query < len(queries):
        count = 0
        while next_query < len(queries) and count < _BATCH:
            if reach_km[next_query] >= 0:
                listed = -1
                if has_grid:
                    span = chord_km(reach_km[next_query] + max_margin_km, sphere) + _ROUNDING_KM
                    listed = _list_in_cubes(grid, queries, next_query, span, query, point, count)
                if listed < 0:
                    listed = count + len(points)
                    for k in range(count, listed):
                        query[np.uint64(k)], point[np.uint64(k)] = next_query, k - count
                count = listed
            next_query += 1
        for k in range(count):  # a rough test, as a chord is no longer than its arc
            i, j = np.uint64(query[k]), np.uint64(point[k])
            squared = (queries[i, 0] - points[j, 0]) ** 2 + (queries[i, 1] - points[j, 1]) ** 2
            squares[k] = squared = squared + (queries[i, 2] - points[j, 2]) ** 2
            near[k] = squared <= (reach_km[i] + margin_km[j] + _ROUNDING_KM) ** 2
        # Each is written down, and counted only if it is near: a branch would cost more.
        near_count = 0
        for k in range(count):
            is_near, near[np.uint64(near_count)] = near[k], k
            near_count += is_near
        if found + near_count > len(sources):
            sources = with_room(sources, found + near_count)
            targets = with_room(targets, found + near_count)
            distances = with_room(distances, found + near_count)
        for n in range(near_count):
            at = np.uint64(near[n])
            distance = arc_km(math.sqrt(squares[at]), sphere)
            if distance <= reach_km[query[at]] + margin_km[point[at]]:
                sources[found], targets[found], distances[found] = query[at], point[at], distance
                found += 1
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
    max_pairs: int,
) -> tuple[Ints, Ints, Floats]:
    """Run `find_neighbours` for many pairs of frames, keeping the pairs of like polarity.

    Each column of `frames` has the start and end of a range of queries, and then of a range of
    points. The search gives up once it has more than `max_pairs`, so the caller must check the
    result's length.
    """
    capacity = 2 * len(queries) + _MIN_POINTS_FOR_A_GRID**2
    sources, targets, distances = (
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity),
    )
    found = 0
    for f in range(frames.shape[1]):
        query_start, query_end, point_start, point_end = (
            frames[0, f],
            frames[1, f],
            frames[2, f],
            frames[3, f],
        )
        if point_end - point_start < _MIN_POINTS_FOR_A_GRID and found + (
            query_end - query_start
        ) * (point_end - point_start) <= len(sources):
            # For a few eddies, the arrays of `find_neighbours` would cost more than the search.
            for i in range(query_start, query_end):
                for j in range(point_start, point_end if reach_km[i] >= 0 else point_start):
                    limit, squared = reach_km[i] + margin_km[j], 0.0
                    for axis in range(3):
                        squared += (queries[i, axis] - points[j, axis]) ** 2
                    if (
                        squared <= (limit + _ROUNDING_KM) ** 2
                        and query_polarity[i] * polarity[j] >= 0
                    ):
                        sources[found], targets[found] = i, j
                        distances[found] = arc_km(math.sqrt(squared), sphere)
                        found += distances[found] <= limit
            continue
        # In batches, so that a huge frame with a huge reach meets the limit before memory ends.
        batch = max(1, max_pairs // max(1, point_end - point_start))
        while query_start < query_end and found <= max_pairs:
            end = min(query_start + batch, query_end)
            # Copies are writable, as other callers' points are, so the search is compiled once.
            query, point, distance = find_neighbours(
                queries[query_start:end].copy(),
                reach_km[query_start:end],
                points[point_start:point_end].copy(),
                margin_km[point_start:point_end],
                sphere,
            )
            sources = with_room(sources, found + len(query))
            targets = with_room(targets, found + len(query))
            distances = with_room(distances, found + len(query))
            for k in range(len(query)):
                i, j = query_start + query[k], point_start + point[k]
                sources[found], targets[found], distances[found] = i, j, distance[k]
                found += query_polarity[i] * polarity[j] >= 0
            query_start = end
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
    """Return the nearby rows of like polarity in `first` and `second`, frame by frame.

    `frame_pairs` lists the frames of `first`, and the frame of `second` to search for each. Rows
    are near if they are at most the first's `reach_km` plus the second's `margin_km` apart. A
    negative reach leaves its row out.

    Within one set of detections, land between two rows keeps them from being a pair.
    `origins` are points to search from in place of the first rows' own, such as predictions.
    `parameter` is the setting to blame when the search would not fit in memory.
    """
    first_frames, second_frames = frame_pairs
    first_start, second_start = first.frames.start, second.frames.start
    max_pairs = _MAX_PAIRS + _MAX_PAIRS_PER_DETECTION * len(first)
    pairs = Pairs(
        *_search_frames(
            np.array(
                (
                    first_start[first_frames],
                    first_start[first_frames + 1],
                    second_start[second_frames],
                    second_start[second_frames + 1],
                )
            ),
            first.points if origins is None else make_read_only(origins.view()),
            _for_each_row(reach_km, len(first)),
            first.signs,
            second.points,
            _for_each_row(margin_km, len(second)),
            second.signs,
            first.sphere,
            max_pairs,
        )
    )
    if len(pairs.earlier) > max_pairs:
        raise InputError(
            f"{parameter} is so large that more than {max_pairs:,} pairs of eddies are candidates. "
            "Make it smaller, or check its unit."
        )
    return _without_pairs_across_land(first, pairs) if first is second else pairs


def _for_each_row(km: Floats | float, size: int) -> Floats:
    """Return one distance, or one for each row, as the kind of array that the search takes."""
    if isinstance(km, np.ndarray) and km.shape == (size,) and km.dtype == float and km.flags.carray:
        return km
    return np.full(size, km, dtype=float)


def pairs_into(
    detections: "Detections", rows: Ints, frame: int, reach_km: Floats, margin_km: Floats
) -> Pairs:
    """Pair some `rows`, in their order, with the nearby rows of like polarity in one `frame`.

    `reach_km` and `margin_km` have a value for every detection, and act as in `pairs_between`.
    """
    first, end = detections.frames.start[frame : frame + 2]
    frames = np.array([[0], [len(rows)], [first], [end]])
    points, signs = make_read_only(detections.points[rows]), make_read_only(detections.signs[rows])
    query, later, distance = _search_frames(
        frames,
        points,
        reach_km[rows],
        signs,
        detections.points,
        margin_km,
        detections.signs,
        detections.sphere,
        _MAX_PAIRS,
    )
    if len(query) > _MAX_PAIRS:
        raise InputError(
            f"more than {_MAX_PAIRS:,} pairs of eddies are candidates in one frame. "
            "Check the unit of their radii."
        )
    return _without_pairs_across_land(detections, Pairs(rows[query], later, distance))


def _without_pairs_across_land(detections: "Detections", pairs: Pairs) -> Pairs:
    """Return the pairs that have no land between their two detections."""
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
    """Pair each detection with the nearby ones of like polarity exactly `steps` frames later.

    The other arguments are those of `pairs_between`.
    """
    return pairs_between(
        detections,
        detections,
        detections.frames.apart(steps),
        reach_km,
        margin_km=margin_km,
        origins=origins,
        parameter=parameter,
    )
