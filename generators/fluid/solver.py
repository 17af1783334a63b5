"""The fluid's equations: one active layer over a deep one at rest, on a periodic β-plane.

Lengths are in km, and times in days.
"""

import math

import numpy as np
from scipy import fft

from evalkit.geometry.positions import EARTH_RADIUS_KM
from evalkit.maps.geostrophy import EARTH_ROTATION_PER_S, GRAVITY_M_S2
from evalkit.maps.grid import PLANE_LATITUDE
from evalkit.numerics.arrays import Array, Floats
from evalkit.times import SECONDS_PER_DAY

PIXELS_IN_A_RADIUS = 2.8
"""The deformation radius, in pixels."""
_ROTATION = 2 * EARTH_ROTATION_PER_S * SECONDS_PER_DAY
BETA = _ROTATION * math.cos(math.radians(PLANE_LATITUDE)) / EARTH_RADIUS_KM
"""The northward gradient of the Coriolis parameter, per km and day."""
STREAM_PER_METRE = (
    GRAVITY_M_S2 * 1e-6 * SECONDS_PER_DAY**2 / (_ROTATION * math.sin(math.radians(PLANE_LATITUDE)))
)
"""g/f: the stream function, in km² a day, of a metre of sea level."""
# Each step damps the waves that have more than `_FILTER_FROM` radians in a pixel, by the factor
# exp(−`_FILTER_STRENGTH` · excess⁴).
_FILTER_FROM = 0.65 * math.pi
_FILTER_STRENGTH = 23.6
# The weights of the latest tendencies, newest first, when one, two and three are known.
_ADAMS_BASHFORTH = ((1.0,), (3 / 2, -1 / 2), (23 / 12, -16 / 12, 5 / 12))


class QuasiGeostrophicLayer:
    """A quasi-geostrophic layer on a doubly periodic square, solved with Fourier transforms.

    It obeys ∂q/∂t + J(ψ, q) + β ∂ψ/∂x = 0, where ψ is the stream function, q = ∇²ψ − ψ/R² is the
    potential vorticity, and R is the deformation radius `radius_km`.
    """

    def __init__(
        self, sea_level_m: Floats, radius_km: float, steps_a_day: int, beta: float = BETA
    ) -> None:
        self.pixels = len(sea_level_m)
        self.step_days = 1 / steps_a_day
        self._beta = beta
        pixel_km = radius_km / PIXELS_IN_A_RADIUS
        east, north = wavenumbers(self.pixels, pixel_km)
        self._d_dx, self._d_dy = 1j * east, 1j * north
        wavenumber = np.hypot(east, north)
        self._stream_per_q = -1 / (wavenumber**2 + radius_km**-2)
        self._filter = np.exp(
            -_FILTER_STRENGTH * (wavenumber * pixel_km - _FILTER_FROM).clip(0) ** 4
        )
        self._tendencies: list[Array] = []
        self.q = self.vorticity_of(sea_level_m)
        """The transform of the potential vorticity."""

    def vorticity_of(self, sea_level_m: Floats) -> Array:
        """Return the transform of the potential vorticity that goes with a map of sea level."""
        return fft.rfft2(STREAM_PER_METRE * sea_level_m) / self._stream_per_q

    @property
    def sea_level_m(self) -> Floats:
        """The present map of sea level."""
        return self._on_grid(self.q * self._stream_per_q) / STREAM_PER_METRE

    @property
    def energy(self) -> float:
        """The mean of the kinetic and potential energy, −ψq/2."""
        return float(-STREAM_PER_METRE * np.mean(self.sea_level_m * self._on_grid(self.q)) / 2)

    @property
    def enstrophy(self) -> float:
        """The mean of the potential enstrophy, q²/2."""
        return float(np.mean(self._on_grid(self.q) ** 2) / 2)

    def step(self, source: Array | float = 0.0) -> None:
        """Advance `q` by one time step. `source` is added to its rate of change."""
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
        """Return the map whose Fourier transform this is."""
        return fft.irfft2(transform, (self.pixels, self.pixels))


def wavenumbers(pixels: int, pixel_size: float) -> tuple[Floats, Floats]:
    """Return the eastward and northward wavenumbers of a square map's real transform.

    They are in radians for each unit of `pixel_size`, and broadcast to the transform's shape.
    """
    east, north = fft.rfftfreq(pixels, pixel_size), fft.fftfreq(pixels, pixel_size)
    return 2 * np.pi * east[None, :], 2 * np.pi * north[:, None]
