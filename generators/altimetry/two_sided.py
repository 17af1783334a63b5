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
from generators.altimetry.sampling import (
    ALONG_TRACK_KM,
    Observations,
    measure_with_all,
    numbered_satellite,
)
from generators.scenario import Scenario
from generators.streams import Streams

_MIN_MODE_VARIANCE = 1e-3
"""As a share of the leading mode's variance. Weaker modes are dropped."""
# The most unknowns in the solve: modes of time × modes of rows × modes of columns.
_MAX_WEIGHTS = 2_000_000
_UNRESOLVED_SHARE = 0.1
"""Of the sea's variance: what is too small or quick for the covariance counts as error."""
_MIN_SIGNAL_M2 = 1e-12
_TOLERANCE = 1e-7
# The time mean is smoothed over this distance, and the result is taken as known.
_STEADY_SCALE_KM = 300


class _SampledModes(NamedTuple):
    """The observations of one frame, and the spatial modes' values by observation and mode."""

    row_modes: Floats
    column_modes: Floats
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
        self._anomaly_m = anomaly_m
        self._grid = grid
        self._time = time
        self._scenario = scenario
        self._streams = streams
        width_km, height_km, _ = grid.sizes_km
        across_km, up_km = np.cumsum(width_km.mean(axis=0)), np.cumsum(height_km.mean(axis=1))
        self._time_modes = _modes(time, scenario.mapping_days)
        self._row_modes = _modes(up_km, scenario.mapping_km)
        self._column_modes = _modes(across_km, scenario.mapping_km, across_km[-1] * grid.periodic)
        self._shape = tuple(
            modes.shape[1] for modes in (self._time_modes, self._row_modes, self._column_modes)
        )
        if np.prod(self._shape) > _MAX_WEIGHTS:
            raise InputError(
                "these maps are too large or too many for a two-sided interpolation. "
                "Use a smaller region or a shorter series."
            )

    def sea_level_m(self, frame: int) -> Floats:
        """Return the interpolated map of a frame. The first call solves for all the frames."""
        return (
            self._row_modes
            @ np.tensordot(self._time_modes[frame], self._weights, 1)
            @ self._column_modes.T
        )

    def observations(self) -> list[Observations]:
        """Return, for each frame, what the satellites measure within half a step of it."""
        scenario, streams = self._scenario, self._streams
        half_step_days = (step_of_maps(self._time) or 1) / 2
        satellites = {
            number: numbered_satellite(name, number, self._grid, streams)
            for number, name in enumerate(scenario.satellite_names, 1)
        }
        by_frame = []
        for frame, day in enumerate(self._time - self._time[0]):
            sea_m = self._anomaly_m(frame)
            days = day - half_step_days, day + half_step_days
            by_frame.append(measure_with_all(satellites, sea_m, days, frame, scenario, streams))
        return by_frame

    def _sample_modes(self, observed: Observations) -> _SampledModes:
        """Evaluate the modes of the rows and of the columns at one frame's observations."""
        grid = self._grid
        if grid.curved:
            row, column = np.divmod(grid.pixel_at(observed.x, observed.y), grid.shape[1])
            return _SampledModes(self._row_modes[row], self._column_modes[column], observed.value_m)
        row_modes, column_modes = map(
            _interpolate_modes,
            (self._row_modes, self._column_modes),
            grid.indices(observed.x, observed.y),
        )
        return _SampledModes(row_modes, column_modes, observed.value_m)

    def _error_over_signal(self, values_m: Floats) -> float:
        """Return the variance of the observations' error over that of the sea.

        Neighbours on a track share their correlated noise, so it counts more.
        """
        scenario = self._scenario
        noise = scenario.altimeter_noise_m**2 + scenario.altimeter_correlated_noise_m**2
        # The sea's variance is taken to be at least a tenth of the noise's.
        signal = max(float(np.mean(values_m**2)) - noise, noise / 10, _MIN_SIGNAL_M2)
        sharing = max(np.sqrt(np.pi) * scenario.altimeter_noise_scale_km / ALONG_TRACK_KM, 1)
        error = scenario.altimeter_noise_m**2 + sharing * scenario.altimeter_correlated_noise_m**2
        return error / signal + _UNRESOLVED_SHARE

    @cached_property
    def _weights(self) -> Floats:
        """The weight of each product of modes, by mode of time, of rows and of columns.

        With B the products' values at the observations d, they solve (BᵀB + damping) w = Bᵀd.
        """
        frames = [self._sample_modes(observed) for observed in self.observations()]
        values_m = np.concatenate([sampled.value_m for sampled in frames])
        if len(values_m) == 0:
            return np.zeros(self._shape)
        damping = self._error_over_signal(values_m)

        def project_on_modes(values_by_frame: list[Floats]) -> Floats:
            """Return Bᵀ times a value for each observation."""
            pairs = zip(frames, values_by_frame, strict=True)
            by_frame = [
                sampled.row_modes.T @ (sampled.column_modes * values[:, None])
                for sampled, values in pairs
            ]
            return np.tensordot(self._time_modes.T, by_frame, 1).ravel()

        def apply_normal_matrix(weights: Floats) -> Floats:
            """Return (BᵀB + damping) times the flattened weights."""
            pairs = zip(
                frames, np.tensordot(self._time_modes, weights.reshape(self._shape), 1), strict=True
            )
            fitted = [
                np.einsum("ij,ij->i", sampled.row_modes @ frame_weights, sampled.column_modes)
                for sampled, frame_weights in pairs
            ]
            return project_on_modes(fitted) + damping * weights

        # As if the tracks covered every place and time evenly.
        powers = [
            np.mean(modes**2, axis=0)
            for modes in (self._time_modes, self._row_modes, self._column_modes)
        ]
        diagonal = len(values_m) * np.einsum("a,b,c->abc", *powers).ravel() + damping
        square = (len(diagonal), len(diagonal))
        weights, _ = cg(
            LinearOperator(square, apply_normal_matrix, dtype=float),
            project_on_modes([sampled.value_m for sampled in frames]),
            rtol=_TOLERANCE,
            M=LinearOperator(square, lambda residual: residual / diagonal, dtype=float),
        )
        return weights.reshape(self._shape)


def as_seen_by_satellites(
    true_maps: Maps, time: Floats, scenario: Scenario, streams: Streams
) -> Maps:
    """Return `true_maps` as satellites would have them, at a run of their frames, `time`.

    The mean's large scales are taken as known, like the mean topography of a real product.
    """
    grid = true_maps.grid
    mean = sum(true_maps, np.zeros(grid.shape)) / len(true_maps)
    steady = local_mean(mean, grid, _STEADY_SCALE_KM)
    estimate = TwoSidedMaps(
        lambda frame: true_maps.frame(frame) - steady, grid, true_maps.time, scenario, streams
    )
    first = int(np.searchsorted(true_maps.time, time[0]))
    return replace(true_maps, time=time, frame=lambda k: steady + estimate.sea_level_m(first + k))


def _modes(places: Floats, scale: float, period: float = 0) -> Floats:
    """Return the leading modes of a Gaussian correlation along one axis, by place and mode.

    `modes @ modes.T` is close to the correlation between the places, which is 1/e at `scale`. With
    a `period`, the axis is a circle of that length.
    """
    apart = np.abs(places[:, None] - places)
    if period:
        apart = np.minimum(apart, period - apart)
    variance, modes = np.linalg.eigh(np.exp(-((apart / scale) ** 2)))
    kept = variance > _MIN_MODE_VARIANCE * variance[-1]
    return modes[:, kept] * np.sqrt(variance[kept])


def _interpolate_modes(modes: Floats, place: Floats) -> Floats:
    """Return the modes at fractional indices along their axis, by linear interpolation."""
    first = np.floor(place).astype(int)
    share = (place - first)[:, None]
    return (1 - share) * modes[first % len(modes)] + share * modes[(first + 1) % len(modes)]
