"""The attributes that all NetCDF output shares: of its coordinates, and of how it was made."""

from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from evalkit import times

COORDINATES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x_km": {"standard_name": "projection_x_coordinate", "units": "km"},
    "y_km": {"standard_name": "projection_y_coordinate", "units": "km"},
}


_PROVENANCE = (
    "input_files",
    "input_variable",
    "filter",
    "detector",
    "detector_settings",
    "tracker",
    "tracker_settings",
)
_ANOTHER = "provenance_"


def provenance_attributes(provenance: Mapping[str, str]) -> dict[str, str]:
    try:
        source = f"eddy-evalkit {version('eddy-evalkit')}"
    except PackageNotFoundError:
        source = "eddy-evalkit"
    named = {k if k in _PROVENANCE else _ANOTHER + k: text for k, text in provenance.items()}
    return {"source": source} | named


def provenance_in(attributes: Mapping[Any, Any]) -> dict[str, str]:
    if not str(attributes.get("source")).startswith("eddy-evalkit"):
        return {}
    ours = (name for name in attributes if name in _PROVENANCE or name.startswith(_ANOTHER))
    return {name.removeprefix(_ANOTHER): str(attributes[name]) for name in ours}


def time_attributes(calendar: str | None) -> dict[str, str]:
    if calendar is None:
        return {"long_name": "elapsed time", "units": "days"}
    return {"standard_name": "time", "units": times.UNITS, "calendar": calendar}
