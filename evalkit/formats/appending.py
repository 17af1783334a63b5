"""Writing one NetCDF file from datasets that follow each other."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from evalkit.formats.datasets import small_chunk_caches

_ROWS_PER_CHUNK = 32_768


def write_appended(
    path: Path, parts: Iterable[xr.Dataset], growing_dimensions: Collection[str]
) -> None:
    """Write datasets end to end into one file, without holding them all in memory.

    Args:
        parts: the first must have every variable and attribute. A variable with a name such as
            `group/id` goes into that group.
        growing_dimensions: those along which the later parts are appended. They are unlimited only
            if there is a second part.
    """
    remaining = iter(parts)
    first = next(remaining)
    second_part = list(itertools.islice(remaining, 1))
    unlimited = [name for name in growing_dimensions if name in first.dims and second_part]
    for variable in first.variables.values():
        if variable.dims[0] in unlimited and variable.dtype.kind not in "UO":
            variable.encoding["chunksizes"] = (_ROWS_PER_CHUNK, *variable.shape[1:])
    grouped = {name: variable for name, variable in first.variables.items() if "/" in str(name)}
    written = Counter({name: first.sizes.get(name, 0) for name in growing_dimensions})
    with small_chunk_caches():
        first.drop_vars(grouped).to_netcdf(path, engine="netcdf4", unlimited_dims=unlimited)
        del first
        with netCDF4.Dataset(path, "a") as file:
            for name, variable in grouped.items():
                chunks = variable.encoding.get("chunksizes")
                created = file.createVariable(
                    str(name), variable.dtype, tuple(map(str, variable.dims)), chunksizes=chunks
                )
                created[: variable.size] = variable.values
            file.set_auto_maskandscale(False)
            # Popped, so that the list does not keep it in memory.
            second = (second_part.pop() for _ in range(len(second_part)))
            for part in itertools.chain(second, remaining):
                for name, variable in part.variables.items():
                    if variable.dims[0] in unlimited and variable.size:
                        offset = written[str(variable.dims[0])]
                        stored_type = {"U": object, "b": np.int8}.get(
                            variable.dtype.kind, variable.dtype
                        )
                        values = variable.values.astype(stored_type, copy=False)
                        file[str(name)][offset : offset + len(variable)] = values
                written.update({name: part.sizes.get(name, 0) for name in growing_dimensions})
