"""Ensemble optimal interpolation on users' own xarray objects."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evalkit.errors import InputError, note, unknown
from evalkit.formats.maps.layout import Layout, layout_of
from evalkit.formats.maps.variables import Wanted, choose_fields
from evalkit.formats.units import metres_per
from evalkit.numerics.arrays import Floats
from generators.altimetry.analysis import Analysis, Method
from generators.altimetry.sampling import Observations, interpolation


def enoi(
    forecast: xr.Dataset,
    ensemble: xr.Dataset,
    observations: pd.DataFrame | xr.Dataset | xr.DataArray,
    *,
    variable: str | None = None,
    depth_m: xr.DataArray | None = None,
    **method: Any,
) -> xr.Dataset:
    """One analysis by ensemble optimal interpolation.

    Args:
        forecast: the state before it.
        ensemble: states like the forecast, along one more dimension.
        observations: a table of `lon, lat` or `x_km, y_km`, and `variable`; or a map of it.
        variable: the observed one; by default sea level.
        depth_m: positive downwards. Without it, all the sea is deep.
        method: `alpha`, `error_m`, `correlation_km`, `white_error_m`, `radius_km`, `patch_pixels`.

    Returns:
        The forecast, with every variable that the ensemble also has updated.
    """
    name, layout, member = _survey(ensemble, variable)
    if name not in forecast or set(forecast[name].dims) != set(layout.axes):
        raise InputError(
            f"the forecast needs {name} on the dimensions {layout.axes}, and no other."
        )
    try:
        xr.align(
            forecast,
            ensemble,
            *([] if depth_m is None else [depth_m]),
            join="exact",
            exclude=[member],
        )
    except ValueError:
        raise InputError("the forecast, the ensemble and the depth are not on one grid.") from None
    grid, metres = layout.grid, _metres(ensemble[name])
    observed = _observations(observations, name, grid.sphere, metres)
    first_guess = (
        interpolation(grid, observed.x, observed.y)
        @ layout.arrange(forecast[name].variable).ravel()
    )
    anomalies = _by_pixel(ensemble[name], layout, member) * metres
    anomalies -= anomalies.mean(axis=1, keepdims=True)
    depth = None if depth_m is None else layout.arrange(depth_m.variable)
    if depth is not None and not np.any(depth > 0):
        raise InputError("depth_m is nowhere above 0. Give it as positive downwards.")
    analysis = Analysis(grid, anomalies, depth, Method(**method))
    arranged = analysis.weights(observed._replace(value_m=observed.value_m - metres * first_guess))
    weights = np.zeros([*(forecast.sizes[axis] for axis in layout.axes), ensemble.sizes[member]])
    weights[np.ix_(layout.rows, layout.columns)] = arranged.reshape(*grid.shape, -1)
    by_member, result = xr.DataArray(weights, dims=(*layout.axes, member)), forecast.copy()
    for key, values in forecast.data_vars.items():
        if key in ensemble and member in ensemble[key].dims:
            if not set(layout.axes) <= set(values.dims):
                raise InputError(f"{key} is not on the grid of {name}. Interpolate it, or drop it.")
            change = xr.dot(ensemble[key] - ensemble[key].mean(member), by_member, dim=member)
            result[key] = values.copy(data=(values + change.fillna(0)).transpose(*values.dims).data)
    return result


def correlations(
    ensemble: xr.Dataset, x: float, y: float, variable: str | None = None
) -> xr.Dataset:
    """How sea level at one place varies with everything else.

    Args:
        ensemble: states along one more dimension.
        x, y: the place.
        variable: in place of sea level.

    Returns:
        Its correlation with every variable everywhere: maps, and at that place profiles.
    """
    name, layout, member = _survey(ensemble, variable)
    there = interpolation(layout.grid, np.array([x]), np.array([y])) @ _by_pixel(
        ensemble[name], layout, member
    )
    if np.isnan(there).any():
        raise InputError(f"({x:g}, {y:g}) is on land or outside the map.")
    series = xr.DataArray(there[0], dims=member)
    varying = [key for key, values in ensemble.data_vars.items() if member in values.dims]
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = ensemble[varying] - ensemble[varying].mean(member)
        covariance = (centred * (series - series.mean())).mean(member)
        return covariance / (np.sqrt((centred**2).mean(member)) * series.std())


def _survey(ensemble: xr.Dataset, variable: str | None) -> tuple[str, Layout, str]:
    notes: list[str] = []
    fields = choose_fields(ensemble, Wanted(variable), notes)
    name = variable or fields[0]
    for text in notes:
        note(text)
    layout = layout_of(ensemble, ensemble[name])
    others = [str(axis) for axis in ensemble[name].dims if axis not in layout.axes]
    if len(others) != 1 or ensemble.sizes[others[0]] < 2:
        raise InputError(f"the ensemble's {name} needs one more dimension, of two or more members.")
    return name, layout, others[0]


def _metres(values: xr.DataArray, default: str = "m") -> float:
    return metres_per(values.attrs.get("units", default), str(values.name))


def _by_pixel(values: xr.DataArray, layout: Layout, member: str) -> Floats:
    cube = values.transpose(*layout.axes, member).values[np.ix_(layout.rows, layout.columns)]
    return cube.reshape(-1, values.sizes[member]).astype(float)


def _observations(given: Any, name: str, sphere: bool, metres: float) -> Observations:
    """Without units of their own, they are in the ensemble's."""
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=name)
    if isinstance(given, xr.Dataset):
        if name in given and "units" in given[name].attrs:
            metres = _metres(given[name])
        given = given.to_dataframe().reset_index()
    table = pd.DataFrame(given).rename(
        columns={"longitude": "lon", "latitude": "lat", "x": "x_km", "y": "y_km"}
    )
    columns = [*(("lon", "lat") if sphere else ("x_km", "y_km")), name]
    for column in columns:
        if column not in table and len(table):
            raise InputError(
                f"the observations lack a column: {unknown('name', column, map(str, table))}"
            )
    x, y, value = table.reindex(columns=columns).dropna().to_numpy(float).T
    return Observations(x, y, metres * value)
