"""Maps like those that users download: each interpolates the tracks before and after it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from evalkit import InputError
from evalkit.frames import step_of_maps
from evalkit.maps import Maps
from evalkit.maps.filters import local_mean
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats
from generators.altimetry.orbits import ORBITS
from generators.altimetry.sampling import ALONG_TRACK_KM, Observations, Satellite, joined
from generators.scenario import Scenario
from generators.streams import Stream, Streams

_LEAST_VARIANCE_OF_A_MODE = 1e-3
_MOST_WEIGHTS = 2_000_000
_UNRESOLVED_SHARE = 0.1
"""Of the sea's variance: what is too small or quick for the covariance counts as error."""
_TOLERANCE = 1e-7
_STEADY_SCALE_KM = 300


class _Pass(NamedTuple):
    """The observations of one frame, with each mode of the rows and of the columns at them."""

    down: Floats
    along: Floats
    value_m: Floats


class TwoSidedMaps:
    """Optimal interpolation with a covariance of exp(−(r/L)² − (t/T)²), of all the tracks at once.

    That covariance is a product of one along each axis, so the estimate is a sum of products of
    their leading modes, whose weights are found by conjugate gradients.

    Args:
        anomaly_m: the true sea of a frame, NaN where it cannot be measured.
    """

    def __init__(
        self,
        anomaly_m: Callable[[int], Floats],
        grid: Grid,
        time: Floats,
        scenario: Scenario,
        streams: Streams,
    ) -> None:
        self._anomaly_m, self._grid, self._time = anomaly_m, grid, time
        self._scenario, self._streams = scenario, streams
        width_km, height_km, _ = grid.sizes_km
        across_km, up_km = np.cumsum(width_km.mean(axis=0)), np.cumsum(height_km.mean(axis=1))
        self._in_time = _modes(time, scenario.mapping_days)
        self._down = _modes(up_km, scenario.mapping_km)
        self._along = _modes(across_km, scenario.mapping_km, across_km[-1] * grid.periodic)
        self._shape = tuple(modes.shape[1] for modes in (self._in_time, self._down, self._along))
        if np.prod(self._shape) > _MOST_WEIGHTS:
            raise InputError(
                "these maps are too large or too many for a two-sided interpolation. "
                "Use a smaller region or a shorter series."
            )

    def sea_level_m(self, frame: int) -> Floats:
        return self._down @ np.tensordot(self._in_time[frame], self._weights, 1) @ self._along.T

    def observations(self) -> list[Observations]:
        """For each frame, those within half a step of it."""
        s, streams, half = self._scenario, self._streams, (step_of_maps(self._time) or 1) / 2
        satellites = [
            Satellite(ORBITS[name], self._grid, streams.open(Stream.ORBITS, number))
            for number, name in enumerate(s.satellite_names, 1)
        ]
        by_frame = []
        for frame, day in enumerate(self._time - self._time[0]):
            sea, days = self._anomaly_m(frame), (day - half, day + half)
            seen = [
                one.measure(sea, days, s, streams.open(Stream.ALTIMETER_NOISE, frame, number))
                for number, one in enumerate(satellites, 1)
            ]
            by_frame.append(joined(seen))
        return by_frame

    def _pass_of(self, seen: Observations) -> _Pass:
        grid = self._grid
        if grid.curved:
            row, column = np.divmod(grid.pixel_at(seen.x, seen.y), grid.shape[1])
            return _Pass(self._down[row], self._along[column], seen.value_m)
        down, along = map(_between, (self._down, self._along), grid.indices(seen.x, seen.y))
        return _Pass(down, along, seen.value_m)

    def _error_over_signal(self, values_m: Floats) -> float:
        """Of variances. Neighbours on a track share their correlated noise, so it counts more."""
        s = self._scenario
        noise = s.altimeter_noise_m**2 + s.altimeter_correlated_noise_m**2
        signal = max(float(np.mean(values_m**2)) - noise, noise / 10, 1e-12)
        sharing = max(np.sqrt(np.pi) * s.altimeter_noise_scale_km / ALONG_TRACK_KM, 1)
        error = s.altimeter_noise_m**2 + sharing * s.altimeter_correlated_noise_m**2
        return error / signal + _UNRESOLVED_SHARE

    @cached_property
    def _weights(self) -> Floats:
        passes = [self._pass_of(seen) for seen in self.observations()]
        values_m = np.concatenate([one.value_m for one in passes])
        if len(values_m) == 0:
            return np.zeros(self._shape)
        damping = self._error_over_signal(values_m)

        def gathered(by_pass: list[Floats]) -> Floats:
            pairs = zip(passes, by_pass, strict=True)
            by_frame = [one.down.T @ (one.along * values[:, None]) for one, values in pairs]
            return np.tensordot(self._in_time.T, by_frame, 1).ravel()

        def normal(weights: Floats) -> Floats:
            pairs = zip(
                passes, np.tensordot(self._in_time, weights.reshape(self._shape), 1), strict=True
            )
            fitted = [np.einsum("ij,ij->i", one.down @ now, one.along) for one, now in pairs]
            return gathered(fitted) + damping * weights

        # As if the tracks covered every place and time evenly.
        powers = [np.mean(modes**2, axis=0) for modes in (self._in_time, self._down, self._along)]
        diagonal = len(values_m) * np.einsum("a,b,c->abc", *powers).ravel() + damping
        square = (len(diagonal), len(diagonal))
        weights, _ = cg(
            LinearOperator(square, normal, dtype=float),
            gathered([one.value_m for one in passes]),
            rtol=_TOLERANCE,
            M=LinearOperator(square, lambda residual: residual / diagonal, dtype=float),
        )
        return weights.reshape(self._shape)


def remapped(watched: Maps, time: Floats, scenario: Scenario, streams: Streams) -> Maps:
    """The `watched` maps at these times, as satellites would have them.

    The mean's large scales are taken as known, like the mean topography of a real product.
    """
    grid, mean = watched.grid, sum(watched, np.zeros(watched.grid.shape)) / len(watched)
    steady = local_mean(mean, grid, _STEADY_SCALE_KM)
    estimate = TwoSidedMaps(
        lambda frame: watched.frame(frame) - steady, grid, watched.time, scenario, streams
    )
    first = int(np.searchsorted(watched.time, time[0]))
    return replace(watched, time=time, frame=lambda k: steady + estimate.sea_level_m(first + k))


def _modes(places: Floats, scale: float, period: float = 0) -> Floats:
    """By place and mode: `modes @ modes.T` is the Gaussian correlation between the places."""
    apart = np.abs(places[:, None] - places)
    if period:
        apart = np.minimum(apart, period - apart)
    variance, modes = np.linalg.eigh(np.exp(-((apart / scale) ** 2)))
    kept = variance > _LEAST_VARIANCE_OF_A_MODE * variance[-1]
    return modes[:, kept] * np.sqrt(variance[kept])


def _between(modes: Floats, place: Floats) -> Floats:
    first = np.floor(place).astype(int)
    share = (place - first)[:, None]
    return (1 - share) * modes[first % len(modes)] + share * modes[(first + 1) % len(modes)]
