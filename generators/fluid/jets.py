"""Steady jets that run east and west in turn, and shear the fluid's eddies."""

import numpy as np

from evalkit.numerics.arrays import Array, Floats
from generators.controls.source import FluidControls
from generators.fluid.solver import PIXELS_IN_A_RADIUS, STREAM_PER_METRE

_WAVELENGTH = 20
"""From one eastward jet to the next, in deformation radii. The square holds a whole number."""
_RESTORING_DAYS = 10
"""The time in which the zonal mean returns to the jets. Eddies would otherwise wear them down."""


def jets_sea_level_m(fluid: FluidControls) -> Floats:
    """Return the map of sea level whose geostrophic flow is the jets, with no eddies."""
    pixels = fluid.fluid_pixels
    waves = max(round(pixels / PIXELS_IN_A_RADIUS / _WAVELENGTH), 1)
    wavelength_km = pixels * fluid.deformation_radius_km / PIXELS_IN_A_RADIUS / waves
    height_m = fluid.jet_km_day * wavelength_km / (2 * np.pi * STREAM_PER_METRE)
    by_row = height_m * np.sin(2 * np.pi * waves * (np.arange(pixels) + 0.5) / pixels)
    return np.tile(by_row[:, None], pixels)


def restoring(departure: Array) -> Array:
    """Return the daily change that holds the jets, given the transform of a departure from them.

    It acts on the zonal mean alone, so the jets are free to meander.
    """
    change = np.zeros_like(departure)
    change[:, 0] = -departure[:, 0] / _RESTORING_DAYS
    return change
