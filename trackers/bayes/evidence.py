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
_RAREST = 1e-3
"""In detections: another piece may have sizes that the sample lacks."""
_FRAMES_SAMPLED, _POINTS_SAMPLED = 12, 500
_NEIGHBOUR = 4
_FARTHEST_TRAIT = 3.0
_LONELIEST_KM2 = 1e7


class Norms(NamedTuple):
    """What is usual in a series, by which each of its pieces is measured."""

    varies: tuple[bool, bool]
    """Radius, and amplitude."""
    median: Floats
    variance: Floats
    least: Floats
    log_mean: Floats
    log_deviation: Floats
    density: "_Density"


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
    norms: Norms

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
            self.norms,
        )


def evidence_of(detections: Detections, norms: Norms | None = None) -> Evidence:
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
    given = [
        np.full(len(d), np.nan) if v is None else np.abs(v[row]) for v in (radius, d.amplitude_m)
    ]
    used = (varies(given[0]), varies(given[1])) if norms is None else norms.varies
    roots = np.sqrt(np.compress(used, given, axis=0).T)
    norms = norms or _norms_of(roots, used)
    sizes = np.ascontiguousarray(np.where(np.isfinite(roots), roots, norms.median))
    traits = (np.log(np.maximum(sizes, norms.least)) - norms.log_mean) / norms.log_deviation
    return Evidence(
        places,
        row,
        _filled(given[0]) if np.any(given[0] > 0) else None,
        sizes,
        traits.clip(-_FARTHEST_TRAIT, _FARTHEST_TRAIT),
        np.where(np.isfinite(roots), 0.0, norms.variance),
        norms.density.at(sizes),
        outlines,
        norms,
    )


def _norms_of(roots: Floats, used: tuple[bool, bool]) -> Norms:
    sizes = np.ascontiguousarray(_filled(roots))
    least = 0.1 * sizes.mean(axis=0)
    logs = np.log(np.maximum(sizes, least))
    spread = np.median(sizes, axis=0), sizes.var(axis=0), least, logs.mean(axis=0), logs.std(axis=0)
    return Norms(used, *spread, _Density(sizes))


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


class _Density:
    """A kernel density estimate, by way of a histogram."""

    def __init__(self, sizes: Floats) -> None:
        count, columns = sizes.shape
        self._low, self._width = sizes.min(axis=0), np.ptp(sizes, axis=0) / (_BINS - 1)
        if columns:
            place = np.rint((sizes - self._low) / self._width).astype(int)
            cell = np.ravel_multi_index(tuple(place.T), (_BINS,) * columns)
            counts = np.bincount(cell, minlength=_BINS**columns).reshape((_BINS,) * columns)
            smoothing = 0.7 * sizes.std(axis=0) / self._width * count ** (-1 / (4 + columns))
            smooth = gaussian_filter(counts / count, np.maximum(smoothing, 0.7), mode="reflect")
            self._smooth = np.maximum(smooth, _RAREST / count)

    def at(self, sizes: Floats) -> Floats:
        if sizes.shape[1] == 0:
            return np.ones(len(sizes))
        place = ((sizes - self._low) / self._width).T
        return map_coordinates(self._smooth, place, order=1, mode="nearest") / self._width.prod()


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
