"""The place and the days that a player shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evalkit import Detections, InputError, times
from evalkit.geometry.longitudes import western_edge
from evalkit.geometry.positions import KM_PER_DEGREE
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats, Ints

_SAME_TIME_DAYS = 1e-4
_LEAST_MARGIN_KM = 60


class Stage(NamedTuple):
    sphere: bool
    box: tuple[float, float, float, float]
    """West, east, south and north. The east may lie beyond 360°."""
    time: Floats
    calendar: str | None

    @classmethod
    def holding(
        cls, sets: Sequence[Detections], maps: Maps | None, region: tuple[float, ...] | None
    ) -> "Stage":
        sets = [d for d in sets if len(d)] or sets[:1]
        sphere, calendar = sets[0].sphere, sets[0].calendar
        if any(d.sphere != sphere for d in sets) or (maps and maps.grid.sphere != sphere):
            raise InputError("some inputs have lon and lat, and others x_km and y_km.")
        time = np.unique(np.concatenate([d.frames.time for d in sets]))
        if maps is not None and len(time):
            during = (time[0] - _SAME_TIME_DAYS <= maps.time) & (
                maps.time <= time[-1] + _SAME_TIME_DAYS
            )
            if not during.any():
                raise InputError("the maps and the tracks have no time in common.")
            time = np.union1d(time, maps.time[during])
        time = time[np.diff(time, prepend=-np.inf) > _SAME_TIME_DAYS]
        return cls(sphere, _box(sets, maps, region), time, calendar)

    def inside(self, x: Floats) -> Floats:
        """Longitudes as this stage counts them."""
        start = (self.box[0] + self.box[1]) / 2 - 180
        return (x - start) % 360 + start if self.sphere else x

    def frame_of(self, time: Floats) -> Ints:
        """The nearest."""
        return np.searchsorted((self.time[1:] + self.time[:-1]) / 2, time)

    def shows(self, time: Floats) -> np.ndarray:
        if len(self.time) == 0:
            return np.zeros(len(time), dtype=bool)
        return np.abs(self.time[self.frame_of(time)] - time) <= _SAME_TIME_DAYS

    def dates(self, time: Floats) -> list[str]:
        if self.calendar is None:
            return [f"day {day:g}" for day in time]
        return [text.replace("T", " ")[:16] for text in times.to_iso(time, self.calendar)]


def _box(
    sets: Sequence[Detections], maps: Maps | None, region: tuple[float, ...] | None
) -> tuple[float, float, float, float]:
    sphere = sets[0].sphere
    if region is not None:
        west, east, south, north = region
        if sphere:
            east = west + (360 if east - west >= 360 else (east - west) % 360)
        return west, max(east, west + 0.1), south, max(north, south + 0.1)
    places = [(d.x, d.y) for d in sets if len(d)]
    if maps is not None:
        places.append((maps.grid.x.ravel(), maps.grid.y.ravel()))
    x, y = map(np.concatenate, zip(*places or [(np.zeros(1), np.zeros(1))], strict=True))
    if sphere:
        west = western_edge(x)
        x = (x - west + 1e-6) % 360 + west
    margin = 0.0
    if maps is None:
        margin = max(
            0.04 * max(np.ptp(x), np.ptp(y)), _LEAST_MARGIN_KM / (KM_PER_DEGREE if sphere else 1)
        )
    west, east, south, north = (
        x.min() - margin,
        x.max() + margin,
        y.min() - margin,
        y.max() + margin,
    )
    if sphere and east - west > 355:
        west, east = x.min(), x.min() + 360
    return float(west), float(east), float(south), float(north)
