"""Opening what users give as maps: NetCDF files, Zarr stores, xarray objects and grid files."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from evalkit.errors import InputError, concerning
from evalkit.files import PathLike
from evalkit.formats.datasets import UNDECODED, is_netcdf, open_dataset
from evalkit.formats.tracks.recognition import netcdf_reader_for

Source: TypeAlias = Path | xr.Dataset
"""One NetCDF file, Zarr store or dataset in memory."""
_GRID_VARIABLE = re.compile(r"lon|lat|glam|gphi|mask|lsm|wet|\b[xy]c?\b|_coordinate", re.IGNORECASE)
_ZARR_FILES = ("zarr.json", ".zgroup", ".zmetadata")


def list_sources(given: xr.Dataset | xr.DataArray | PathLike | Iterable[PathLike]) -> list[Source]:
    """Return what the user gave as a list of paths, or of one dataset."""
    if isinstance(given, xr.DataArray):
        return [given.to_dataset(name=str(given.name or "sla"))]
    if isinstance(given, xr.Dataset):
        return [given]
    paths: list[Any] = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not paths:
        raise InputError("no maps were given.")
    return [Path(path) for path in paths]


def is_zarr(path: Path) -> bool:
    """Return whether the path is a folder that holds a Zarr store."""
    return path.is_dir() and any((path / name).exists() for name in _ZARR_FILES)


def holds_maps(path: Path) -> bool:
    """Return whether the path is a Zarr store, or NetCDF that is not a table of eddies."""
    if is_zarr(path):
        return True
    with concerning(path):
        if not is_netcdf(path):
            return False
        with open_dataset(path) as dataset:
            return netcdf_reader_for(dataset) is None


@contextmanager
def open_source(source: Source) -> Iterator[xr.Dataset]:
    """Open a source as a dataset. Input errors within the context get the file's name."""
    if not isinstance(source, Path):
        yield source
        return
    with concerning(source):
        if not (is_zarr(source) or is_netcdf(source)):
            raise InputError("is not NetCDF, so it holds no maps.")
        with _open_zarr(source) if is_zarr(source) else open_dataset(source) as dataset:
            yield dataset


def _open_zarr(path: Path) -> xr.Dataset:
    """Open a Zarr store with its times left as numbers, or say why that cannot be done."""
    if find_spec("zarr") is None:
        raise InputError('is a Zarr store. In a clone of eddy-evalkit, type: pip install ".[zarr]"')
    try:
        return xr.open_dataset(path, engine="zarr", cache=False, consolidated=False, **UNDECODED)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"is not a Zarr store that xarray can open ({error}).") from None


def with_grid_variables(grid_file: xr.Dataset, dataset: xr.Dataset, name: str) -> xr.Dataset | None:
    """Return the dataset with those of a grid file's coordinates and masks that fit its maps.

    The maps are the variable `name`. 2-D variables fit by their shape, whatever the grid file calls
    their dimensions. If nothing fits, the result is None.
    """
    maps, fitting = dataset[name], {}
    horizontal = {axis: maps.sizes[axis] for axis in maps.dims[-2:]}
    for key, variable in grid_file.variables.items():
        if variable.ndim >= 2 and variable.shape[-2:] == maps.shape[-2:]:
            surface = variable.isel(dict.fromkeys(variable.dims[:-2], 0))
            if _GRID_VARIABLE.search(f"{key} {variable.attrs.get('standard_name', '')}"):
                fitting[key] = xr.Variable(maps.dims[-2:], surface.values, variable.attrs)
        elif variable.ndim == 1 and dict(variable.sizes).items() <= horizontal.items():
            fitting[key] = variable.compute()
    return dataset.assign(fitting) if fitting else None
