"""Opening what users give as maps: files, folders, patterns, Zarr stores and xarray objects."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from evalkit.errors import InputError, concerning, note
from evalkit.files import PathLike
from evalkit.formats.attributes import open_with_cf_names, with_cf_names
from evalkit.formats.datasets import is_netcdf, open_dataset
from evalkit.formats.tracks.recognition import netcdf_reader_for
from evalkit.phrases import counted

Source: TypeAlias = Path | xr.Dataset
"""One NetCDF file, Zarr store or dataset in memory."""
_GRID_VARIABLE = re.compile(r"lon|lat|glam|gphi|mask|lsm|wet|\b[xy]c?\b|_coordinate", re.IGNORECASE)
_ZARR_FILES = ("zarr.json", ".zgroup", ".zmetadata")
_SUFFIXES_BY_PREFERENCE = (
    (".nc", ".nc4", ".nc3", ".cdf", ".netcdf", ".h5", ".hdf5", ".zarr"),
    (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx"),
    (".txt", ".dat", ".txt.gz"),
)


def list_sources(given: xr.Dataset | xr.DataArray | PathLike | Iterable[PathLike]) -> list[Source]:
    """Return what the user gave as a list of paths, or of one dataset."""
    if isinstance(given, xr.DataArray):
        return [with_cf_names(given.to_dataset(name=str(given.name or "sla")))]
    if isinstance(given, xr.Dataset):
        return [with_cf_names(given)]
    paths: list[Any] = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not paths:
        raise InputError("no maps were given.")
    return [*expand_paths(paths)]


def expand_paths(paths: Iterable[PathLike]) -> list[Path]:
    """Return the paths with each folder or pattern replaced by its files, of maps or of tables.

    A Zarr store stays whole. Any other path stays as it is, even if nothing is there.
    """
    expanded = []
    for path in map(Path, paths):
        matches = [path]
        if glob.has_magic(str(path)) and not path.exists():
            matches = list(filter(_is_users, matching_paths(path)))
            if not matches:
                raise InputError(f"no file matches {path}. Check the pattern.")
        for match in matches:
            expanded += _files_in(match) if match.is_dir() and not is_zarr(match) else [match]
    return expanded


def matching_paths(pattern: Path) -> list[Path]:
    """Return the paths that match a glob pattern, sorted.

    What exists is taken as it is named, even if the name looks like a pattern.
    """
    if pattern.exists():
        return [pattern]
    folder = next(parent for parent in (*pattern.parents, Path()) if parent.exists())
    try:
        return sorted(folder.glob(str(pattern.relative_to(folder))))
    except ValueError as error:
        raise InputError(f"{pattern} is no valid pattern ({error}).") from None


def _is_users(path: Path) -> bool:
    """Return whether a path is neither hidden nor the progress of a run."""
    return not path.name.startswith(".") and path.suffix != ".progress"


def _files_in(folder: Path) -> list[Path]:
    """Return a folder's NetCDF files and Zarr stores, or else its tables, and note what is left.

    If it has none itself, they are sought in the folders within it, a level at a time.
    """
    folders = [folder]
    passed: list[Path] = []
    while folders:
        try:
            entries = sorted(path for f in folders for path in f.iterdir() if _is_users(path))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
        folders = [path for path in entries if path.is_dir() and not is_zarr(path)]
        names = {p: ".zarr" if p.is_dir() else p.name.lower() for p in entries if p not in folders}
        for suffixes in _SUFFIXES_BY_PREFERENCE:
            if files := [path for path, name in names.items() if name.endswith(suffixes)]:
                left = sorted({*passed, *entries} - {*files})
                rest = f", and left out {len(left):,}, such as {left[0].name}" if left else ""
                note(f"Took {counted(len(files), 'file')} from {folder}{rest}.")
                return files
        passed += names
        folders = [path for path in folders if not path.is_symlink()]  # which may lead in a circle
    raise InputError(
        f"{folder} holds no files that end in .nc, .zarr or .csv. "
        f'Name its files, or give a pattern such as "{folder / "*"}".'
    )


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
        return open_with_cf_names(
            partial(xr.open_dataset, path, engine="zarr", cache=False, consolidated=False)
        )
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
