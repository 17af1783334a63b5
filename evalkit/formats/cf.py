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
"""The CF attributes of each coordinate, by its name in our files."""


_STANDARD_KEYS = (
    "input_files",
    "input_variable",
    "filter",
    "detector",
    "detector_settings",
    "tracker",
    "tracker_settings",
)
_OTHER_KEY_PREFIX = "provenance_"


def provenance_attributes(provenance: Mapping[str, str]) -> dict[str, str]:
    """Return the global attributes that record this program's version and a result's provenance.

    Keys other than the standard ones get a prefix, by which they are recognised on reading.
    """
    try:
        source = f"eddy-evalkit {version('eddy-evalkit')}"
    except PackageNotFoundError:
        source = "eddy-evalkit"
    named = {
        key if key in _STANDARD_KEYS else _OTHER_KEY_PREFIX + key: text
        for key, text in provenance.items()
    }
    return {"source": source} | named


def provenance_from_attributes(attributes: Mapping[Any, Any]) -> dict[str, str]:
    """Return the provenance in a file's global attributes; empty if another program wrote it."""
    if not str(attributes.get("source")).startswith("eddy-evalkit"):
        return {}
    names = (
        name for name in attributes if name in _STANDARD_KEYS or name.startswith(_OTHER_KEY_PREFIX)
    )
    return {name.removeprefix(_OTHER_KEY_PREFIX): str(attributes[name]) for name in names}


def time_attributes(calendar: str | None) -> dict[str, str]:
    """Return the CF attributes of times in days: dates, or with no calendar elapsed time."""
    if calendar is None:
        return {"long_name": "elapsed time", "units": "days"}
    return {"standard_name": "time", "units": times.UNITS, "calendar": calendar}
