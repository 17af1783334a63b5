"""One active layer over a deep one at rest, on a doubly periodic β-plane. In km and days."""

import math

import numpy as np
from scipy import fft

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.maps.geostrophy import EARTH_ROTATION_PER_S, GRAVITY_M_S2
from evalkit.maps.grid import PLANE_LATITUDE
from evalkit.numerics.arrays import Array, Floats
from evalkit.times import SECONDS_PER_DAY

PIXELS_IN_A_RADIUS = 2.8
_ROTATION = 2 * EARTH_ROTATION_PER_S * SECONDS_PER_DAY
BETA = _ROTATION * math.cos(math.radians(PLANE_LATITUDE)) / EARTH_RADIUS_KM
STREAM_PER_METRE = (
    GRAVITY_M_S2 * 1e-6 * SECONDS_PER_DAY**2 / (_ROTATION * math.sin(math.radians(PLANE_LATITUDE)))
)
"""g/f: the stream function, in km² a day, of a metre of sea level."""
_FILTER_FROM, _FILTER_STRENGTH = 0.65 * math.pi, 23.6
_ADAMS_BASHFORTH = ((1.0,), (3 / 2, -1 / 2), (23 / 12, -16 / 12, 5 / 12))


class Layer:
    """∂q/∂t + J(ψ, q) + β ∂ψ/∂x = 0 with q = ∇²ψ − ψ/R², solved with Fourier transforms."""

    def __init__(
        self, sea_level_m: Floats, radius_km: float, steps_a_day: int, beta: float = BETA
    ) -> None:
        self.pixels, self.step_days, self._beta = len(sea_level_m), 1 / steps_a_day, beta
        pixel_km = radius_km / PIXELS_IN_A_RADIUS
        east, north = wavenumbers(self.pixels, pixel_km)
        self._d_dx, self._d_dy, number = 1j * east, 1j * north, np.hypot(east, north)
        self._stream_per_q = -1 / (number**2 + radius_km**-2)
        self._filter = np.exp(-_FILTER_STRENGTH * (number * pixel_km - _FILTER_FROM).clip(0) ** 4)
        self._tendencies: list[Array] = []
        self.q = self.vorticity_of(sea_level_m)
        """The transform of the potential vorticity."""

    def vorticity_of(self, sea_level_m: Floats) -> Array:
        return fft.rfft2(STREAM_PER_METRE * sea_level_m) / self._stream_per_q

    @property
    def sea_level_m(self) -> Floats:
        return self._on_grid(self.q * self._stream_per_q) / STREAM_PER_METRE

    @property
    def energy(self) -> float:
        return float(-STREAM_PER_METRE * np.mean(self.sea_level_m * self._on_grid(self.q)) / 2)

    @property
    def enstrophy(self) -> float:
        return float(np.mean(self._on_grid(self.q) ** 2) / 2)

    def step(self, source: Array | float = 0.0) -> None:
        """`source` is added to the rate of change of `q`."""
        stream = self.q * self._stream_per_q
        northward = self._d_dx * stream
        u, v = self._on_grid(-self._d_dy * stream), self._on_grid(northward)
        # Basdevant's form of the Jacobian takes four transforms where the usual one takes five.
        stretching, shearing = fft.rfft2(v * v - u * u), fft.rfft2(u * v)
        advection = self._d_dx * self._d_dy * stretching
        advection += (self._d_dx**2 - self._d_dy**2) * shearing
        self._tendencies = [source - advection - self._beta * northward, *self._tendencies[:2]]
        weights = _ADAMS_BASHFORTH[len(self._tendencies) - 1]
        for weight, tendency in zip(weights, self._tendencies, strict=True):
            self.q += weight * self.step_days * tendency
        self.q *= self._filter

    def _on_grid(self, transform: Array) -> Floats:
        return fft.irfft2(transform, (self.pixels, self.pixels))


def wavenumbers(pixels: int, pixel: float) -> tuple[Floats, Floats]:
    """East and north, in radians for each unit of `pixel`, laid out like a real transform."""
    east, north = fft.rfftfreq(pixels, pixel), fft.fftfreq(pixels, pixel)
    return 2 * np.pi * east[None, :], 2 * np.pi * north[:, None]
