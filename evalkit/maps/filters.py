"""Filters and noise for maps. Widths are in km, whatever the grid."""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from evalkit.geometry.positions import from_points, offsets_km
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Array, Floats

# How far the blur of a straight grid reaches, in standard deviations of its Gaussian.
_REACH_IN_SIGMAS = 4
# The fineness of the lattice that blurs a curved grid. It is coarser if it would otherwise have
# more than about `_MAX_CUBES`.
_CUBES_PER_SIGMA = 5
_MAX_CUBES = 10_000_000
_MIN_AREA_KM2 = 1e-6
_FIVE_POINT_WEIGHTS = (-3, 12, 17, 12, -3)
_FIVE_POINT_SUM = sum(_FIVE_POINT_WEIGHTS)
_SIGMA_PER_WAVELENGTH = math.sqrt(2 * math.log(2)) / (2 * math.pi)  # halves that wavelength


class _StraightGridBlur:
    """A Gaussian blur for a grid with 1-D axes. Call it with a map that has no NaN.

    Rows are blurred by Fourier transform, each with its own width in pixels, as their spacing
    varies. Then a sparse matrix blurs down the columns. The weights do not sum to 1.
    """

    def __init__(self, grid: Grid, sigma_km: float) -> None:
        width_km, height_km = (size.mean(axis=1) for size in grid.sizes_km[:2])
        self.columns = grid.shape[1]
        sigma_pixels = np.minimum(sigma_km / width_km, self.columns)
        padded = self.columns + math.ceil(_REACH_IN_SIGMAS * sigma_pixels.max())
        self.fft_length = self.columns if grid.periodic else fft.next_fast_len(padded, real=True)
        lag = np.minimum(np.arange(self.fft_length), self.fft_length - np.arange(self.fft_length))
        row_weights = np.exp(-0.5 * (lag / sigma_pixels[:, None]) ** 2)
        row_weights /= row_weights.sum(axis=1, keepdims=True)
        self.row_response = fft.rfft(row_weights).real
        self.row_noise_gain = np.linalg.norm(row_weights, axis=1, keepdims=True)
        row_position_km = np.cumsum(height_km) - height_km / 2
        sigmas_apart = np.abs(row_position_km[:, None] - row_position_km) / sigma_km
        self.column_weights = sparse.csr_array(
            np.exp(-0.5 * sigmas_apart**2) * (sigmas_apart < _REACH_IN_SIGMAS)
        )

    def along_rows(self, values: Array) -> Floats:
        """Return the map blurred along its rows only."""
        spectrum = fft.rfft(values, self.fft_length) * self.row_response
        return fft.irfft(spectrum, self.fft_length)[:, : self.columns]

    def __call__(self, values: Array) -> Floats:
        return self.column_weights @ self.along_rows(values)


class _CurvedGridBlur:
    """A Gaussian blur for a grid with 2-D coordinates. Call it with a map that has no NaN.

    A model's rows may bend and its pixels differ. So the values, weighted by area, are spread onto
    a lattice of cubes in space, blurred there, and interpolated back. The weights do not sum to 1.
    """

    def __init__(self, grid: Grid, sigma_km: float) -> None:
        points = grid.points - grid.points.min(axis=0)
        finest_km = ((points.max(axis=0) + sigma_km).prod() / _MAX_CUBES) ** (1 / 3)
        side_km = max(sigma_km / _CUBES_PER_SIGMA, finest_km)
        corner, share = np.divmod(points / side_km, 1)
        self.shape = tuple(int(last) + 2 for last in corner.max(axis=0))
        corner_offsets = np.array(list(itertools.product((0, 1), repeat=3)))
        cubes = [
            np.ravel_multi_index(tuple((corner + s).T.astype(int)), self.shape)
            for s in corner_offsets
        ]
        weights = [np.where(s, share, 1 - share).prod(axis=1) for s in corner_offsets]
        self.cubes_to_pixels = sparse.csr_array(
            (np.ravel(weights, "F"), np.ravel(cubes, "F"), 8 * np.arange(len(points) + 1)),
            shape=(len(points), math.prod(self.shape)),
        )
        self.area_km2 = np.maximum(grid.sizes_km[2], _MIN_AREA_KM2)
        # Going to the cubes and back blurs too, by a third of a cube squared.
        self.sigma_cubes = math.sqrt(max((sigma_km / side_km) ** 2 - 1 / 3, 0))

    def __call__(self, values: Array) -> Floats:
        from scipy.ndimage import gaussian_filter

        cubes = (self.cubes_to_pixels.T @ (values * self.area_km2).ravel()).reshape(self.shape)
        blurred = gaussian_filter(cubes, self.sigma_cubes, mode="constant")
        return (self.cubes_to_pixels @ blurred.ravel()).reshape(values.shape)


_straight_blur = lru_cache(maxsize=4)(_StraightGridBlur)
_curved_blur = lru_cache(maxsize=2)(_CurvedGridBlur)


def local_mean(values: Floats, grid: Grid, sigma_km: float) -> Floats:
    """Return a Gaussian mean over the sea alone, so that coasts and edges leave no mark."""
    sea = np.isfinite(values)
    blur = (_curved_blur if grid.curved else _straight_blur)(grid, sigma_km)
    total = blur(np.where(sea, values, 0.0))
    weight = _blurred_sea(blur, sea.tobytes(), grid.shape)
    return np.divide(total, weight, out=np.full(grid.shape, np.nan), where=sea)


@lru_cache(maxsize=2)
def _blurred_sea(
    blur: _StraightGridBlur | _CurvedGridBlur, sea: bytes, shape: tuple[int, int]
) -> Floats:
    """Return the blurred sea mask. It is cached, as a series' maps mostly share their coasts."""
    return blur(np.frombuffer(sea, bool).reshape(shape).astype(float))


def clear_filter_caches() -> None:
    """Free the cached weights of the blurs, which take 30 MB for a global map."""
    for cached in (_straight_blur, _curved_blur, _blurred_sea):
        cached.cache_clear()


def high_passed(values: Floats, grid: Grid, wavelength_km: float) -> Floats:
    """Return the map less its large scales. A wave of `wavelength_km` is halved."""
    return values - local_mean(values, grid, _SIGMA_PER_WAVELENGTH * wavelength_km)


def without_plane(values: Floats, grid: Grid) -> Floats:
    """Return the map less the plane that fits its sea best, by least squares.

    On a map that goes round the globe, the plane can only tilt north or south.
    """
    sea = np.isfinite(values)
    x, y = grid.centres
    if not sea.any():
        return values
    if grid.curved and grid.sphere and not grid.periodic:  # its longitudes may jump
        middle = from_points(grid.points[sea.ravel()].mean(axis=0, keepdims=True), True)
        x, y = offsets_km(*middle, x, y, True)
    if grid.periodic and not grid.curved:  # the same fit as below, from the sums of the rows
        count, total = sea.sum(axis=1), np.where(sea, values, 0).sum(axis=1)
        north = grid.y - np.average(grid.y, weights=count)
        mean = total.sum() / count.sum()
        slope = north @ (total - mean * count) / (count @ north**2 or 1)
        return values - (mean + slope * north)[:, None]
    axes = [axis - axis[sea].mean() for axis in ((y,) if grid.periodic else (x, y))]
    at_sea = np.array([axis[sea] for axis in axes])
    centred = values - values[sea].mean()
    slopes = np.linalg.lstsq(at_sea @ at_sea.T, at_sea @ centred[sea])[0]
    return centred - sum(slope * axis for slope, axis in zip(slopes, axes, strict=True))


def five_point_smoothed(values: Floats, grid: Grid) -> Floats:
    """Return the map after five-point quadratic smoothing along each axis.

    A pixel is not smoothed along an axis on which its five points would touch land or the edge.
    """
    for axis in (1, 0):
        wraps = axis == 1 and grid.periodic
        lines = np.moveaxis(values, axis, 0)
        edges = ((2, 2), (0, 0))
        padded = (
            np.pad(lines, edges, "wrap") if wraps else np.pad(lines, edges, constant_values=np.nan)
        )
        smooth = sum(
            weight / _FIVE_POINT_SUM * padded[k : k + len(lines)]
            for k, weight in enumerate(_FIVE_POINT_WEIGHTS)
        )
        values = np.moveaxis(np.where(np.isnan(smooth), lines, smooth), 0, axis)
    return np.ascontiguousarray(values)


def correlated_noise(grid: Grid, scale_km: float, random: np.random.Generator) -> Floats:
    """Return a map of Gaussian noise with variance 1, on a grid with 1-D axes.

    Its correlation is exp(−(distance / scale_km)²). A scale of 0 gives white noise.
    """
    if scale_km == 0:
        return random.standard_normal(grid.shape)
    blur = _straight_blur(grid, scale_km / 2)
    white = random.standard_normal((grid.shape[0], blur.fft_length))
    rows = blur.along_rows(white) / blur.row_noise_gain
    return blur.column_weights @ rows / np.sqrt((blur.column_weights**2).sum(axis=1))[:, None]
