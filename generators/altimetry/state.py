"""The ocean's state, as anomalies from rest: `state[variable, row, column]`.

Velocity is geostrophic. Temperature and salinity follow sea level, as a thermocline that an
anticyclone pushes down, plus weather that fades with depth.
"""

import numpy as np
import xarray as xr

from evalkit.maps.filters import correlated_noise
from evalkit.maps.geostrophy import geostrophic_flow
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats

LEVELS_M = (0, 200, 500, 1000)
# By level: the change for a metre of sea level, and the deviation of the weather.
_TEMPERATURE_K = ((2, 12, 7, 1), (0.5, 0.2, 0.1, 0.1))
_SALINITY = ((-0.2, 0.8, 0.5, 0.03), (0.05, 0.02, 0.01, 0.01))
_WEATHER_KM = 300


def full_state(sla_m: Floats, grid: Grid, random: np.random.Generator) -> Floats:
    fields = [sla_m, *geostrophic_flow(sla_m, grid)[:2]]
    for per_metre, deviation in (_TEMPERATURE_K, _SALINITY):
        weather = correlated_noise(grid, _WEATHER_KM, random)
        fields += [a * sla_m + b * weather for a, b in zip(per_metre, deviation, strict=True)]
    return np.nan_to_num(fields)


def labelled(states: Floats, grid: Grid) -> xr.Dataset:
    """One full state, or an ensemble of them."""
    axes = ("lat", "lon") if grid.sphere else ("y_km", "x_km")
    lead, levels = ("member",) * (states.ndim - 3), len(LEVELS_M)
    flat = {"sla": "m", "u": "m s-1", "v": "m s-1"}
    variables = {
        name: ((*lead, *axes), states[..., k, :, :], {"units": unit})
        for k, (name, unit) in enumerate(flat.items())
    }
    for k, (name, unit) in enumerate((("temperature", "K"), ("salinity", "1e-3"))):
        column = states[..., len(flat) + k * levels : len(flat) + (k + 1) * levels, :, :]
        variables[name] = ((*lead, "depth_m", *axes), column, {"units": unit})
    return xr.Dataset(variables, {axes[0]: grid.y, axes[1]: grid.x, "depth_m": list(LEVELS_M)})
