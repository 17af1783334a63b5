"""Ensemble optimal interpolation on users' own xarray objects."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evalkit.errors import InputError, note, unknown
from evalkit.formats.maps.layout import MapLayout, find_layout
from evalkit.formats.maps.variables import FieldRequest, choose_fields
from evalkit.formats.units import metres_per
from evalkit.numerics.arrays import Floats
from generators.altimetry.analysis import EnoiAnalysis, EnoiSettings
from generators.altimetry.sampling import Observations, interpolation_matrix


def enoi(
    forecast: xr.Dataset,
    ensemble: xr.Dataset,
    observations: pd.DataFrame | xr.Dataset | xr.DataArray,
    *,
    variable: str | None = None,
    depth_m: xr.DataArray | None = None,
    **method: Any,
) -> xr.Dataset:
    """Make one analysis by ensemble optimal interpolation.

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
    name, layout, member_dim = _inspect_ensemble(ensemble, variable)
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
            exclude=[member_dim],
        )
    except ValueError:
        raise InputError("the forecast, the ensemble and the depth are not on one grid.") from None
    grid = layout.grid
    metres_per_unit = _metres_per_unit(ensemble[name])
    observed = _as_observations(observations, name, grid.sphere, metres_per_unit)
    first_guess = (
        interpolation_matrix(grid, observed.x, observed.y)
        @ layout.arrange(forecast[name].variable).ravel()
    )
    anomalies = _by_pixel(ensemble[name], layout, member_dim) * metres_per_unit
    anomalies -= anomalies.mean(axis=1, keepdims=True)
    depth = None if depth_m is None else layout.arrange(depth_m.variable)
    if depth is not None and not np.any(depth > 0):
        raise InputError("depth_m is nowhere above 0. Give it as positive downwards.")
    analysis = EnoiAnalysis(grid, anomalies, depth, EnoiSettings(**method))
    arranged = analysis.weights(
        observed._replace(value_m=observed.value_m - metres_per_unit * first_guess)
    )
    weights = np.zeros(
        [*(forecast.sizes[axis] for axis in layout.axes), ensemble.sizes[member_dim]]
    )
    weights[np.ix_(layout.rows, layout.columns)] = arranged.reshape(*grid.shape, -1)
    by_member = xr.DataArray(weights, dims=(*layout.axes, member_dim))
    result = forecast.copy()
    for key, values in forecast.data_vars.items():
        if key in ensemble and member_dim in ensemble[key].dims:
            if not set(layout.axes) <= set(values.dims):
                raise InputError(f"{key} is not on the grid of {name}. Interpolate it, or drop it.")
            change = xr.dot(
                ensemble[key] - ensemble[key].mean(member_dim), by_member, dim=member_dim
            )
            result[key] = values.copy(data=(values + change.fillna(0)).transpose(*values.dims).data)
    return result


def correlations(
    ensemble: xr.Dataset, x: float, y: float, variable: str | None = None
) -> xr.Dataset:
    """Measure how sea level at one place varies with everything else in an ensemble.

    Args:
        ensemble: states along one more dimension.
        x, y: the place.
        variable: in place of sea level.

    Returns:
        Its correlation with every variable everywhere: maps, and at that place profiles.
    """
    name, layout, member_dim = _inspect_ensemble(ensemble, variable)
    at_place = interpolation_matrix(layout.grid, np.array([x]), np.array([y])) @ _by_pixel(
        ensemble[name], layout, member_dim
    )
    if np.isnan(at_place).any():
        raise InputError(f"({x:g}, {y:g}) is on land or outside the map.")
    series = xr.DataArray(at_place[0], dims=member_dim)
    varying = [key for key, values in ensemble.data_vars.items() if member_dim in values.dims]
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = ensemble[varying] - ensemble[varying].mean(member_dim)
        covariance = (centred * (series - series.mean())).mean(member_dim)
        return covariance / (np.sqrt((centred**2).mean(member_dim)) * series.std())


def _inspect_ensemble(ensemble: xr.Dataset, variable: str | None) -> tuple[str, MapLayout, str]:
    """Return the observed variable's name, its grid's layout, and the members' dimension."""
    notes: list[str] = []
    fields = choose_fields(ensemble, FieldRequest(variable), notes)
    name = variable or fields[0]
    for text in notes:
        note(text)
    layout = find_layout(ensemble, ensemble[name])
    others = [str(axis) for axis in ensemble[name].dims if axis not in layout.axes]
    if len(others) != 1 or ensemble.sizes[others[0]] < 2:
        raise InputError(f"the ensemble's {name} needs one more dimension, of two or more members.")
    return name, layout, others[0]


def _metres_per_unit(values: xr.DataArray) -> float:
    """Return the metres in one unit of `values`, which are in metres if they name no unit."""
    return metres_per(values.attrs.get("units", "m"), str(values.name))


def _by_pixel(values: xr.DataArray, layout: MapLayout, member_dim: str) -> Floats:
    """Return an ensemble's `values` by pixel of the layout's grid, and by member."""
    cube = values.transpose(*layout.axes, member_dim).values[np.ix_(layout.rows, layout.columns)]
    return cube.reshape(-1, values.sizes[member_dim]).astype(float)


def _as_observations(
    given: pd.DataFrame | xr.Dataset | xr.DataArray, name: str, sphere: bool, metres_per_unit: float
) -> Observations:
    """Return a table or a map of the variable `name` as observations in metres, without NaNs.

    Without units of their own, they are in the ensemble's, which `metres_per_unit` gives.
    """
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=name)
    if isinstance(given, xr.Dataset):
        if name in given and "units" in given[name].attrs:
            metres_per_unit = _metres_per_unit(given[name])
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
    return Observations(x, y, metres_per_unit * value)
