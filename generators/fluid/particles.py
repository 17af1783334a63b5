"""Particles that drift with a fluid, and so tell where an eddy's water goes.

Places and velocities are complex, as x + iy, in km and in km a day. Places are never wrapped round
the periodic square, so the distance between two particles is their plain difference.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from evalkit import Tracks
from evalkit.maps import Maps
from evalkit.numerics.arrays import Array, Floats
from evalkit.numerics.kernels import kernel
from evalkit.proximity.overlap import shapes_of
from generators.fluid.solver import STREAM_PER_METRE, wavenumbers

# An eddy's core is a disc of `_CORE_IN_RADII` times its radius, seeded with so many particles.
_CORE_PARTICLES = 24
_CORE_IN_RADII = 0.5
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MAPS_IN_A_CUBIC = 4
_MOST_RADIANS_A_STEP = 0.5
"""How far the fastest core may turn in one step of a particle."""
_FEWEST_STEPS_A_DAY = 2


@dataclass(frozen=True, eq=False)
class Flow:
    """The velocity of a fluid at any place and time, from its daily maps.

    On the maps it is the solver's own, by Fourier transforms. Between pixels and between days it is
    a cubic.

    Attributes:
        sea_level_m: periodic maps, by day, row and column. The first pixel's corner is the origin.
        pixel_km: the side of a pixel.
        current_km_day: a uniform velocity that carries the water, and that the maps do not show.
    """

    sea_level_m: Floats
    pixel_km: float
    current_km_day: complex = 0

    @classmethod
    def of(cls, daily: Maps, current_km_day: complex = 0) -> "Flow":
        """Return the flow of a fluid's `daily` maps."""
        sea_level_m = np.array([daily.frame(day) for day in range(len(daily))])
        return cls(sea_level_m, float(daily.grid.x[1] - daily.grid.x[0]), current_km_day)

    def backwards(self) -> "Flow":
        """Return the flow played in reverse, in which each eddy has the other polarity."""
        return Flow(-self.sea_level_m[::-1], self.pixel_km, -self.current_km_day)

    @cached_property
    def velocity(self) -> Array:
        """The velocity by day, row and column, without the current."""
        east, north = wavenumbers(self.sea_level_m.shape[1], self.pixel_km)
        return self._derivative(-1j * north) + 1j * self._derivative(1j * east)

    @cached_property
    def spin(self) -> Floats:
        """The clockwise relative vorticity per day, which has an eddy's polarity as its sign."""
        east, north = wavenumbers(self.sea_level_m.shape[1], self.pixel_km)
        return self._derivative(east**2 + north**2)

    def _derivative(self, factor: Array) -> Floats:
        """Return the stream function, with each of its waves multiplied by `factor`."""
        return np.array(
            [
                fft.irfft2(STREAM_PER_METRE * factor * fft.rfft2(m), m.shape)
                for m in self.sea_level_m
            ]
        )

    def velocity_at(self, places: Array, day: int) -> Array:
        """Return the velocity at `places` on `day`, without the current."""
        return _sample(self.velocity[day], places.ravel() / self.pixel_km).reshape(places.shape)

    def a_day_later(self, places: Array, day: int) -> Array:
        """Return where particles at `places` on `day` are a day later, by classical Runge–Kutta."""
        # Water turns at half its vorticity.
        radians = np.abs(self.spin[day]).max() / 2
        steps = max(math.ceil(radians / _MOST_RADIANS_A_STEP), _FEWEST_STEPS_A_DAY)
        strides = self._velocities_through(day, 2 * steps)
        strides += self.current_km_day
        strides *= 1 / (steps * self.pixel_km)
        moved = _advect(places.ravel() / self.pixel_km, strides)
        return moved.reshape(places.shape) * self.pixel_km

    def _velocities_through(self, day: int, parts: int) -> Array:
        """Return the velocity at both ends of each of so many equal `parts` of a `day`."""
        first = max(min(day - 1, len(self.velocity) - _MAPS_IN_A_CUBIC), 0)
        near = self.velocity[first : first + _MAPS_IN_A_CUBIC]
        time = np.linspace(day, day + 1, parts + 1) - first
        powers = np.vander(time, len(near))
        weights = powers @ np.linalg.inv(np.vander(np.arange(len(near))))
        return np.tensordot(weights, near, axes=1)


def disc(particles: int) -> Array:
    """Return places that fill the unit disc evenly, along a sunflower's spiral."""
    number = np.arange(particles)
    return np.sqrt((number + 0.5) / particles) * np.exp(1j * _GOLDEN_ANGLE * number)


def water_kept(eddies: Tracks, daily: Maps) -> Floats:
    """Return each link's share of the earlier eddy's core that ends in the later's outline.

    Particles are spread evenly over the core, and drift with the flow of the fluid's `daily` maps.
    """
    states, links, flow = eddies.detections, eddies.graph, Flow.of(daily)
    assert states.radius_km is not None
    core = _CORE_IN_RADII * states.radius_km[:, None] * disc(_CORE_PARTICLES)
    places = ((states.x + 1j * states.y)[:, None] + core)[links.parent]
    frame = np.searchsorted(daily.time, states.time)
    for day in range(len(daily) - 1):
        afloat = (frame[links.parent] <= day) & (day < frame[links.child])
        places[afloat] = flow.a_day_later(places[afloat], day)
    rows = np.repeat(links.child, _CORE_PARTICLES)
    inside = shapes_of(states).covers(rows, places.real.ravel(), places.imag.ravel())
    return inside.reshape(places.shape).mean(axis=1)


@kernel
def _advect(places: Array, strides: Array) -> Array:
    """Return `places` after some steps, given maps of pixels per step at every half step."""
    moved = places.copy()
    for start in range(0, len(strides) - 1, 2):
        before, midway, after = strides[start], strides[start + 1], strides[start + 2]
        for k in range(len(moved)):
            first = _value_at(before, moved[k])
            second = _value_at(midway, moved[k] + 0.5 * first)
            third = _value_at(midway, moved[k] + 0.5 * second)
            fourth = _value_at(after, moved[k] + third)
            moved[k] += (first + 2 * (second + third) + fourth) * (1 / 6)
    return moved


@kernel
def _sample(values: Array, places: Array) -> Array:
    """Return a periodic map's complex `values` at `places`, which are in pixels."""
    found = np.empty_like(places)
    for k in range(len(places)):
        found[k] = _value_at(values, places[k])
    return found


@kernel
def _value_at(values: Array, place: complex) -> complex:
    """Return a periodic map's complex value at a `place` in pixels, from the 4 × 4 around it."""
    side = len(values)
    columns, across = _cubic(place.real, side)
    rows, along = _cubic(place.imag, side)
    real = imaginary = 0.0
    for i in range(4):
        for j in range(4):
            value, weight = values[rows[i], columns[j]], along[i] * across[j]
            real += weight * value.real
            imaginary += weight * value.imag
    return complex(real, imaginary)


@kernel
def _cubic(place: float, side: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the four pixels about a `place` on a periodic axis, and their Catmull–Rom weights."""
    below = math.floor(place - 0.5)  # a pixel's value belongs to its middle
    past = place - 0.5 - below
    short = 1 - past
    second = below if 0 <= below < side else below % side
    third = second + 1 if second + 1 < side else 0
    pixels = (
        second - 1 if second else side - 1,
        second,
        third,
        third + 1 if third + 1 < side else 0,
    )
    return pixels, (
        -0.5 * past * short * short,
        1 + past * past * (1.5 * past - 2.5),
        1 + short * short * (1.5 * short - 2.5),
        -0.5 * short * past * past,
    )
