"""Giving the attributes of someone else's dataset the names that CF has for them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
"""The options that make xarray leave times as numbers."""
_SCALING = ("scale_factor", "add_offset")
_PACKING = (*_SCALING, "_FillValue", "missing_value")
_DESCRIPTIVE = """units standard_name long_name calendar calendar_type axis positive valid_range
    valid_min valid_max grid_mapping grid_mapping_name time_coverage_start time_coverage_end
    latitude_of_projection_origin standard_parallel false_northing"""


def _letters(name: object) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", str(name).lower())


_CF_NAMES = {_letters(name): name for name in (*_PACKING, *_DESCRIPTIVE.split())} | {
    "unit": "units"
}


def open_with_cf_names(open_it: Callable[..., xr.Dataset], unpack: bool = True) -> xr.Dataset:
    """Open a dataset, and read attributes such as `Unit` or `Scale_Factor` as CF's own.

    `open_it` takes the options of `xarray.open_dataset`. Times are left as numbers, and unless
    `unpack` is true, values are left as they are stored.
    """
    dataset = open_it(**UNDECODED, mask_and_scale=unpack)
    if not (_rename_attributes(dataset) and unpack):
        return dataset
    # Fills refer to the stored values, so all the unpacking is done again, in one step.
    dataset.close()
    stored = open_it(**UNDECODED, mask_and_scale=False)
    _rename_attributes(stored)
    return xr.decode_cf(stored, **UNDECODED)


def with_cf_names(dataset: xr.Dataset) -> xr.Dataset:
    """Return a shallow copy of a dataset in memory, with CF's attribute names, and unpacked."""
    copy = dataset.copy()
    for variable in copy.variables.values():
        # Floats were unpacked by whatever loaded them, though it may have left the attributes.
        spent = {*variable.encoding, *(_SCALING if variable.dtype.kind == "f" else ())}
        for name in spent.intersection(_PACKING):
            variable.attrs.pop(name, None)
    return xr.decode_cf(copy, **UNDECODED) if _rename_attributes(copy) else copy


def _rename_attributes(dataset: xr.Dataset) -> bool:
    """Rename attributes in place, and return whether any values are still to be unpacked."""
    owners: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for owner in owners:
        for name, value in list(owner.attrs.items()):
            cf_name = _CF_NAMES.get(_letters(name))
            if cf_name is None or cf_name in owner.attrs:
                continue
            if cf_name in _PACKING and np.asarray(value).dtype.kind not in "iuf":
                continue
            if cf_name == "_FillValue":  # beside the one that a library has added by itself
                cf_name = "missing_value"
            if cf_name not in owner.attrs and cf_name not in owner.encoding:
                owner.attrs[cf_name] = owner.attrs.pop(name)
    return any(name in v.attrs for v in dataset.variables.values() for name in _PACKING)
