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
_SURFACE_UNITS = {"sla": "m", "u": "m s-1", "v": "m s-1"}
_PROFILE_UNITS = {"temperature": "K", "salinity": "1e-3"}
VARIABLES_IN_A_STATE = len(_SURFACE_UNITS) + len(_PROFILE_UNITS) * len(LEVELS_M)


def full_state(sla_m: Floats, grid: Grid, random: np.random.Generator) -> Floats:
    """Return the state that goes with a map of sea level, with 0 for what is undefined.

    Its variables are sea level, u, v, and then temperature and salinity at each of `LEVELS_M`.
    """
    fields = [sla_m, *geostrophic_flow(sla_m, grid)[:2]]
    for per_metre, deviation in (_TEMPERATURE_K, _SALINITY):
        weather = correlated_noise(grid, _WEATHER_KM, random)
        fields += [a * sla_m + b * weather for a, b in zip(per_metre, deviation, strict=True)]
    return np.nan_to_num(fields)


def states_as_dataset(states: Floats, grid: Grid) -> xr.Dataset:
    """Return one full state, or an ensemble of them along a first axis, as a dataset."""
    axes = ("lat", "lon") if grid.sphere else ("y_km", "x_km")
    member_dims = ("member",) * (states.ndim - 3)
    variables = {
        name: ((*member_dims, *axes), states[..., k, :, :], {"units": unit})
        for k, (name, unit) in enumerate(_SURFACE_UNITS.items())
    }
    for k, (name, unit) in enumerate(_PROFILE_UNITS.items()):
        first = len(_SURFACE_UNITS) + k * len(LEVELS_M)
        column = states[..., first : first + len(LEVELS_M), :, :]
        variables[name] = ((*member_dims, "depth_m", *axes), column, {"units": unit})
    return xr.Dataset(variables, {axes[0]: grid.y, axes[1]: grid.x, "depth_m": list(LEVELS_M)})
