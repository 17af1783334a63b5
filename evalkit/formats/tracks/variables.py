"""Finding the columns of a table among the variables of someone else's NetCDF file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from evalkit.detections import RESERVED_NAMES
from evalkit.errors import note
from evalkit.formats.units import metres_per
from evalkit.numerics.arrays import Array

_COORDINATES = {
    "time": ("time", "j1"),
    "lon": ("longitude", "lon"),
    "lat": ("latitude", "lat"),
    "x_km": ("projection_x_coordinate", "x_km"),
    "y_km": ("projection_y_coordinate", "y_km"),
}
_SIZES = {
    "radius_km": (("radius_km", "radius", "effective_radius", "speed_radius"), "km"),
    "amplitude_m": (("amplitude_m", "amplitude"), "m"),
}
_CHELTONS = {"radius_km": ("L", "km"), "amplitude_m": ("A", "cm")}
_POLARITIES = ("polarity", "cyclonic_type", "cyc")
_LARGEST_RADIUS_KM = 3000
_INTERPOLATED = ("observation_flag", "observed_flag")
Values = Callable[[xr.DataArray], Array]
"""Gives a variable's value for each row."""


def coordinate(dataset: xr.Dataset, meaning: str) -> xr.DataArray | None:
    """Other fields may have positions of their own, with the same standard name."""
    names = _COORDINATES[meaning]
    named = " ".join(str(v.encoding.get("coordinates", "")) for v in dataset.variables.values())
    ranks = {
        name: (name in named.split(), str(name).lower() in names)
        for name, variable in dataset.variables.items()
        if str(name).lower() in names or str(variable.attrs.get("standard_name")) in names
    }
    return dataset[max(ranks, key=ranks.__getitem__)] if ranks else None


def time_and_position(dataset: xr.Dataset) -> tuple[list[xr.DataArray], bool] | None:
    """Time, x and y, and whether those are on the sphere."""
    sphere = coordinate(dataset, "lon") is not None
    meanings = ("time", *(("lon", "lat") if sphere else ("x_km", "y_km")))
    found = [one for meaning in meanings if (one := coordinate(dataset, meaning)) is not None]
    return (found, sphere) if len(found) == len(meanings) else None


def take_measures(rest: dict[str, xr.DataArray], values: Values, path: Path) -> dict[str, Any]:
    """The sizes and the polarity among the `rest`, from which they are removed."""
    columns = {}
    for column, (names, own_unit) in _SIZES.items():
        name, unit = next((n for n in names if n in rest), None), own_unit
        if name is None and "cyc" in rest and _CHELTONS[column][0] in rest:
            name, unit = _CHELTONS[column]
        if name is not None:
            given = values(variable := rest.pop(name)).astype(float)
            if "units" not in variable.attrs and name not in (column, *_CHELTONS[column]):
                unit = "m" if np.any(given > _LARGEST_RADIUS_KM) else unit
                note(f"{path}: {name} has no units; took it to be in {unit}.")
            metres = metres_per(variable.attrs.get("units", unit), name)
            columns[column] = given * metres / metres_per(own_unit, name)
    if name := next((n for n in _POLARITIES if n in rest), None):
        columns["polarity"] = values(rest.pop(name))
    return columns


def take_detected(rest: dict[str, xr.DataArray], values: Values) -> Array | None:
    if "detected" in rest:
        return values(rest.pop("detected")).astype(bool)
    flags = [values(rest.pop(name)) != 1 for name in _INTERPOLATED if name in rest]
    return flags[0] if flags else None


def extra_columns(
    variables: Mapping[str, xr.DataArray], values: Values = lambda variable: variable.values
) -> dict[str, Any]:
    """The arguments `extra` and `units` of `Detections`."""
    named = {f"{k}_given" if k in RESERVED_NAMES else k: v for k, v in variables.items()}
    units = {name: str(v.attrs["units"]) for name, v in named.items() if "units" in v.attrs}
    return {"extra": {name: as_text(values(v)) for name, v in named.items()}, "units": units}


def as_text(values: Array) -> Array:
    """Text as Python's own strings, and anything else as it is."""
    if values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return values.astype(object) if values.dtype.kind == "U" else values
