"""Which variables of a file to read, and what they measure."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError, unknown
from evalkit.formats.maps.fills import without_fills
from evalkit.formats.maps.layout import MESH_ADVICE, MapLayout
from evalkit.formats.units import METRES_PER
from evalkit.maps import Quantity

# Names and standard names, in order of preference.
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
# A sea level with no units is taken to be in the first unit whose range it stays below.
_MAX_RANGE_IN_M = 5
_MAX_RANGE_IN_CM = 400
_SPEED = re.compile(r"([a-z]+)[ .*]*(/ ?(s|sec|second)|(s|sec|second)(\^|\*\*)?-1)")
_RATE = re.compile(r"1? ?/ ?(s|sec|second)|(s|sec|second)(\^|\*\*)?-1")


class FieldMeaning(NamedTuple):
    """What a variable measures, and the factor that turns its values into SI units."""

    quantity: Quantity
    to_si: float = 1.0


class FieldRequest(NamedTuple):
    """What the caller asked to read from a file. None leaves the choice to the reader."""

    variable: str | None = None
    depth_m: float | None = None
    prefer_topography: bool = False
    """Whether to take absolute topography from a file that also has the anomaly."""


def _names(values: xr.DataArray) -> list[str]:
    """Return the variable's name and its standard name (or an empty one), in lower case."""
    return [str(values.name).lower(), str(values.attrs.get("standard_name", "")).strip().lower()]


def _units(values: xr.DataArray) -> str:
    return str(values.attrs.get("units", "")).strip().lower()


def _speed_unit_m_s(values: xr.DataArray) -> float | None:
    """Return the variable's unit in m/s, or None if it is not a speed."""
    found = _SPEED.fullmatch(_units(values))
    return METRES_PER.get(found[1]) if found else None


def _is_vorticity(values: xr.DataArray) -> bool:
    """Return whether the variable's names and units mark it as relative vorticity."""
    names, units = _names(values), _units(values)
    description = f"{names} {values.attrs.get('long_name', '')}".lower()
    if units in METRES_PER or _speed_unit_m_s(values) or "potential" in description:
        return False
    has_short_name = names[0] in ("vo", "zeta", "vrt", "rv", "curl")
    return "vort" in description or (has_short_name and bool(_RATE.fullmatch(units)))


def _map_variables(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the variables that have at least two dimensions, and refuse a file with none."""
    fields = {str(name): v for name, v in dataset.data_vars.items() if v.ndim >= 2}
    if not fields:
        raise InputError(f"holds no maps: none of its variables has two dimensions. {MESH_ADVICE}")
    return fields


def choose_fields(dataset: xr.Dataset, request: FieldRequest, notes: list[str]) -> tuple[str, ...]:
    """Return the name of the one variable to read, or those of two velocity components.

    Unless the request names one, sea level comes first, then velocity, then vorticity. If there was
    a choice, a message is appended to `notes`.
    """
    fields, name = _map_variables(dataset), request.variable
    if name is not None and name not in fields:
        raise unknown("variable", name, fields)
    pairs = _velocity_pairs(fields)
    if name is not None:
        return next((pair for pair in pairs if name in pair), (name,))
    levels = [(level,) for level in _sea_level_names(fields, request.prefer_topography)]
    vorticities = [(key,) for key, values in fields.items() if _is_vorticity(values)]
    candidates: Sequence[tuple[str, ...]] = levels or pairs or vorticities
    if not candidates:
        raise InputError(
            "has no variable that is known as sea level, and no two velocities or vorticity. "
            f"Choose one with --variable: {', '.join(fields)}."
        )
    if len(candidates) > 1:
        others = " or ".join(other[0] for other in candidates[1:])
        notes.append(f"Took the variable {candidates[0][0]!r}; --variable chooses {others}.")
    return candidates[0]


def _sea_level_names(fields: dict[str, xr.DataArray], prefer_topography: bool) -> list[str]:
    """Return the names of the variables that are known as sea level, the preferred one first."""
    order = (*_TOPOGRAPHIES, *_ANOMALIES) if prefer_topography else _SEA_LEVELS
    ranks = {
        name: [order.index(n) for n in _names(values) if n in order]
        for name, values in fields.items()
        if _units(values) in ("", *METRES_PER) or str(name).lower() not in ("zeta", "eta")
    }
    return sorted(filter(ranks.get, ranks), key=ranks.__getitem__)


def _velocity_pairs(fields: dict[str, xr.DataArray]) -> list[tuple[str, str]]:
    """Return the names of each known pair of x and y velocities, the preferred pair first."""
    flows = {k: v for k, v in fields.items() if _speed_unit_m_s(v) or not _units(v)}
    by_word = {word: key for key, values in flows.items() for word in _names(values) if word}
    standard = [
        (word, word.replace("eastward", "northward").replace("_x_", "_y_"))
        for word in by_word
        if "sea_water" in word and ("eastward" in word or "_x_" in word)
    ]
    known = (pair for pair in (*_VELOCITIES, *standard) if set(pair) <= by_word.keys())
    return list(dict.fromkeys((by_word[east], by_word[north]) for east, north in known))


def infer_meaning(values: xr.DataArray, layout: MapLayout, notes: list[str]) -> FieldMeaning:
    """Return what a single variable measures, from its names and units.

    Any length counts as sea level. So does a variable with no units: they are guessed from its
    first map's range, and a message is appended to `notes`.
    """
    names, units = _names(values), _units(values)
    known = [name for name in names if name in _SEA_LEVELS]
    if _is_vorticity(values):
        return FieldMeaning("vorticity")
    if units and units not in METRES_PER:
        if known:
            raise InputError(f"{values.name} has the unit {units!r}. Use m, cm or mm.")
        return FieldMeaning("other")
    if not units:
        first_map = values.variable.isel({d: slice(1) for d in values.dims if d not in layout.axes})
        sea = without_fills(np.asarray(first_map.values, dtype=float))
        sea = sea[np.isfinite(sea) & (sea != 0)]
        span = np.ptp(sea) if len(sea) else 0
        units = "m" if span < _MAX_RANGE_IN_M else "cm" if span < _MAX_RANGE_IN_CM else "mm"
        notes.append(f"{values.name} has no units; took them to be {units}, from its range.")
    says_anomaly = "anomal" in f"{names} {values.attrs.get('long_name', '')}".lower()
    anomaly = says_anomaly or (bool(known) and known[0] in _ANOMALIES)
    # ECCO calls its topography an anomaly in words, but not in its standard name.
    is_anomaly = anomaly and names[1] not in _TOPOGRAPHIES
    return FieldMeaning("anomaly" if is_anomaly else "topography", METRES_PER[units])


def infer_velocity_meaning(values: xr.DataArray, notes: list[str]) -> FieldMeaning:
    """Return the meaning of a velocity component. With no units it is in m/s, with a note."""
    if (to_si := _speed_unit_m_s(values)) is None:
        notes.append(f"{values.name} has no units; took them to be m/s.")
    return FieldMeaning("other", to_si or 1.0)
