"""Which pixels of a map are land: by a mask, a fill value, or blocks of zeros."""

import numpy as np
import xarray as xr

from evalkit.formats.maps.layout import MapLayout
from evalkit.maps import SEA_LEVELS, Quantity
from evalkit.numerics.arrays import Bools, Floats

# The names and standard names of masks, in order of preference.
_ZERO_ON_LAND = ("sea_binary_mask", "mask_rho", "tmask", "tmaskutil", "maskc", "wet", "sea_mask")
_ZERO_AT_SEA = ("land_binary_mask", "land_mask", "landmask", "lsm", "land")
_MASKS = (*_ZERO_ON_LAND, *_ZERO_AT_SEA, "land_sea_mask", "mask")
# A sea level further than this from zero marks land.
_MAX_SEA_LEVEL_M = 200
# A block of zeros is land if a value beside it exceeds both this and `_MIN_CLIFF_ROUNDINGS` times
# the map's rounding. That is taken as its least nonzero size, up to `_MAX_ROUNDING_M`.
_MIN_CLIFF_M = 0.005
_MIN_CLIFF_ROUNDINGS = 3.5
_MAX_ROUNDING_M = 0.01
# If more of a map than this is NaN, a block must also hold 3 × 3 zeros to be land.
_MAX_STRAY_MISSING_SHARE = 0.01


def land_from_mask(
    dataset: xr.Dataset, name: str, layout: MapLayout, notes: list[str]
) -> Bools | None:
    """Return the land of the variable `name`: by the file's mask, and where coordinates are blank.

    The result is in the layout's order, or None if the file marks no land in these ways. If the
    mask hides any values, a message is appended to `notes`.
    """
    masks = {
        mask_name: key
        for key, variable in dataset.variables.items()
        for mask_name in (str(key).lower(), variable.attrs.get("standard_name"))
        if mask_name in _MASKS and key != name and set(layout.axes) <= set(variable.dims)
    }
    mask_name = next((mask_name for mask_name in _MASKS if mask_name in masks), None)
    if mask_name is None or dataset[name].size == 0:
        return layout.blank
    mask = dataset[masks[mask_name]]
    first_map = layout.sample(dataset[name])
    zero = ~(layout.arrange(mask.variable) > 0)
    land = ~zero if mask_name in _ZERO_AT_SEA else zero
    # Files disagree on which value means land, but only the sea has eddies.
    if _is_flat(first_map[~land]) and not _is_flat(first_map[land]):
        land = ~land
    description = f"{mask_name} {mask.attrs.get('long_name', '')}".lower()
    if mask_name == "mask" and not (
        "land" in description or "sea" in description or _is_flat(first_map[land])
    ):
        return layout.blank
    if np.isfinite(first_map[land]).any():
        notes.append(f"Took the land from the variable {mask.name!r}.")
    return land if layout.blank is None else land | layout.blank


def _is_flat(values: Floats) -> bool:
    """Return whether all the finite values are equal."""
    return len(np.unique(values[np.isfinite(values)])) <= 1


def mark_land(fields: list[Floats], quantity: Quantity) -> bool:
    """Put NaN on the land that only values mark, and return whether zeros marked any.

    `fields` are one map, or the two of a velocity, in SI units. They are changed in place.
    """
    if quantity in SEA_LEVELS:
        fields[0][np.abs(fields[0]) > _MAX_SEA_LEVEL_M] = np.nan
    elif len(fields) == 1:
        return False
    land = _land_from_zeros(fields[0] if len(fields) == 1 else np.hypot(*fields))
    for values in fields:
        values[land] = np.nan
    return bool(land.any())


def _land_from_zeros(values: Floats) -> Bools:
    """Return the pixels of sea level or speed that lie in blocks of zeros which mark land."""
    zero, missing = values == 0, np.isnan(values)
    zero_squares = zero[1:, 1:] & zero[:-1, 1:] & zero[1:, :-1] & zero[:-1, :-1]
    if not zero_squares.any():
        return np.zeros(values.shape, dtype=bool)
    if (zero | missing).all():
        return zero
    from scipy import ndimage

    # Zeros that the sea runs smoothly into are a calm sea, or its rounding. Land has a cliff.
    magnitude = np.abs(np.nan_to_num(values))
    rounding = min(magnitude[magnitude > 0].min(), _MAX_ROUNDING_M)
    cliff = ndimage.maximum_filter(magnitude, 3) > max(
        _MIN_CLIFF_M, _MIN_CLIFF_ROUNDINGS * rounding
    )
    blocks, _ = ndimage.label(zero)
    land = np.unique(blocks[zero & cliff])
    if (
        missing.mean() > _MAX_STRAY_MISSING_SHARE
    ):  # the file has its own mark for land, so ask for more
        land = np.intersect1d(land, blocks[ndimage.binary_erosion(zero, np.ones((3, 3)))])
    return np.isin(blocks, land)
