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
from evalkit.numerics.kernels import kernel, with_room

if TYPE_CHECKING:
    from evalkit.detections import Detections

# With fewer points, or no more queries, than these, every point is tested and no grid is built.
_MIN_POINTS_FOR_A_GRID = 48
_MAX_QUERIES_WITHOUT_A_GRID = 4
_BUCKETS_PER_POINT = 4
_MAX_CELLS_ALONG_AN_AXIS = 100_000
_MIN_CELL_KM = 1e-9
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
        return Pairs(self.earlier[kept], self.later[kept], self.distance_km[kept])


@kernel
def _sort_into_cells(
    points: Floats, cell_km: float
) -> tuple[Floats, float, Ints, Ints, Ints, Ints]:
    """Sort points into a grid of cubes at least `cell_km` wide, and hash the cubes into buckets.

    Returns the grid's lowest corner, its cubes' width and its shape; the points' order by bucket;
    each point's key, which is its cube's number; and where each bucket starts in that order. A
    bucket is one cube, unless there are too many cubes for that.
    """
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for j in range(len(points)):
        for axis in range(3):
            low[axis] = min(low[axis], points[j, axis])
            high[axis] = max(high[axis], points[j, axis])
    shape = np.ones(3, np.int64)
    for axis in range(3):
        cell_km = max(cell_km, (high[axis] - low[axis]) / _MAX_CELLS_ALONG_AN_AXIS, _MIN_CELL_KM)
    for axis in range(3):
        shape[axis] += int((high[axis] - low[axis]) / cell_km)
    buckets = 1
    while buckets < min(shape[0] * shape[1] * shape[2], _BUCKETS_PER_POINT * len(points)):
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
    """Return the range of cells along one axis that lie within `span` km of `centre`."""
    first = min(max((centre - span) / cell_km, 0.0), float(cells))
    last = min(max((centre + span) / cell_km + 1, 0.0), float(cells))
    return int(first), int(last)


@kernel
def find_neighbours(
    queries: Floats, reach_km: Floats, points: Floats, margin_km: Floats, sphere: bool
) -> tuple[Ints, Ints, Floats]:
    """Find every query and point that are at most `reach_km[query] + margin_km[point]` apart.

    A negative reach leaves its query out.
    Returns each pair's query index (in order), point index, and distance in km along the surface.
    """
    max_margin_km, total_reach, active_queries = 0.0, 0.0, 0
    for j in range(len(points)):
        max_margin_km = max(max_margin_km, margin_km[j])
    for i in range(len(queries)):
        if reach_km[i] >= 0:
            total_reach, active_queries = total_reach + reach_km[i], active_queries + 1
    has_grid = (
        len(points) >= _MIN_POINTS_FOR_A_GRID and active_queries > _MAX_QUERIES_WITHOUT_A_GRID
    )
    if has_grid:
        low, cell_km, shape, order, keys, start = _sort_into_cells(
            points, 2 * (total_reach / active_queries + max_margin_km)
        )
        last_bucket = len(start) - 2
        shares_buckets = shape[0] * shape[1] * shape[2] > last_bucket + 1
    nearby, squares = np.empty(len(points) + 1, np.int64), np.empty(len(points) + 1)
    capacity = 3 * active_queries
    sources, targets, distances = (
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int64),
        np.empty(capacity),
    )
    found = 0
    for i in range(len(queries)):
        if reach_km[i] < 0:
            continue
        span = chord_km(reach_km[i] + max_margin_km, sphere) + _ROUNDING_KM
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        count, scan_all = 0, True
        if has_grid:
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
            along_b = b1 - b0 if shape[2] == 1 and c1 > c0 and not shares_buckets else 1
            along_c = 1 if shares_buckets else c1 - c0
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
                            count += (squared <= span * span) & (
                                not shares_buckets or keys[at] == key
                            )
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
    max_pairs: int,
) -> tuple[Ints, Ints, Floats]:
    """Run `find_neighbours` for many pairs of frames, keeping the pairs of like polarity.

    Each column of `frames` has the start and end of a range of queries, and then of a range of
    points. The search gives up once it has more than `max_pairs`, so the caller must check the
    result's length.
    """
    capacity = len(queries) + _MIN_POINTS_FOR_A_GRID**2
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
            query, point, distance = find_neighbours(
                queries[query_start:end],
                reach_km[query_start:end],
                points[point_start:point_end],
                margin_km[point_start:point_end],
                sphere,
            )
            sources = with_room(sources, found + len(query))
            targets = with_room(targets, found + len(query))
            distances = with_room(distances, found + len(query))
            for k in range(len(query)):
                if query_polarity[query_start + query[k]] * polarity[point_start + point[k]] >= 0:
                    sources[found], targets[found] = query_start + query[k], point_start + point[k]
                    distances[found] = distance[k]
                    found += 1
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
            first.points if origins is None else origins,
            np.full(len(first), reach_km, dtype=float),
            first.signs,
            second.points,
            np.full(len(second), margin_km, dtype=float),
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
