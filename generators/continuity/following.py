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
from generators.continuity.ascent import climbed, weights_between
from generators.continuity.extrema import Extrema, extrema_of

_MAPS_IN_A_CUBIC = 4


class Followed(NamedTuple):
    """The arrays have a row for each extremum, in time order."""

    time: Floats
    pixel: Ints
    polarity: Ints
    apart: Bools
    """No other extremum's closed contour holds it."""
    eddies: Detections
    eddy_rows: Ints
    same: Graph
    """Extrema that reach each other by going uphill."""
    absorbed: Graph
    """From an extremum to the one whose closed contour holds it in the next map."""
    shed: Graph
    """The reverse."""


class _Placed(NamedTuple):
    extrema: Extrema
    first_row: int


def follow(maps: Maps) -> Followed:
    smoothness.refuse_long_steps(maps.time)
    columns, eddies, eddy_rows, correlations = [], [], [], []
    links: list[list[Ints]] = [[np.empty((2, 0), np.int64)] for _ in range(3)]
    before: list[_Placed] = []
    earlier_mesoscale: Floats = np.empty(0)
    rows = 0
    for frame, (window, near) in enumerate(_windows(maps)):
        now = []
        for side, extrema in enumerate(near[frame - window.start]):
            now.append(_Placed(extrema, rows))
            count, pixel = len(extrema.pixel), extrema.pixel
            apart = extrema.holder[pixel] == np.arange(count)
            columns.append((np.full(count, frame), pixel, np.full(count, 1 - 2 * side), apart))
            eddies.append(extrema.eddies)
            eddy_rows.append(rows + extrema.eddy_peak)
            rows += count
        mesoscale = smoothness.mesoscale(now[0].extrema.values, maps.grid)
        if before:
            correlations.append(smoothness.correlation(earlier_mesoscale, mesoscale))
            weights = weights_between(maps.time[window], frame - 1 - window.start)
            for side, pair in enumerate(zip(before, now, strict=True)):
                values = np.array([both[side].values for both in near])
                found = _links_between(*pair, values, weights, maps.grid.periodic)
                for kind, more in zip(links, found, strict=True):
                    kind.append(more)
        before, earlier_mesoscale = now, mesoscale
    smoothness.refuse_if_unlike(np.array(correlations), maps.time)

    frames, pixel, polarity, apart = map(np.concatenate, zip(*columns, strict=True))
    time, of_eddies = maps.time[frames], np.concatenate(eddy_rows)
    dated = {"time": time[of_eddies], "calendar": maps.calendar}
    joined = join(eddies, np.arange(len(of_eddies)), step_days=step_of_maps(maps.time), **dated)
    graphs = (Graph(rows, *np.hstack(kind)) for kind in links)
    return Followed(time, pixel, polarity, apart, joined, of_eddies, *graphs)


def _windows(maps: Maps) -> Iterator[tuple[slice, list[list[Extrema]]]]:
    """For each frame, the maps about the step that leads to it. Each map is read once."""
    extrema = lru_cache(_MAPS_IN_A_CUBIC)(partial(extrema_of, maps))
    for frame in range(len(maps)):
        first = max(min(frame - 2, len(maps) - _MAPS_IN_A_CUBIC), 0)
        end = min(first + _MAPS_IN_A_CUBIC, len(maps))
        yield slice(first, end), [extrema(k) for k in range(first, end)]


def _links_between(
    earlier: _Placed, later: _Placed, maps: Floats, weights: Floats, periodic: bool
) -> tuple[Ints, Ints, Ints]:
    """Rows of the links `same`, `absorbed` and `shed`."""
    old, new = earlier.extrema, later.extrema
    forward = _peaks_at(climbed(old.pixel, maps, weights[1:], periodic), new)
    backward = _peaks_at(climbed(new.pixel, maps, weights[-2::-1].copy(), periodic), old)
    returns = np.append(backward, -1)[forward] == np.arange(len(forward))
    came_back = np.isin(np.arange(len(backward)), forward[returns])
    offsets = np.array([[earlier.first_row], [later.first_row]])
    return (
        np.array([np.flatnonzero(returns), forward[returns]]) + offsets,
        _taken_in(old, new, forward, returns) + offsets,
        _taken_in(new, old, backward, came_back)[::-1] + offsets,
    )


def _peaks_at(pixels: Ints, extrema: Extrema) -> Ints:
    return np.where(pixels < 0, -1, np.searchsorted(extrema.pixel, pixels))


def _taken_in(one: Extrema, other: Extrema, reached: Ints, survives: Bools) -> Ints:
    """Peaks that stand apart in one map, each with the peak that holds it in the other."""
    peak = np.flatnonzero((one.holder[one.pixel] == np.arange(len(reached))) & (reached >= 0))
    holder = other.holder[other.pixel[reached[peak]]]
    # One that drains away outside every closed contour has simply died.
    held = np.where(
        survives[peak], holder != reached[peak], other.holder[one.pixel[peak]] == holder
    )
    return np.array([peak[held], holder[held]])
