"""What each detection says about itself: its sizes, and how common its like are."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree

from evalkit import Detections
from evalkit.numerics.arrays import Floats, Ints, varies
from evalkit.proximity.overlap import OverlapSearch

_BINS = 48
_FRAMES_SAMPLED, _POINTS_SAMPLED = 12, 500
_NEIGHBOUR = 4
_FARTHEST_TRAIT = 3.0
_LONELIEST_KM2 = 1e7


class Evidence(NamedTuple):
    places: Detections
    """Times, positions and polarities alone, which are cheap to take rows from."""
    row: Ints
    """In the detections that were given."""
    radius_km: Floats | None
    sizes: Floats
    """A column for each size that varies. Its square root, as noise may add or may multiply."""
    traits: Floats
    """Their standardised logarithms, on which noise levels and fates may depend."""
    unknown: Floats
    """The variance to add where a size is missing."""
    size_density: Floats
    outlines: OverlapSearch | None
    """Discs are left out: their overlap says nothing that position and radius do not."""

    def take(self, rows: Ints) -> "Evidence":
        radius = None if self.radius_km is None else self.radius_km[rows]
        columns = (self.sizes, self.traits, self.unknown, self.size_density)
        sizes, traits, unknown, density = (column[rows] for column in columns)
        return Evidence(
            self.places.take(rows),
            self.row[rows],
            radius,
            sizes,
            traits,
            unknown,
            density,
            self.outlines,
        )


def evidence_of(detections: Detections) -> Evidence:
    d = detections
    row = _by_place_in_each_frame(d)  # so that the order given decides nothing
    places = Detections(
        d.time[row],
        d.x[row],
        d.y[row],
        sphere=d.sphere,
        polarity=None if d.polarity is None else d.polarity[row],
        step_days=d.frames.step_days,
        land=d.land,
    )
    outlines = None if d.footprints is None else OverlapSearch(d)
    radius = d.radius_km
    if radius is None and outlines is not None:
        radius = np.sqrt(outlines.area_km2 / np.pi)
    given = [np.abs(size[row]) for size in (radius, d.amplitude_m) if size is not None]
    varying = [size for size in given if varies(size)]
    roots = np.sqrt(np.reshape(varying, (len(varying), len(d))).T)
    sizes = np.ascontiguousarray(_filled(roots))
    logs = np.log(np.maximum(sizes, 0.1 * sizes.mean(axis=0)))
    traits = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    has_radius = radius is not None and bool(np.any(radius > 0))
    return Evidence(
        places,
        row,
        _filled(given[0]) if has_radius else None,
        sizes,
        traits.clip(-_FARTHEST_TRAIT, _FARTHEST_TRAIT),
        np.where(np.isfinite(roots), 0.0, sizes.var(axis=0)),
        _density_of(sizes),
        outlines,
    )


def _by_place_in_each_frame(d: Detections) -> Ints:
    order = np.arange(len(d))
    for first, end in itertools.pairwise(d.frames.start):
        rows = first + np.argsort(d.y[first:end])
        if (np.diff(d.y[rows]) == 0).any():  # two keys sort five times more slowly
            rows = first + np.lexsort((d.x[first:end], d.y[first:end]))
        order[first:end] = rows
    return order


def _filled(values: Floats) -> Floats:
    known = np.isfinite(values)
    if known.all():
        return values
    return np.where(known, values, np.nanmedian(np.where(known, values, np.nan), axis=0))


def _density_of(sizes: Floats) -> Floats:
    """A kernel density estimate, by way of a histogram."""
    count, columns = sizes.shape
    if columns == 0:
        return np.ones(count)
    width = np.ptp(sizes, axis=0) / (_BINS - 1)
    place = (sizes - sizes.min(axis=0)) / width
    cell = np.ravel_multi_index(tuple(np.rint(place).astype(int).T), (_BINS,) * columns)
    counts = np.bincount(cell, minlength=_BINS**columns).reshape((_BINS,) * columns)
    smoothing = 0.7 * sizes.std(axis=0) / width * count ** (-1 / (4 + columns))
    smooth = gaussian_filter(counts / count, np.maximum(smoothing, 0.7), mode="reflect")
    return map_coordinates(smooth, place.T, order=1, mode="nearest") / width.prod()


def sampled_frames(places: Detections) -> list[Ints]:
    """The rows of some frames, evenly spread."""
    start = places.frames.start
    frames = np.unique(np.linspace(0, len(start) - 2, _FRAMES_SAMPLED).astype(int))
    return [np.arange(start[frame], start[frame + 1]) for frame in frames.tolist()]


def crowding_per_km2(places: Detections) -> float:
    """How many eddies of its own polarity a detection has around it."""
    neighbours = area = 0.0
    for frame in sampled_frames(places):
        for sign in np.unique(places.signs[frame]):
            points = places.points[frame[places.signs[frame] == sign]]
            if (k := min(_NEIGHBOUR, len(points) - 1)) > 0:
                some = points[:: 1 + len(points) // _POINTS_SAMPLED]
                distance = KDTree(points).query(some, [k + 1])[0]
                neighbours += k * len(points)
                area += np.pi * np.median(distance) ** 2 * len(points)
    return neighbours / area if area > 0 else 1 / _LONELIEST_KM2
