"""A stirred sea of steady energy, day by day."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from evalkit.numerics.arrays import Array, Floats
from generators.controls.source import Fluid
from generators.fluid.solver import PIXELS_IN_A_RADIUS, Layer, wavenumbers
from generators.streams import Stream, Streams

SPIN_UP_DAYS = 20
_STEPS_A_DAY_PER_PACE, _FEWEST_STEPS_A_DAY = 320_000, 8
# Wavelengths are in deformation radii.
_START_WAVELENGTH, _START_OCTAVES = 10, 0.6
_STIRRING_WAVELENGTH, _STIRRING_OCTAVES = 6.3, 0.4
_STIRRING_KNOT_DAYS = 10
_STIRRING_SHARE_A_DAY = 0.03
"""Of the sea level's root mean square. Without stirring, eddies would merge and none be born."""


def start_m(fluid: Fluid, streams: Streams) -> Floats:
    random = streams.open(Stream.FLUID_START)
    return fluid.fluid_rms_m * _random_waves(
        fluid.fluid_pixels, _START_WAVELENGTH, _START_OCTAVES, random
    )


def run(start: Floats, fluid: Fluid, days: int, streams: Streams) -> Floats:
    """Sea level by day, row and column, after the spin-up."""
    rms_m = fluid.fluid_rms_m
    steps_a_day = max(math.ceil(_STEPS_A_DAY_PER_PACE * fluid.fluid_pace), _FEWEST_STEPS_A_DAY)
    layer = Layer(start, fluid.deformation_radius_km, steps_a_day)
    maps = np.empty((SPIN_UP_DAYS + days, *start.shape))

    @lru_cache(maxsize=2)
    def stirring(knot: int) -> Array:
        random = streams.open(Stream.FLUID_STIRRING, knot)
        waves = _random_waves(len(start), _STIRRING_WAVELENGTH, _STIRRING_OCTAVES, random)
        return layer.vorticity_of(_STIRRING_SHARE_A_DAY * rms_m * waves)

    for day in range(len(maps)):
        maps[day] = layer.sea_level_m
        knot, share = divmod(day / _STIRRING_KNOT_DAYS, 1)
        source = math.cos(share * math.pi / 2) * stirring(int(knot))
        source += math.sin(share * math.pi / 2) * stirring(int(knot) + 1)
        source -= math.log(maps[day].std() / rms_m) * layer.q  # a drag that holds the energy
        for _ in range(steps_a_day):
            layer.step(source)
    return maps[SPIN_UP_DAYS:]


def _random_waves(
    pixels: int, wavelength: float, octaves: float, random: np.random.Generator
) -> Floats:
    """Of deviation 1, with their variance spread normally over the log of the wavelength."""
    number = np.hypot(*wavenumbers(pixels, 1 / PIXELS_IN_A_RADIUS)).clip(1e-9)
    away = np.log2(number * wavelength / (2 * np.pi)) / octaves
    white = fft.rfft2(random.standard_normal((pixels, pixels)))
    waves = fft.irfft2(white * np.exp(-(away**2) / 4) / number, (pixels, pixels))
    return waves / waves.std()
