"""Which variables of a file to read, and what they measure."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError, unknown
from evalkit.formats.maps.fills import without_fills
from evalkit.formats.maps.layout import ON_A_MESH, Layout
from evalkit.formats.units import METRES_PER
from evalkit.maps import Quantity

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
_VELOCITIES = (
    ("ugos", "vgos"),
    ("ugosa", "vgosa"),
    ("uo", "vo"),
    ("u_eastward", "v_northward"),
    ("u", "v"),
    ("water_u", "water_v"),
    ("uvel", "vvel"),
    ("evel", "nvel"),
    ("ssu", "ssv"),
    ("vozocrtx", "vomecrty"),
    ("ubar", "vbar"),
)
_SPEED = re.compile(r"([a-z]+)[ .*]*(/ ?(s|sec|second)|(s|sec|second)(\^|\*\*)?-1)")
_RATE = re.compile(r"1? ?/ ?(s|sec|second)|(s|sec|second)(\^|\*\*)?-1")


class Meaning(NamedTuple):
    quantity: Quantity
    to_si: float = 1.0


class Wanted(NamedTuple):
    variable: str | None = None
    depth_m: float | None = None
    prefer_topography: bool = False


def _names(values: xr.DataArray) -> list[str]:
    return [str(values.name).lower(), str(values.attrs.get("standard_name", "")).strip().lower()]


def _units(values: xr.DataArray) -> str:
    return str(values.attrs.get("units", "")).strip().lower()


def _speed_unit_m_s(values: xr.DataArray) -> float | None:
    found = _SPEED.fullmatch(_units(values))
    return METRES_PER.get(found[1]) if found else None


def _is_vorticity(values: xr.DataArray) -> bool:
    names, units = _names(values), _units(values)
    said = f"{names} {values.attrs.get('long_name', '')}".lower()
    if units in METRES_PER or _speed_unit_m_s(values) or "potential" in said:
        return False
    short = names[0] in ("vo", "zeta", "vrt", "rv", "curl")
    return "vort" in said or (short and bool(_RATE.fullmatch(units)))


def _fields_of(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    fields = {str(name): v for name, v in dataset.data_vars.items() if v.ndim >= 2}
    if not fields:
        raise InputError(f"holds no maps: none of its variables has two dimensions. {ON_A_MESH}")
    return fields


def choose_fields(dataset: xr.Dataset, wanted: Wanted, notes: list[str]) -> tuple[str, ...]:
    """One variable, or two velocities. Unless one is named: sea level, else a flow."""
    fields, name = _fields_of(dataset), wanted.variable
    if name is not None and name not in fields:
        raise unknown("variable", name, fields)
    pairs = _velocity_pairs(fields)
    if name is not None:
        return next((pair for pair in pairs if name in pair), (name,))
    levels = [(level,) for level in _sea_levels(fields, wanted.prefer_topography)]
    vorticities = [(key,) for key, values in fields.items() if _is_vorticity(values)]
    candidates: list[Any] = levels or pairs or vorticities
    if not candidates:
        raise InputError(
            "has no variable that is known as sea level, and no two velocities or vorticity. "
            f"Choose one with --variable: {', '.join(fields)}."
        )
    if len(candidates) > 1:
        others = " or ".join(other[0] for other in candidates[1:])
        notes.append(f"Took the variable {candidates[0][0]!r}; --variable chooses {others}.")
    return candidates[0]


def _sea_levels(fields: dict[str, xr.DataArray], prefer_topography: bool) -> list[str]:
    order = (*_TOPOGRAPHIES, *_ANOMALIES) if prefer_topography else _SEA_LEVELS
    ranks = {
        name: [order.index(n) for n in _names(values) if n in order]
        for name, values in fields.items()
        if _units(values) in ("", *METRES_PER) or str(name).lower() not in ("zeta", "eta")
    }
    return sorted(filter(ranks.get, ranks), key=ranks.__getitem__)


def _velocity_pairs(fields: dict[str, xr.DataArray]) -> list[tuple[str, str]]:
    flows = {k: v for k, v in fields.items() if _speed_unit_m_s(v) or not _units(v)}
    by_word = {word: key for key, values in flows.items() for word in _names(values) if word}
    standard = [
        (word, word.replace("eastward", "northward").replace("_x_", "_y_"))
        for word in by_word
        if "sea_water" in word and ("eastward" in word or "_x_" in word)
    ]
    known = (pair for pair in (*_VELOCITIES, *standard) if set(pair) <= by_word.keys())
    return list(dict.fromkeys((by_word[east], by_word[north]) for east, north in known))


def meaning_of(values: xr.DataArray, layout: Layout, notes: list[str]) -> Meaning:
    names, units = _names(values), _units(values)
    known = [name for name in names if name in _SEA_LEVELS]
    if _is_vorticity(values):
        return Meaning("vorticity")
    if units and units not in METRES_PER:
        if known:
            raise InputError(f"{values.name} has the unit {units!r}. Use m, cm or mm.")
        return Meaning("other")
    if not units:
        first = values.variable.isel({d: slice(1) for d in values.dims if d not in layout.axes})
        sea = without_fills(np.asarray(first.values, dtype=float))
        sea = sea[np.isfinite(sea) & (sea != 0)]
        span = np.ptp(sea) if len(sea) else 0
        units = "m" if span < 5 else "cm" if span < 400 else "mm"
        notes.append(f"{values.name} has no units; took them to be {units}, from its range.")
    says_anomaly = "anomal" in f"{names} {values.attrs.get('long_name', '')}".lower()
    anomaly = says_anomaly or (bool(known) and known[0] in _ANOMALIES)
    # ECCO calls its topography an anomaly in words, but not in its standard name.
    is_anomaly = anomaly and names[1] not in _TOPOGRAPHIES
    return Meaning("anomaly" if is_anomaly else "topography", METRES_PER[units])


def meaning_of_velocity(values: xr.DataArray, notes: list[str]) -> Meaning:
    if (to_si := _speed_unit_m_s(values)) is None:
        notes.append(f"{values.name} has no units; took them to be m/s.")
    return Meaning("other", to_si or 1.0)
