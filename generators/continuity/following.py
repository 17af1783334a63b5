"""Every extremum of a series of maps, and where each one goes."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from evalkit import Detections
from evalkit.detections import join
from evalkit.frames import step_of_maps
from evalkit.maps import Maps
from evalkit.numerics.arrays import Bools, Floats, Ints
from evalkit.numerics.graph import Graph
from generators.continuity import smoothness
from generators.continuity.ascent import climb_to_peaks, interpolation_weights
from generators.continuity.extrema import MapExtrema, find_extrema

_MAPS_IN_A_CUBIC = 4


class FollowedExtrema(NamedTuple):
    """The extrema of a series of maps, and three kinds of link between them.

    The arrays and graphs have a row for each extremum, in time order. `pixel` is its index in the
    flattened map.
    """

    time: Floats
    pixel: Ints
    polarity: Ints
    is_separate: Bools
    """Whether it lies in no other extremum's closed contour."""
    eddies: Detections
    """The extrema that the contour detector outlines."""
    eddy_rows: Ints
    """The row, among the extrema, of each of the `eddies`."""
    same: Graph
    """Links between extrema of successive maps that reach each other by going uphill."""
    absorbed: Graph
    """Links from an extremum to the one whose closed contour holds it in the next map."""
    shed: Graph
    """Links to an extremum from the one whose closed contour held it in the previous map."""


class _NumberedExtrema(NamedTuple):
    """One map's extrema of one polarity, and the row of the first among all the series'."""

    extrema: MapExtrema
    first_row: int


def follow_extrema(maps: Maps) -> FollowedExtrema:
    """Find and link the extrema of all the maps, or refuse maps that are too unlike to follow."""
    smoothness.refuse_long_steps(maps.time)
    columns, eddies, eddy_rows, correlations = [], [], [], []
    links: list[list[Ints]] = [[np.empty((2, 0), np.int64)] for _ in range(3)]
    previous: list[_NumberedExtrema] = []
    earlier_mesoscale: Floats = np.empty(0)
    row_count = 0
    for frame, (window, window_extrema) in enumerate(_windows(maps)):
        current = []
        for side, extrema in enumerate(window_extrema[frame - window.start]):
            current.append(_NumberedExtrema(extrema, row_count))
            pixel = extrema.pixel
            count = len(pixel)
            sign = 1 - 2 * side  # anticyclones come first
            is_separate = extrema.enclosing_peak[pixel] == np.arange(count)
            columns.append((np.full(count, frame), pixel, np.full(count, sign), is_separate))
            eddies.append(extrema.eddies)
            eddy_rows.append(row_count + extrema.eddy_peak)
            row_count += count
        mesoscale = smoothness.mesoscale(current[0].extrema.values, maps.grid)
        if previous:
            correlations.append(smoothness.correlation(earlier_mesoscale, mesoscale))
            weights = interpolation_weights(maps.time[window], frame - 1 - window.start)
            for side, pair in enumerate(zip(previous, current, strict=True)):
                values = np.array([by_polarity[side].values for by_polarity in window_extrema])
                found = _links_between(*pair, values, weights, maps.grid.periodic)
                for of_one_kind, new_links in zip(links, found, strict=True):
                    of_one_kind.append(new_links)
        previous, earlier_mesoscale = current, mesoscale
    smoothness.refuse_if_unlike(np.array(correlations), maps.time)

    frames, pixel, polarity, is_separate = map(np.concatenate, zip(*columns, strict=True))
    time = maps.time[frames]
    all_eddy_rows = np.concatenate(eddy_rows)
    dated = {"time": time[all_eddy_rows], "calendar": maps.calendar}
    joined = join(eddies, np.arange(len(all_eddy_rows)), step_days=step_of_maps(maps.time), **dated)
    graphs = (Graph(row_count, *np.hstack(of_one_kind)) for of_one_kind in links)
    return FollowedExtrema(time, pixel, polarity, is_separate, joined, all_eddy_rows, *graphs)


def _windows(maps: Maps) -> Iterator[tuple[slice, list[list[MapExtrema]]]]:
    """Yield, for each frame, the frames about the step that leads to it, and their extrema.

    The extrema are by frame and polarity. Each map is read once.
    """
    extrema = lru_cache(_MAPS_IN_A_CUBIC)(partial(find_extrema, maps))
    for frame in range(len(maps)):
        first = max(min(frame - 2, len(maps) - _MAPS_IN_A_CUBIC), 0)
        end = min(first + _MAPS_IN_A_CUBIC, len(maps))
        yield slice(first, end), [extrema(k) for k in range(first, end)]


def _links_between(
    earlier: _NumberedExtrema,
    later: _NumberedExtrema,
    maps: Floats,
    weights: Floats,
    periodic: bool,
) -> tuple[Ints, Ints, Ints]:
    """Return the links `same`, `absorbed` and `shed` between two successive maps.

    Each is an array of shape (2, links): the earlier rows, and the later. Each row of `weights`
    blends `maps` into one short step from the earlier map to the later.
    """
    old, new = earlier.extrema, later.extrema
    forward = _peaks_at(climb_to_peaks(old.pixel, maps, weights[1:], periodic), new)
    backward = _peaks_at(climb_to_peaks(new.pixel, maps, weights[-2::-1].copy(), periodic), old)
    old_survives = np.append(backward, -1)[forward] == np.arange(len(forward))
    new_survives = np.isin(np.arange(len(backward)), forward[old_survives])
    offsets = np.array([[earlier.first_row], [later.first_row]])
    return (
        np.array([np.flatnonzero(old_survives), forward[old_survives]]) + offsets,
        _enclosed_peaks(old, new, forward, old_survives) + offsets,
        _enclosed_peaks(new, old, backward, new_survives)[::-1] + offsets,
    )


def _peaks_at(pixels: Ints, extrema: MapExtrema) -> Ints:
    """Return the number of the peak at each pixel, and −1 for a pixel of −1."""
    return np.where(pixels < 0, -1, np.searchsorted(extrema.pixel, pixels))


def _enclosed_peaks(one: MapExtrema, other: MapExtrema, reached: Ints, survives: Bools) -> Ints:
    """Return the peaks that are separate in `one` map but enclosed in the `other`.

    The result has two rows: their numbers in `one`, and the enclosing peaks' numbers in `other`.

    Args:
        reached: for each peak of `one`, the peak of `other` that it climbs to, or −1.
        survives: for each, whether that peak climbs back to it.
    """
    peak = np.flatnonzero(
        (one.enclosing_peak[one.pixel] == np.arange(len(reached))) & (reached >= 0)
    )
    enclosing_peak = other.enclosing_peak[other.pixel[reached[peak]]]
    # One that drains away outside every closed contour has simply died.
    is_enclosed = np.where(
        survives[peak],
        enclosing_peak != reached[peak],
        other.enclosing_peak[one.pixel[peak]] == enclosing_peak,
    )
    return np.array([peak[is_enclosed], enclosing_peak[is_enclosed]])
