"""What a variable of maps measures, and in which units, by its names and attributes."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.maps.layout import MapLayout
from evalkit.formats.units import METRES_PER, factor_between, rate_per_s
from evalkit.maps import Quantity

# Names and standard names, in order of preference.
ANOMALIES = (
    "sla",
    "ssha",
    "msla",
    "sea_level_anomaly",
    "sea_surface_height_above_sea_level",
    "sea_surface_height_above_mean_sea_level",
)
TOPOGRAPHIES = (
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
_SEA_LEVELS = (*ANOMALIES, *TOPOGRAPHIES)
# A sea level with no units is taken to be in the first unit whose range it stays below.
_MAX_RANGE_IN_M = 5
_MAX_RANGE_IN_CM = 400
# A vorticity with no known units is refused above this, and otherwise taken to be in s-1.
_MAX_VORTICITY_PER_S = 0.01
_PURE_NUMBERS = ("1", "-", "none", "dimensionless", "nondimensional", "non-dimensional", "unitless")
_SHORT_VORTICITY_NAMES = ("vo", "zeta", "vrt", "rv", "curl")
_ROSSBY_NUMBER = re.compile(
    r"^(ro|rossby)\b|rossby[ _]?n|(zeta|vrt|rv|curl|ζ)[ _]?(/|over|_)[ _|]*f0?\b"
)
_OVER_F = re.compile(r"(/|over|by|_)[ _|]*f0?\b|coriolis|planetary|normali[sz]ed")
_ABSOLUTE_F = re.compile(r"\| ?f0? ?\||abs\w*[ (_]+(value of )?(the )?(f0?\b|coriolis)")


class FieldMeaning(NamedTuple):
    """What a variable measures, and the factor that turns its values into SI units."""

    quantity: Quantity
    to_si: float = 1.0
    over_absolute_f: bool = False
    """Whether a Rossby number was divided by |f|, and so has the sign of the vorticity."""


def names_of(values: xr.DataArray) -> list[str]:
    """Return the variable's name and its standard name (or an empty one), in lower case."""
    return [str(values.name).lower(), str(values.attrs.get("standard_name", "")).strip().lower()]


def description_of(values: xr.DataArray) -> str:
    """Return the variable's name, standard name and long name as one text, in lower case."""
    return " ".join([*names_of(values), str(values.attrs.get("long_name", "")).lower()])


def units_of(values: xr.DataArray) -> str:
    """Return the variable's units in lower case, which are empty if it has none."""
    return str(values.attrs.get("units", "")).strip().lower()


def speed_unit_m_s(values: xr.DataArray) -> float | None:
    """Return the variable's unit in m/s, or None if it is not a speed."""
    return factor_between(units_of(values), "m/s")


def is_vorticity(values: xr.DataArray) -> bool:
    """Return whether names and units mark a variable as relative vorticity, or that over f."""
    units, description = units_of(values), description_of(values)
    if units in METRES_PER or speed_unit_m_s(values) or "potential" in description:
        return False
    has_short_name = names_of(values)[0] in _SHORT_VORTICITY_NAMES and bool(rate_per_s(units))
    return "vort" in description or has_short_name or is_rossby_number(values)


def is_rossby_number(values: xr.DataArray) -> bool:
    """Return whether the variable's names and units mark it as vorticity over f."""
    units, description = units_of(values), description_of(values)
    if units not in ("", "f", *_PURE_NUMBERS):
        return False
    is_ratio = "vort" in description and bool(units or _OVER_F.search(description))
    return is_ratio or bool(_ROSSBY_NUMBER.search(description))


def infer_meaning(values: xr.DataArray, layout: MapLayout, notes: list[str]) -> FieldMeaning:
    """Return what a single variable measures, from its names and units.

    Any length counts as sea level. So does a variable with no units: they are guessed from one
    map's range, and a message is appended to `notes`.
    """
    names, units = names_of(values), units_of(values)
    known = [name for name in names if name in _SEA_LEVELS]
    if is_vorticity(values):
        return _vorticity_meaning(values, layout, notes)
    if units and units not in METRES_PER:
        if known:
            raise InputError(f"{values.name} has the unit {units!r}. Use m, cm or mm.")
        return FieldMeaning("other")
    if not units:
        sea = layout.sample(values)
        sea = sea[np.isfinite(sea) & (sea != 0)]
        span = np.ptp(sea) if len(sea) else 0
        units = "m" if span < _MAX_RANGE_IN_M else "cm" if span < _MAX_RANGE_IN_CM else "mm"
        notes.append(f"{values.name} has no units; took them to be {units}, from its range.")
    says_anomaly = "anomal" in description_of(values)
    anomaly = says_anomaly or (bool(known) and known[0] in ANOMALIES)
    # ECCO calls its topography an anomaly in words, but not in its standard name.
    is_anomaly = anomaly and names[1] not in TOPOGRAPHIES
    return FieldMeaning("anomaly" if is_anomaly else "topography", METRES_PER[units])


def _vorticity_meaning(values: xr.DataArray, layout: MapLayout, notes: list[str]) -> FieldMeaning:
    """Return the meaning of a vorticity, and refuse one whose size leaves its sign in doubt."""
    if is_rossby_number(values):
        absolute = bool(_ABSOLUTE_F.search(description_of(values)))
        notes.append(
            f"Took {values.name} to be vorticity over |f|."
            if absolute
            else f"Took {values.name} to be vorticity over f, which is positive in all cyclones. "
            "If it is over |f|, say so in its long_name."
        )
        return FieldMeaning("rossby_number", over_absolute_f=absolute)
    if (to_si := rate_per_s(units_of(values))) is not None:
        if to_si != 1:
            notes.append(f"Turned {values.name} into s-1, which is then the unit of any threshold.")
        return FieldMeaning("vorticity", to_si)
    largest = np.fmax.reduce(np.abs(layout.sample(values)), axis=None, initial=0)
    if largest > _MAX_VORTICITY_PER_S:
        raise InputError(
            f"{values.name} reaches {largest:.2g}, too much for a vorticity in s-1. If it is "
            "divided by f, give it the units '1'; otherwise its own, such as 'day-1' or '1e-5 s-1'."
        )
    notes.append(f"{values.name} has no known units; took them to be s-1.")
    return FieldMeaning("vorticity")


def infer_velocity_meaning(values: xr.DataArray, notes: list[str]) -> FieldMeaning:
    """Return the meaning of a velocity component. With no units it is in m/s, with a note."""
    if (to_si := speed_unit_m_s(values)) is None:
        if units := units_of(values):
            raise InputError(f"{values.name} has the unit {units!r}. A velocity needs m/s or cm/s.")
        notes.append(f"{values.name} has no units; took them to be m/s.")
    return FieldMeaning("other", to_si or 1.0)
