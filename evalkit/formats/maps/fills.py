"""Missing values that xarray does not mask: undeclared fills, and those outside a valid range."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.numerics.arrays import Bools, Floats

_CUSTOMARY_FILLS = (
    *(sign * size for size in (999, 999.9, 999.99, 9999, 9999.9, 99999, 32767) for sign in (1, -1)),
    *(-99, -99.9, -99.99, -32768),
)
# Any value of this size or more is a fill.
_MAX_REAL_VALUE = 1e9
_SINGLE_PRECISION = 1e-6
_MIN_CLIFF_STEPS = 2
"""At a fill's edge, a map jumps by more than so many times its largest step elsewhere."""


class MissingMarks(NamedTuple):
    """The values that may mean "missing" in one variable, once it is unpacked."""

    fills: tuple[float, ...] = _CUSTOMARY_FILLS
    valid_range: tuple[float, float] | None = None
    rounding: float = 0.0
    """Under half the step between packed values."""

    @classmethod
    def of(cls, values: xr.DataArray) -> "MissingMarks":
        """Return the marks that follow from a variable's packing and its attributes."""
        scale = float(np.ravel(values.encoding.get("scale_factor", 1))[0])
        offset = float(np.ravel(values.encoding.get("add_offset", 0))[0])
        stored_type = np.dtype(values.encoding.get("dtype", values.dtype))
        is_integer = stored_type.kind in "iu"
        # Packed, the customary fills are everyday values, so a declared one clears them.
        has_fill = values.encoding.keys() & {"_FillValue", "missing_value"}
        stored = [] if has_fill else list(_CUSTOMARY_FILLS)
        if is_integer:  # NetCDF's default fills lie at the ends of each type
            ends = np.iinfo(stored_type)
            stored += [ends.max, *([ends.min, ends.min + 1] if ends.min else [])]
        fills = {*_CUSTOMARY_FILLS, *(fill * scale + offset for fill in stored)}
        limits = [-np.inf, np.inf]
        stated = np.ravel(values.attrs.get("valid_range", []))
        for side, key in enumerate(("valid_min", "valid_max")):
            limit = stated[side:] if len(stated) == 2 else np.ravel(values.attrs.get(key, []))
            if len(limit) and limit.dtype.kind in "iuf":
                # CF gives limits as they are stored, but a fraction cannot be a packed integer.
                is_unpacked = is_integer and limit.dtype.kind == "f"
                value = float(limit[0]) if is_unpacked else float(limit[0]) * scale + offset
                limits[side if is_unpacked or scale > 0 else 1 - side] = value
        valid_range = (limits[0], limits[1]) if np.isfinite(limits).any() else None
        return cls(tuple(sorted(fills)), valid_range, abs(scale) / 4 if is_integer else 0.0)

    def tolerance(self, value: float) -> float:
        """Return how far unpacking may have moved a value."""
        return max(self.rounding, _SINGLE_PRECISION * abs(value))


def without_fills(raw: Floats, marks: MissingMarks) -> Floats:
    """Return a copy of the map with NaN for undeclared fill values.

    These are huge values, and customary ones such as −999 where they stand apart from the sea.
    """
    values = np.where(np.abs(raw) < _MAX_REAL_VALUE, raw, np.nan)
    low = np.fmin.reduce(values, axis=None, initial=np.inf)
    high = np.fmax.reduce(values, axis=None, initial=-np.inf)
    suspect = np.zeros(values.shape, dtype=bool)
    for fill in marks.fills:
        if low - marks.tolerance(fill) <= fill <= high + marks.tolerance(fill):
            suspect |= np.abs(values - fill) <= marks.tolerance(fill)
    if suspect.any():
        values[_standing_apart(values, suspect)] = np.nan
    return values


def _standing_apart(values: Floats, suspect: Bools) -> Bools:
    """Return the suspect pixels that lie far outside the others' range, or behind a cliff."""
    sea = np.where(suspect, np.nan, values)
    if np.isnan(sea).all():
        return suspect
    low, high = np.nanmin(sea), np.nanmax(sea)
    far = suspect & ((values < 2 * low - high) | (values > 2 * high - low))
    if np.array_equal(far, suspect):
        return far
    from scipy import ndimage

    steps = (np.abs(np.diff(sea, axis=axis)) for axis in range(sea.ndim))
    cliff = _MIN_CLIFF_STEPS * max(np.fmax.reduce(step, axis=None, initial=0) for step in steps)
    beside = ndimage.generate_binary_structure(sea.ndim, 1)
    above = ndimage.maximum_filter(np.where(np.isnan(sea), -np.inf, sea), footprint=beside)
    below = ndimage.minimum_filter(np.where(np.isnan(sea), np.inf, sea), footprint=beside)
    on_cliff = suspect & (np.maximum(above - values, values - below) > cliff)
    blocks, _ = ndimage.label(suspect)
    # A value that is a fill in one place, and beyond the sea's range, is one in all places.
    beyond = ((values < low) | (values > high)) & np.isin(values, values[on_cliff])
    return far | beyond | np.isin(blocks, blocks[on_cliff])


def within_valid_range(values: Floats, marks: MissingMarks) -> tuple[Floats, str | None]:
    """Return a map with NaN outside its valid range, and words for the user if there was any.

    A range that shuts out most of the map's distinct values is in other units, and is ignored.
    """
    if marks.valid_range is None:
        return values, None
    low, high = marks.valid_range
    outside = (values < low - marks.tolerance(low)) | (values > high + marks.tolerance(high))
    if not outside.any():
        return values, None
    limits = f"the valid range, {low:g} to {high:g}"
    if len(np.unique(values[outside])) > max(len(np.unique(values[~outside])), 1):
        return values, f"ignored {limits}, since most values lie outside it."
    return np.where(outside, np.nan, values), (
        f"took the values outside {limits}, to be missing. If they are real, remove the "
        "attributes valid_range, valid_min and valid_max."
    )
