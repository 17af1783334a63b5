"""Which pixels of a map are land: by a mask, a fill value, or blocks of zeros."""

import numpy as np
import xarray as xr

from evalkit.formats.maps.fills import without_fills
from evalkit.formats.maps.layout import Layout
from evalkit.formats.maps.variables import Meaning
from evalkit.maps import SEA_LEVELS
from evalkit.numerics.arrays import Bools, Floats

# Names and standard names, in order of preference.
_ZERO_ON_LAND = ("sea_binary_mask", "mask_rho", "tmask", "tmaskutil", "maskc", "wet", "sea_mask")
_ZERO_AT_SEA = ("land_binary_mask", "land_mask", "landmask", "lsm", "land")
_MASKS = (*_ZERO_ON_LAND, *_ZERO_AT_SEA, "land_sea_mask", "mask")
_HIGHEST_SEA_M = 200
_LEAST_CLIFF_M = 0.005
_COARSEST_ROUNDING_M = 0.01
_STRAY_GAPS = 0.01


def masked_land(dataset: xr.Dataset, name: str, layout: Layout, notes: list[str]) -> Bools | None:
    """By the file's mask, and where its coordinates are blank."""
    masks = {
        word: key
        for key, variable in dataset.variables.items()
        for word in (str(key).lower(), variable.attrs.get("standard_name"))
        if word in _MASKS and key != name and set(layout.axes) <= set(variable.dims)
    }
    word = next((word for word in _MASKS if word in masks), None)
    if word is None or dataset[name].size == 0:
        return layout.blank
    mask, first = dataset[masks[word]], without_fills(layout.arrange(dataset[name].variable))
    zero = ~(layout.arrange(mask.variable) > 0)
    land = ~zero if word in _ZERO_AT_SEA else zero
    # Files disagree on which value means land, but only the sea has eddies.
    if _is_flat(first[~land]) and not _is_flat(first[land]):
        land = ~land
    said = f"{word} {mask.attrs.get('long_name', '')}".lower()
    if word == "mask" and not ("land" in said or "sea" in said or _is_flat(first[land])):
        return layout.blank
    if np.isfinite(first[land]).any():
        notes.append(f"Took the land from the variable {mask.name!r}.")
    return land if layout.blank is None else land | layout.blank


def _is_flat(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) <= 1


def without_land(raw: Floats, meaning: Meaning) -> tuple[Floats, bool]:
    """Values in SI units, with NaN on land; and whether zeros marked the land."""
    values = without_fills(raw) * meaning.to_si
    if meaning.quantity not in SEA_LEVELS:
        return values, False
    values[np.abs(values) > _HIGHEST_SEA_M] = np.nan
    land = _zero_land(values)
    values[land] = np.nan
    return values, bool(land.any())


def _zero_land(values: Floats) -> Bools:
    zero, missing = values == 0, np.isnan(values)
    solid = zero[1:, 1:] & zero[:-1, 1:] & zero[1:, :-1] & zero[:-1, :-1]
    if not solid.any():
        return np.zeros(values.shape, dtype=bool)
    if (zero | missing).all():
        return zero
    from scipy import ndimage

    # Zeros that the sea runs smoothly into are a calm sea, or its rounding. Land has a cliff.
    size = np.abs(np.nan_to_num(values))
    rounding = min(size[size > 0].min(), _COARSEST_ROUNDING_M)
    cliff = ndimage.maximum_filter(size, 3) > max(_LEAST_CLIFF_M, 3.5 * rounding)
    blocks, _ = ndimage.label(zero)
    land = np.unique(blocks[zero & cliff])
    if missing.mean() > _STRAY_GAPS:  # the file has its own mark for land, so ask for more
        land = np.intersect1d(land, blocks[ndimage.binary_erosion(zero, np.ones((3, 3)))])
    return np.isin(blocks, land)
