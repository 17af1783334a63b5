"""Finding the columns of a table among the variables of someone else's NetCDF file."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evalkit.detections import RESERVED_NAMES, free_name
from evalkit.errors import RowError, note
from evalkit.footprints.contours import Contours
from evalkit.formats.text import words
from evalkit.formats.text.headings import names_meaning
from evalkit.formats.units import metres_per
from evalkit.geometry.positions import displaced
from evalkit.numerics.arrays import Array, Floats

_COORDINATES = {
    "time": ("time", "j1"),
    "lon": ("longitude", "lon", "x_cen"),
    "lat": ("latitude", "lat", "y_cen"),
    "x_km": ("projection_x_coordinate", "x_km"),
    "y_km": ("projection_y_coordinate", "y_km"),
}
_SIZES = {
    "radius_km": (("radius_km", "radius", "effective_radius", "speed_radius"), "km"),
    "amplitude_m": (("amplitude_m", "amplitude"), "m"),
}
"""For each column: the names that its variable may have, and the column's unit."""
_CHELTON_SIZES = {"radius_km": ("L", "km"), "amplitude_m": ("A", "cm")}
"""The name and the unit of each in the atlas of Chelton et al."""
_POLARITY_NAMES = ("polarity", "cyclonic_type", "cyc")
_MAX_RADIUS_KM = 3000
"""A larger size with no unit shows that its variable is in metres."""
RowValues = Callable[[xr.DataArray], Array]
"""Gives a variable's value for each row."""


class TimeAndPosition(NamedTuple):
    """The variables that place each eddy. On the `sphere`, x and y are longitude and latitude."""

    time: xr.DataArray
    x: xr.DataArray
    y: xr.DataArray
    sphere: bool


def find_coordinate(dataset: xr.Dataset, meaning: str) -> xr.DataArray | None:
    """Return the variable for a `meaning` such as "lon", by its name or standard name.

    Other fields may have positions of their own, with the same standard name. So a variable that is
    listed as a coordinate comes first, and then one with a usual name.
    """
    names = _COORDINATES[meaning]
    named = " ".join(str(v.encoding.get("coordinates", "")) for v in dataset.variables.values())
    ranks = {
        name: (name in named.split(), str(name).lower() in names)
        for name, variable in dataset.variables.items()
        if str(name).lower() in names or str(variable.attrs.get("standard_name")) in names
    }
    return dataset[max(ranks, key=ranks.__getitem__)] if ranks else None


def find_time_and_position(dataset: xr.Dataset) -> TimeAndPosition | None:
    """Return the variables of time and position, or None if one is missing."""
    sphere = find_coordinate(dataset, "lon") is not None
    meanings = ("time", "lon", "lat") if sphere else ("time", "x_km", "y_km")
    time, x, y = (find_coordinate(dataset, meaning) for meaning in meanings)
    if time is None or x is None or y is None:
        return None
    return TimeAndPosition(time, x, y, sphere)


def pop_measures(
    remaining: dict[str, xr.DataArray], values: RowValues, path: Path
) -> dict[str, Any]:
    """Remove radius, amplitude and polarity from `remaining`, as arguments of `Detections`."""
    columns = {}
    for column, (names, target_unit) in _SIZES.items():
        name, unit = next((n for n in names if n in remaining), None), target_unit
        if name is None and "cyc" in remaining and _CHELTON_SIZES[column][0] in remaining:
            name, unit = _CHELTON_SIZES[column]
        if name is not None:
            given = values(variable := remaining.pop(name)).astype(float)
            if "units" not in variable.attrs and name not in (column, *_CHELTON_SIZES[column]):
                unit = "m" if np.any(given > _MAX_RADIUS_KM) else unit
                note(f"{path}: {name} has no units; took it to be in {unit}.")
            metres = metres_per(variable.attrs.get("units", unit), name)
            columns[column] = given * metres / metres_per(target_unit, name)
    if name := next((n for n in _POLARITY_NAMES if n in remaining), None):
        columns["polarity"] = _polarity(values(remaining.pop(name)), name)
    elif "eddy_type" in remaining:
        with suppress(RowError):  # it may hold other kinds of type, and then passes through
            given = values(remaining["eddy_type"])
            columns["polarity"] = _polarity(as_text(given).astype(str), "eddy_type")
            del remaining["eddy_type"]
    return columns


def _polarity(values: Array, name: str) -> Array:
    """Return polarities as numbers, though they may be given in words."""
    return (
        words.parse_polarity(as_text(values), ".", name) if values.dtype.kind in "OSU" else values
    )


def pop_detected(remaining: dict[str, xr.DataArray], values: RowValues) -> Array | None:
    """Remove from `remaining` the flag that says which rows were seen, and return it, if any."""
    if "detected" in remaining:
        return values(remaining.pop("detected")).astype(bool)
    for name in names_meaning("interpolated", list(remaining)):
        if remaining[name].dtype.kind in "biuf":
            return values(remaining.pop(name)) != 1
    return None


def contours_from(
    dataset: xr.Dataset, names: Sequence[str], lon: Floats, lat: Floats, radius_km: Floats
) -> Contours | None:
    """Return the contours whose longitudes and latitudes have these `names`, if there are any."""
    if not all(name in dataset.variables for name in names):
        return None
    x, y = (dataset[name].values.astype(float) for name in names)
    count = x.shape[1]
    # Interpolated rows have no outline of their own, so they get the circle of their radius.
    blank = ~(np.ptp(x, axis=1) * np.ptp(y, axis=1) > 0)
    angle, radius = np.linspace(0, 2 * np.pi, count), np.nan_to_num(radius_km[blank, None])
    x[blank], y[blank] = displaced(
        lon[blank, None], lat[blank, None], radius * np.cos(angle), radius * np.sin(angle), True
    )
    return Contours(np.arange(len(x) + 1) * count, x.ravel(), y.ravel())


def extra_columns(
    variables: Mapping[str, xr.DataArray], values: RowValues = lambda variable: variable.values
) -> dict[str, Any]:
    """Return these variables as the arguments `extra` and `units` of `Detections`."""
    taken = RESERVED_NAMES.union(variables)
    named = {free_name(k, taken) if k in RESERVED_NAMES else k: v for k, v in variables.items()}
    units = {name: str(v.attrs["units"]) for name, v in named.items() if "units" in v.attrs}
    return {"extra": {name: as_text(values(v)) for name, v in named.items()}, "units": units}


def as_text(values: Array) -> Array:
    """Return text as Python's own strings, and anything else as it is."""
    if values.dtype.kind == "S":
        values = np.char.decode(values, errors="replace")
    return values.astype(object) if values.dtype.kind == "U" else values
