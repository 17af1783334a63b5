"""Gaussian filters whose width is in km, whatever the grid."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Floats

_REACH_IN_SIGMAS = 4
_SIGMA_PER_WAVELENGTH = math.sqrt(2 * math.log(2)) / (2 * math.pi)  # halves that wavelength


class _Blur:
    """Along rows by Fourier transform, as their spacing varies; then down the columns."""

    def __init__(self, grid: Grid, sigma_km: float) -> None:
        width, height = (size.mean(axis=1) for size in grid.sizes_km[:2])
        self.columns = grid.shape[1]
        sigma = np.minimum(sigma_km / width, self.columns)
        padded = self.columns + math.ceil(_REACH_IN_SIGMAS * sigma.max())
        self.length = self.columns if grid.periodic else fft.next_fast_len(padded, real=True)
        lag = np.minimum(np.arange(self.length), self.length - np.arange(self.length))
        along = np.exp(-0.5 * (lag / sigma[:, None]) ** 2)
        along /= along.sum(axis=1, keepdims=True)
        self.response = fft.rfft(along).real
        self.noise_gain = np.linalg.norm(along, axis=1, keepdims=True)
        km = np.cumsum(height) - height / 2
        apart = np.abs(km[:, None] - km) / sigma_km
        self.down = sparse.csr_array(np.exp(-0.5 * apart**2) * (apart < _REACH_IN_SIGMAS))

    def along_rows(self, values: Array) -> Floats:
        spectrum = fft.rfft(values, self.length) * self.response
        return fft.irfft(spectrum, self.length)[:, : self.columns]

    def __call__(self, values: Array) -> Floats:
        return self.down @ self.along_rows(values)


_blur = lru_cache(maxsize=4)(_Blur)


def local_mean(values: Floats, grid: Grid, sigma_km: float) -> Floats:
    """A Gaussian mean over the sea alone, so that coasts and edges leave no mark."""
    sea, blur = np.isfinite(values), _blur(grid, sigma_km)
    total = blur(np.where(sea, values, 0.0))
    return np.divide(total, blur(sea.astype(float)), out=np.full(grid.shape, np.nan), where=sea)


def high_passed(values: Floats, grid: Grid, wavelength_km: float) -> Floats:
    return values - local_mean(values, grid, _SIGMA_PER_WAVELENGTH * wavelength_km)


def five_point(values: Floats, grid: Grid) -> Floats:
    """Five-point quadratic smoothing along each axis, left out where it would touch land."""
    for axis in (1, 0):
        wraps = axis == 1 and grid.periodic
        lines = np.moveaxis(values, axis, 0)
        edges = ((2, 2), (0, 0))
        padded = (
            np.pad(lines, edges, "wrap") if wraps else np.pad(lines, edges, constant_values=np.nan)
        )
        smooth = sum(
            w / 35 * padded[k : k + len(lines)] for k, w in enumerate((-3, 12, 17, 12, -3))
        )
        values = np.moveaxis(np.where(np.isnan(smooth), lines, smooth), 0, axis)
    return np.ascontiguousarray(values)


def correlated_noise(grid: Grid, scale_km: float, random: np.random.Generator) -> Floats:
    """Of variance 1, and correlation exp(−(distance / scale_km)²). A scale of 0 is white."""
    if scale_km == 0:
        return random.standard_normal(grid.shape)
    blur = _blur(grid, scale_km / 2)
    rows = blur.along_rows(random.standard_normal((grid.shape[0], blur.length))) / blur.noise_gain
    return blur.down @ rows / np.sqrt((blur.down**2).sum(axis=1))[:, None]
