"""Running the fluid day by day, with random stirring and a drag that keeps its energy steady."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from evalkit.numerics.arrays import Array, Floats
from generators.controls.source import FluidControls
from generators.fluid.jets import jets_sea_level_m, restoring
from generators.fluid.solver import PIXELS_IN_A_RADIUS, QuasiGeostrophicLayer, wavenumbers
from generators.streams import Stream, Streams

SPIN_UP_DAYS = 20
# Time steps a day for each unit of `fluid_pace`, which is the sea level's root mean square over the
# deformation radius squared, in m per km².
_STEPS_A_DAY_PER_PACE = 320_000
_MIN_STEPS_A_DAY = 8
_STEPS_PER_PIXEL_OF_JET = 4
"""Further steps for each pixel that the water of a jet crosses."""
# Wavelengths are in deformation radii, and octaves are the width of the band about each.
_START_WAVELENGTH = 10
_START_OCTAVES = 0.6
_STIRRING_WAVELENGTH = 6.3
_STIRRING_OCTAVES = 0.4
_STIRRING_KNOT_DAYS = 10
"""The time between independent patterns of stirring, each of which blends into the next."""
_STIRRING_SHARE_A_DAY = 0.03
"""Of the sea level's root mean square. Without stirring, eddies would merge and none be born."""


def initial_sea_level_m(fluid: FluidControls, streams: Streams) -> Floats:
    """Return the random map of sea level from which the fluid starts."""
    random = streams.open(Stream.FLUID_START)
    return fluid.fluid_rms_m * _random_waves(
        fluid.fluid_pixels, _START_WAVELENGTH, _START_OCTAVES, random
    )


def run_fluid(start: Floats, fluid: FluidControls, days: int, streams: Streams) -> Floats:
    """Run the fluid from the sea level `start`, and return its sea level by day, row and column.

    The `days` that are returned follow a spin-up of `SPIN_UP_DAYS`. Any jets are added to `start`,
    and are part of the sea level that is returned.
    """
    rms_m = fluid.fluid_rms_m
    steps_a_day = _steps_a_day(fluid)
    jets_m = jets_sea_level_m(fluid)
    layer = QuasiGeostrophicLayer(start + jets_m, fluid.deformation_radius_km, steps_a_day)
    jets_q = layer.vorticity_of(jets_m)
    maps = np.empty((SPIN_UP_DAYS + days, *start.shape))

    @lru_cache(maxsize=2)
    def stirring(knot: int) -> Array:
        """Return the transform of one pattern of stirring, as potential vorticity a day."""
        random = streams.open(Stream.FLUID_STIRRING, knot)
        waves = _random_waves(len(start), _STIRRING_WAVELENGTH, _STIRRING_OCTAVES, random)
        return layer.vorticity_of(_STIRRING_SHARE_A_DAY * rms_m * waves)

    for day in range(len(maps)):
        maps[day] = layer.sea_level_m
        knot, share = divmod(day / _STIRRING_KNOT_DAYS, 1)
        source = math.cos(share * math.pi / 2) * stirring(int(knot))
        source += math.sin(share * math.pi / 2) * stirring(int(knot) + 1)
        eddies_m, eddies_q = maps[day] - jets_m, layer.q - jets_q
        source -= math.log(eddies_m.std() / rms_m) * eddies_q  # a drag that holds the energy
        if fluid.jet_km_day:
            source += restoring(eddies_q)
        for _ in range(steps_a_day):
            layer.step(source)
    return maps[SPIN_UP_DAYS:]


def _steps_a_day(fluid: FluidControls) -> int:
    """Return enough time steps for the fastest water, of the eddies and of the jets."""
    for_eddies = max(math.ceil(_STEPS_A_DAY_PER_PACE * fluid.fluid_pace), _MIN_STEPS_A_DAY)
    jet_pixels_a_day = fluid.jet_km_day * PIXELS_IN_A_RADIUS / fluid.deformation_radius_km
    return for_eddies + math.ceil(_STEPS_PER_PIXEL_OF_JET * jet_pixels_a_day)


def _random_waves(
    pixels: int, wavelength: float, octaves: float, random: np.random.Generator
) -> Floats:
    """Return a periodic random map whose standard deviation is 1.

    Its variance is spread normally over the log of the wavelength: about `wavelength`, in
    deformation radii, with a deviation of `octaves`.
    """
    wavenumber = np.hypot(*wavenumbers(pixels, 1 / PIXELS_IN_A_RADIUS)).clip(1e-9)
    deviations = np.log2(wavenumber * wavelength / (2 * np.pi)) / octaves
    white = fft.rfft2(random.standard_normal((pixels, pixels)))
    waves = fft.irfft2(white * np.exp(-(deviations**2) / 4) / wavenumber, (pixels, pixels))
    return waves / waves.std()
