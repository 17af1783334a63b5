"""Gaussian filters whose width is in km, whatever the grid."""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from evalkit.geometry.positions import from_points, offsets_km
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Floats

_REACH_IN_SIGMAS = 4
_CUBES_IN_A_SIGMA, _MOST_CUBES = 5, 10_000_000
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


class _CurvedBlur:
    """On a lattice of cubes in space, since a model's rows may bend and its pixels differ."""

    def __init__(self, grid: Grid, sigma_km: float) -> None:
        points = grid.points - grid.points.min(axis=0)
        finest_km = ((points.max(axis=0) + sigma_km).prod() / _MOST_CUBES) ** (1 / 3)
        side_km = max(sigma_km / _CUBES_IN_A_SIGMA, finest_km)
        corner, share = np.divmod(points / side_km, 1)
        self.shape = tuple(int(last) + 2 for last in corner.max(axis=0))
        steps = np.array(list(itertools.product((0, 1), repeat=3)))
        cubes = [np.ravel_multi_index(tuple((corner + s).T.astype(int)), self.shape) for s in steps]
        weights = [np.where(s, share, 1 - share).prod(axis=1) for s in steps]
        self.from_cubes = sparse.csr_array(
            (np.ravel(weights, "F"), np.ravel(cubes, "F"), 8 * np.arange(len(points) + 1)),
            shape=(len(points), math.prod(self.shape)),
        )
        self.area = np.maximum(grid.sizes_km[2], 1e-6)
        # Going to the cubes and back blurs too, by a third of a cube squared.
        self.sigma = math.sqrt(max((sigma_km / side_km) ** 2 - 1 / 3, 0))

    def __call__(self, values: Array) -> Floats:
        from scipy.ndimage import gaussian_filter

        cubes = (self.from_cubes.T @ (values * self.area).ravel()).reshape(self.shape)
        blurred = gaussian_filter(cubes, self.sigma, mode="constant")
        return (self.from_cubes @ blurred.ravel()).reshape(values.shape)


_blur, _curved_blur = lru_cache(maxsize=4)(_Blur), lru_cache(maxsize=2)(_CurvedBlur)


def local_mean(values: Floats, grid: Grid, sigma_km: float) -> Floats:
    """A Gaussian mean over the sea alone, so that coasts and edges leave no mark."""
    sea, blur = np.isfinite(values), (_curved_blur if grid.curved else _blur)(grid, sigma_km)
    total = blur(np.where(sea, values, 0.0))
    weight = _blurred_sea(blur, sea.tobytes(), grid.shape)
    return np.divide(total, weight, out=np.full(grid.shape, np.nan), where=sea)


@lru_cache(maxsize=2)
def _blurred_sea(blur: _Blur | _CurvedBlur, sea: bytes, shape: tuple[int, int]) -> Floats:
    """The maps of a series mostly share their coasts."""
    return blur(np.frombuffer(sea, bool).reshape(shape).astype(float))


def forget_weights() -> None:
    """They take 30 MB for a global map."""
    for cached in (_blur, _curved_blur, _blurred_sea):
        cached.cache_clear()


def high_passed(values: Floats, grid: Grid, wavelength_km: float) -> Floats:
    return values - local_mean(values, grid, _SIGMA_PER_WAVELENGTH * wavelength_km)


def without_plane(values: Floats, grid: Grid) -> Floats:
    """Less the plane that fits the sea best. Round the globe, it can only tilt northwards."""
    sea, (x, y) = np.isfinite(values), grid.centres
    if not sea.any():
        return values
    if grid.curved and grid.sphere and not grid.periodic:  # its longitudes may jump
        middle = from_points(grid.points[sea.ravel()].mean(axis=0, keepdims=True), True)
        x, y = offsets_km(*middle, x, y, True)
    if grid.periodic and not grid.curved:  # the same, from the sums of its rows
        count, total = sea.sum(axis=1), np.where(sea, values, 0).sum(axis=1)
        north, mean = grid.y - np.average(grid.y, weights=count), total.sum() / count.sum()
        slope = north @ (total - mean * count) / (count @ north**2 or 1)
        return values - (mean + slope * north)[:, None]
    axes = [axis - axis[sea].mean() for axis in ((y,) if grid.periodic else (x, y))]
    at_sea, level = np.array([axis[sea] for axis in axes]), values - values[sea].mean()
    slopes = np.linalg.lstsq(at_sea @ at_sea.T, at_sea @ level[sea])[0]
    return level - sum(slope * axis for slope, axis in zip(slopes, axes, strict=True))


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
