"""Measuring a map: along ground tracks, or as a gridded product."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from evalkit.geometry.positions import KM_PER_DEGREE, distances_km
from evalkit.maps.filters import correlated_noise
from evalkit.maps.grid import PLANE_LATITUDE, Grid
from evalkit.numerics.arrays import Bools, Floats
from generators.altimetry.orbits import ORBITS, Orbit
from generators.scenario import Scenario
from generators.streams import Stream, Streams

ALONG_TRACK_KM = 20
"""The distance between a satellite's samples."""
_SAMPLES_IN_A_STRETCH = 32
"""Stretches of track that begin far from the map are skipped whole."""
_ROUNDING_PIXELS = 1e-9
_MIN_WEIGHT = 1e-8
"""A smaller weight is dropped, so that a sample on a pixel's centre reads no land beside it."""
# The number of cosines that are summed to make the correlated noise along a track.
_NOISE_WAVES = 48
_MAP_SPACING_KM = 50


class Observations(NamedTuple):
    """Values of sea level at scattered places, in the coordinates of a map's grid."""

    x: Floats
    y: Floats
    value_m: Floats

    def where(self, kept: Bools) -> "Observations":
        """Return the observations for which `kept` is true."""
        return Observations(self.x[kept], self.y[kept], self.value_m[kept])


def joined(parts: list[Observations]) -> Observations:
    """Return all the observations of `parts`, in order. There may be no parts."""
    return Observations(*np.hstack([np.empty((3, 0)), *map(np.array, parts)]))


def interpolation_matrix(grid: Grid, x: Floats, y: Floats) -> sparse.csr_array:
    """Return H, the matrix that samples a flattened map at the places `x, y`.

    It is bilinear, or takes the nearest pixel on a curved grid. A place outside the map reads NaN.
    """
    rows, columns = grid.shape
    if grid.curved:
        pixel = grid.pixel_at(x, y)[:, None]
        weight = np.where(pixel < 0, np.nan, 1.0)
    else:
        row, column = grid.indices(x, y)
        inside = (np.abs(2 * row - rows + 1) <= rows - 1 + _ROUNDING_PIXELS) & (
            grid.periodic | (np.abs(2 * column - columns + 1) <= columns - 1 + _ROUNDING_PIXELS)
        )
        up, right = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
        i, j = (np.floor(at + _ROUNDING_PIXELS).astype(np.int64)[:, None] for at in (row, column))
        weight = np.abs(1 - up - (row[:, None] - i)) * np.abs(1 - right - (column[:, None] - j))
        weight = np.where(inside[:, None], weight * (weight > _MIN_WEIGHT), np.nan)
        pixel = (i + up) % rows * columns + (j + right) % columns
    start = np.arange(len(x) + 1) * pixel.shape[1]
    matrix = sparse.csr_array(
        (weight.ravel(), pixel.ravel().clip(0), start), (len(x), rows * columns)
    )
    matrix.eliminate_zeros()
    return matrix


class Satellite:
    """An altimeter on one orbit, at a random phase, over one map.

    A map on a plane is laid on the globe at 45° N.
    """

    def __init__(self, orbit: Orbit, grid: Grid, random: np.random.Generator) -> None:
        self.orbit, self.grid = orbit, grid
        self._phase_days, self._longitude = random.uniform(0, (orbit.cycle_days, 360))
        self._middle = (grid.x[0] + grid.x[-1]) / 2, (grid.y[0] + grid.y[-1]) / 2
        # About 16 rows of pixels are sampled to find the map's greatest distance from its middle.
        x, y = (axis[:: max(len(axis) // 16, 1)].ravel() for axis in grid.centres)
        self._reach_km = distances_km(*self._middle, x, y, grid.sphere).max()

    def _positions(self, sample: Floats, across_km: float) -> tuple[Floats, Floats]:
        """Return the map coordinates of samples, which are numbered along the track from day 0."""
        days = sample * ALONG_TRACK_KM / self.orbit.km_per_day + self._phase_days
        lon, lat = self.orbit.ground_track(days, across_km)
        lon = (lon + self._longitude + 180) % 360 - 180
        if self.grid.sphere:
            return lon, lat
        x = self._middle[0] + lon * KM_PER_DEGREE * np.cos(np.radians(PLANE_LATITUDE))
        return x, self._middle[1] + (lat - PLANE_LATITUDE) * KM_PER_DEGREE

    def measure(
        self,
        sea_m: Floats,
        days: tuple[float, float],
        scenario: Scenario,
        random: np.random.Generator,
    ) -> Observations:
        """Return noisy samples of the map `sea_m` along the track between two `days`.

        There are none outside the map, or where it is NaN.
        """
        first, end = (np.ceil(day * self.orbit.km_per_day / ALONG_TRACK_KM) for day in days)
        stretch = np.arange(first, end, _SAMPLES_IN_A_STRETCH)
        from_middle_km = distances_km(*self._middle, *self._positions(stretch, 0), self.grid.sphere)
        near = stretch[from_middle_km < self._reach_km + 2 * _SAMPLES_IN_A_STRETCH * ALONG_TRACK_KM]
        sample = (near[:, None] + np.arange(_SAMPLES_IN_A_STRETCH)).ravel()
        sample = sample[sample < end]
        # Random waves along the track, whose correlation is exp(−(distance / scale)²).
        wavenumber = random.normal(
            0, np.sqrt(2) * ALONG_TRACK_KM / scenario.altimeter_noise_scale_km, _NOISE_WAVES
        )
        phase = random.uniform(0, 2 * np.pi, _NOISE_WAVES)
        lines = []
        for across_km in self.orbit.across_km:
            x, y = self._positions(sample, across_km)
            value = interpolation_matrix(self.grid, x, y) @ sea_m.ravel()
            at_sea = np.isfinite(value)
            waves = np.cos(sample[at_sea, None] * wavenumber + phase).sum(axis=1) * np.sqrt(
                2 / _NOISE_WAVES
            )
            noise = scenario.altimeter_correlated_noise_m * waves
            noise += random.normal(0, scenario.altimeter_noise_m, len(waves))
            lines.append(Observations(x[at_sea], y[at_sea], value[at_sea] + noise))
        return joined(lines)


def numbered_satellite(name: str, number: int, grid: Grid, streams: Streams) -> Satellite:
    """Return a satellite on the orbit of this `name`, at a phase that `number` fixes."""
    return Satellite(ORBITS[name], grid, streams.open(Stream.ORBITS, number))


def measure_with_all(
    satellites: dict[int, Satellite],
    sea_m: Floats,
    days: tuple[float, float],
    frame: int,
    scenario: Scenario,
    streams: Streams,
) -> Observations:
    """Return what all the `satellites` measure of one map between two `days`.

    The `frame` and each satellite's number, which is its key, fix its noise.
    """
    by_satellite = []
    for number, satellite in satellites.items():
        random = streams.open(Stream.ALTIMETER_NOISE, frame, number)
        by_satellite.append(satellite.measure(sea_m, days, scenario, random))
    return joined(by_satellite)


def measure_gridded(
    sea_m: Floats, grid: Grid, scenario: Scenario, random: np.random.Generator
) -> Observations:
    """Return the whole map as noisy observations, thinned to about `_MAP_SPACING_KM` apart."""
    noise = correlated_noise(grid, scenario.altimeter_noise_scale_km, random)
    values = sea_m + scenario.altimeter_correlated_noise_m * noise
    values += random.normal(0, scenario.altimeter_noise_m, grid.shape)
    every = max(round(_MAP_SPACING_KM / grid.sizes_km[1][0, 0]), 1)
    thinned = Observations(*(a[::every, ::every].ravel() for a in (*grid.centres, values)))
    return thinned.where(np.isfinite(thinned.value_m))
