"""Writing one NetCDF file from datasets that follow each other."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from evalkit.formats.datasets import small_chunk_caches

_ROWS_IN_A_CHUNK = 32_768


def write_appended(path: Path, parts: Iterable[xr.Dataset], growing: Collection[str]) -> None:
    """The first has every variable and attribute. A name such as `group/id` goes into a group."""
    waiting = iter(parts)
    first = next(waiting)
    ahead = list(itertools.islice(waiting, 1))
    unlimited = [name for name in growing if name in first.dims and ahead]
    for variable in first.variables.values():
        if variable.dims[0] in unlimited and variable.dtype.kind not in "UO":
            variable.encoding["chunksizes"] = (_ROWS_IN_A_CHUNK, *variable.shape[1:])
    grouped = {name: one for name, one in first.variables.items() if "/" in str(name)}
    written = Counter({name: first.sizes.get(name, 0) for name in growing})
    with small_chunk_caches():
        first.drop_vars(grouped).to_netcdf(path, engine="netcdf4", unlimited_dims=unlimited)
        del first
        with netCDF4.Dataset(path, "a") as file:
            for name, one in grouped.items():
                chunks = one.encoding.get("chunksizes")
                made = file.createVariable(
                    str(name), one.dtype, tuple(map(str, one.dims)), chunksizes=chunks
                )
                made[: one.size] = one.values
            file.set_auto_maskandscale(False)
            for part in itertools.chain((ahead.pop() for _ in range(len(ahead))), waiting):
                for name, one in part.variables.items():
                    if one.dims[0] in unlimited and one.size:
                        at = written[str(one.dims[0])]
                        kind = {"U": object, "b": np.int8}.get(one.dtype.kind, one.dtype)
                        file[str(name)][at : at + len(one)] = one.values.astype(kind, copy=False)
                written.update({name: part.sizes.get(name, 0) for name in growing})
