"""Which hemisphere a plane lies in, since that decides which way a cyclone turns."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

_LATITUDE_OR_CORIOLIS = re.compile(
    r"lat(itude)?_?0?|geospatial_lat_(min|max)|f_?0?|f_?cori?|coriolis(_parameter)?"
)
_PROJECTION_LATITUDES = ("latitude_of_projection_origin", "standard_parallel")
# PROJ's strings, WKT, and the EPSG codes of polar planes and of UTM zones.
_SOUTHERN_PROJECTION = re.compile(
    r"\+south|lat_(0|ts)=-|antarctic|south[ _]pole|zone \d+s|epsg:+(3031|3412|3976|6932|327\d\d)\b"
)
_NORTHERN_PROJECTION = re.compile(
    r"lat_(0|ts)=[1-9]|\barctic|north[ _]pole|zone \d+n|epsg:+(3411|3413|3995|6931|326\d\d)\b"
)
_PROJECTION_KEY = re.compile(r"proj|crs|wkt|epsg|spatial_ref")


def hemisphere_of_plane(dataset: xr.Dataset, values: xr.DataArray, y: xr.DataArray) -> int | None:
    """Return +1 if the plane of `values` lies in the north, −1 in the south, or None if unsaid.

    A stated latitude or Coriolis parameter counts first, and then the projection.
    """
    signs = (int(np.sign(clue)) for clue in _clues(dataset, values, y) if abs(clue) > 0)
    return next(signs, None)


def _clues(dataset: xr.Dataset, values: xr.DataArray, y: xr.DataArray) -> Iterator[float]:
    """Yield numbers that have the sign of the plane's latitude. Zero and NaN say nothing."""
    stated = [
        _mean(value)
        for key, value in (*dataset.attrs.items(), *dataset.variables.items())
        if _LATITUDE_OR_CORIOLIS.fullmatch(str(key).lower()) and np.ndim(value) <= 2
    ]
    if stated and abs(np.sign(stated).sum()) == len(stated):
        yield stated[0]
    named = values.attrs.get("grid_mapping", values.encoding.get("grid_mapping"))
    mappings = [
        variable.attrs
        for key, variable in dataset.variables.items()
        if key == named or (named is None and "grid_mapping_name" in variable.attrs)
    ]
    for mapping in mappings:
        origin, parallel = (_mean(mapping.get(key)) for key in _PROJECTION_LATITUDES)
        if origin == 0 or mapping.get("grid_mapping_name") == "mercator":  # y is from the equator
            yield _mean(y) - _mean(mapping.get("false_northing", 0))
        yield from (origin, parallel)
    yield from map(_sign_in_words, (*mappings, values.attrs, dataset.attrs))


def _mean(value: Any) -> float:
    """Return the mean of the finite numbers in an attribute or a variable, or NaN if none."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return np.nan
    known = numbers[np.isfinite(numbers)]
    return float(known.mean()) if known.size else np.nan


def _sign_in_words(attributes: Mapping[Any, Any]) -> int:
    """Return the hemisphere of a projection that is given as text, or 0."""
    texts = (str(text) for key, text in attributes.items() if _PROJECTION_KEY.search(key.lower()))
    words = " ".join(texts).lower()
    return bool(_NORTHERN_PROJECTION.search(words)) - bool(_SOUTHERN_PROJECTION.search(words))
