"""Which variable of a file to read, what it measures, and which of its pixels are land."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError, unknown
from evalkit.formats.maps.layout import Layout
from evalkit.formats.units import METRES_PER
from evalkit.maps import Quantity
from evalkit.numerics.arrays import Floats

# In order of preference.
_ANOMALIES = (
    "sla",
    "ssha",
    "msla",
    "sea_level_anomaly",
    "sea_surface_height_above_sea_level",
    "sea_surface_height_above_mean_sea_level",
)
_TOPOGRAPHIES = (
    "adt",
    "ssh",
    "zos",
    "zeta",
    "sossheig",
    "surf_el",
    "eta",
    "etan",
    "sea_surface_height",
    "sea_surface_height_above_geoid",
    "sea_surface_height_above_reference_ellipsoid",
    "sea_surface_elevation",
)
_SEA_LEVELS = (*_ANOMALIES, *_TOPOGRAPHIES)
_UNDECLARED_FILLS = (-999, -999.9, -9999, 9999, -99999, 99999, -32767, -32768, 32767)
_HIGHEST_SEA_M = 200
_LEAST_CLIFF_M = 0.005
_COARSEST_ROUNDING_M = 0.01


class Meaning(NamedTuple):
    quantity: Quantity
    metres_per_unit: float | None
    """None if it is not sea level."""


def _names(values: xr.DataArray) -> list[str]:
    return [str(values.name).lower(), str(values.attrs.get("standard_name", "")).strip().lower()]


def _units(values: xr.DataArray) -> str:
    return str(values.attrs.get("units", "")).strip().lower()


def choose_variable(dataset: xr.Dataset, wanted: str | None, notes: list[str]) -> str:
    fields = {str(name): v for name, v in dataset.data_vars.items() if v.ndim >= 2}
    if not fields:
        raise InputError("holds no maps: none of its variables has two dimensions.")
    if wanted is not None:
        if wanted not in fields:
            raise unknown("variable", wanted, fields)
        return wanted
    ranks = {
        name: [_SEA_LEVELS.index(n) for n in _names(values) if n in _SEA_LEVELS]
        for name, values in fields.items()
        if _units(values) in ("", *METRES_PER) or str(name).lower() not in ("zeta", "eta")
    }
    candidates = sorted(filter(ranks.get, ranks), key=ranks.__getitem__)
    if not candidates:
        raise InputError(
            "has no variable that is known as sea level. "
            f"Choose one with --variable: {', '.join(fields)}."
        )
    if len(candidates) > 1:
        others = " or ".join(candidates[1:])
        notes.append(f"Took the variable {candidates[0]!r}; --variable chooses {others}.")
    return candidates[0]


def meaning_of(values: xr.DataArray, layout: Layout, notes: list[str]) -> Meaning:
    names, units = _names(values), _units(values)
    known = [name for name in names if name in _SEA_LEVELS]
    if units and units not in METRES_PER:
        if any("vort" in name or name in ("vo", "zeta") for name in names):
            return Meaning("vorticity", None)
        if known:
            raise InputError(f"{values.name} has the unit {units!r}. Use m, cm or mm.")
        return Meaning("other", None)
    if not units:
        first = values.variable.isel({d: slice(1) for d in values.dims if d not in layout.axes})
        sea = _without_fills(np.asarray(first.values, dtype=float))
        sea = sea[np.isfinite(sea) & (sea != 0)]
        span = np.ptp(sea) if len(sea) else 0
        units = "m" if span < 5 else "cm" if span < 400 else "mm"
        notes.append(f"{values.name} has no units; took them to be {units}, from its range.")
    says_anomaly = "anomal" in f"{names} {values.attrs.get('long_name', '')}".lower()
    anomaly = known[0] in _ANOMALIES if known else False
    return Meaning("anomaly" if anomaly or says_anomaly else "topography", METRES_PER[units])


def _without_fills(raw: Floats) -> Floats:
    """A round number is a fill value only where it is the map's extreme, and stands apart."""
    values = np.where(np.abs(raw) < 1e9, raw, np.nan)
    for end in (
        np.fmin.reduce(values, axis=None, initial=0),
        np.fmax.reduce(values, axis=None, initial=0),
    ):
        if np.isclose(end, _UNDECLARED_FILLS, rtol=1e-6).any():
            values[values == end] = np.nan
    return values


def without_land(raw: Floats, meaning: Meaning) -> tuple[Floats, bool]:
    """Values with NaN on land, in metres for sea level; and whether zeros marked the land."""
    values = _without_fills(raw)
    if meaning.metres_per_unit is None:
        return values, False
    values *= meaning.metres_per_unit
    values[np.abs(values) > _HIGHEST_SEA_M] = np.nan
    zero = values == 0
    if (
        np.isnan(values).any()
        or not (zero[1:, 1:] & zero[:-1, 1:] & zero[1:, :-1] & zero[:-1, :-1]).any()
    ):
        return values, False
    if zero.all():
        return np.full(values.shape, np.nan), True
    from scipy import ndimage

    # Zeros that the sea runs smoothly into are a calm sea, or its rounding. Land has a cliff.
    size = np.abs(values)
    rounding = min(size[~zero].min(), _COARSEST_ROUNDING_M)
    cliff = ndimage.maximum_filter(size, 3) > max(_LEAST_CLIFF_M, 3.5 * rounding)
    blocks, _ = ndimage.label(zero)
    land = np.isin(blocks, np.unique(blocks[zero & cliff]))
    values[land] = np.nan
    return values, bool(land.any())
