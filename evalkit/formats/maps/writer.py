"""Maps of sea level as CF datasets, with their geostrophic flow. Frames are made on demand."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from evalkit.files import replacing
from evalkit.formats.cf import COORDINATES, time_attributes
from evalkit.maps import Maps
from evalkit.maps.geostrophy import geostrophic_flow
from evalkit.numerics.arrays import Array, Floats

_SEA_LEVEL_ATTRIBUTES = {
    "anomaly": {"standard_name": "sea_surface_height_above_mean_sea_level", "units": "m"},
    "topography": {"standard_name": "sea_surface_height_above_geoid", "units": "m"},
}
_FLOW_ATTRIBUTES = {
    "ugos": {"standard_name": "surface_geostrophic_eastward_sea_water_velocity", "units": "m s-1"},
    "vgos": {"standard_name": "surface_geostrophic_northward_sea_water_velocity", "units": "m s-1"},
    "vorticity": {"standard_name": "ocean_relative_vorticity", "units": "s-1"},
}


class _LazyFrames(BackendArray):
    """An array of (time, rows, columns) for xarray, which computes only the frames asked for."""

    def __init__(self, maps: Maps, frame: Callable[[int], Floats]) -> None:
        self.shape, self.dtype = (len(maps), *maps.grid.shape), np.dtype(float)
        self._frame = frame

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Return the values for a key that has an integer or a slice for each dimension."""
        frames = range(self.shape[0])[key[0]]
        if isinstance(frames, int):
            return self._frame(frames)[key[1:]].copy()
        part = np.broadcast_to(0.0, self.shape)[key].copy()
        for k, frame in enumerate(frames):
            part[k] = self._frame(frame)[key[1:]]
        return part


def _lazy_dataset(maps: Maps) -> xr.Dataset:
    """Return the sea level and its flow as lazy variables, with times as CF numbers."""
    height = lru_cache(maxsize=1)(maps.frame)
    flow = lru_cache(maxsize=1)(lambda frame: geostrophic_flow(height(frame), maps.grid))
    frame_functions: list[Callable[..., Floats]] = [
        height,
        *(lambda frame, k=k: flow(frame)[k] for k in range(len(_FLOW_ATTRIBUTES))),
    ]
    x, y = ("lon", "lat") if maps.grid.sphere else ("x_km", "y_km")
    attributes = {maps.name: _SEA_LEVEL_ATTRIBUTES.get(maps.quantity, {})} | _FLOW_ATTRIBUTES
    axes = ("row", "column") if maps.grid.curved else (y, x)
    variables = {
        name: xr.Variable(
            ("time", *axes), indexing.LazilyIndexedArray(_LazyFrames(maps, frame_function)), attrs
        )
        for (name, attrs), frame_function in zip(attributes.items(), frame_functions, strict=True)
    }
    coordinates = {
        "time": ("time", maps.time, time_attributes(maps.calendar)),
        y: (axes if maps.grid.curved else y, maps.grid.y, COORDINATES[y]),
        x: (axes if maps.grid.curved else x, maps.grid.x, COORDINATES[x]),
    }
    return xr.Dataset(variables, coordinates, {"Conventions": "CF-1.11"})


def to_dataset(maps: Maps) -> xr.Dataset:
    """Return the maps and their geostrophic flow as a lazy dataset, with decoded dates."""
    dataset = _lazy_dataset(maps)
    return dataset.assign_coords(time=xr.decode_cf(dataset[["time"]], decode_timedelta=False).time)


def write_maps(maps: Maps, path: Path) -> None:
    """Write the maps and their geostrophic flow to NetCDF in single precision, frame by frame."""
    dataset = _lazy_dataset(maps)
    with replacing(path) as draft:
        dataset.drop_vars(list(dataset.data_vars)).to_netcdf(draft, engine="netcdf4")
        with netCDF4.Dataset(draft, "a") as file:
            for name, values in dataset.data_vars.items():
                file.createVariable(
                    str(name),
                    "f4",
                    tuple(map(str, values.dims)),
                    zlib=True,
                    complevel=1,
                    fill_value=np.nan,
                    chunksizes=(1, *maps.grid.shape),
                ).setncatts(values.attrs)
            for frame in range(len(maps)):
                for name, values in dataset.data_vars.items():
                    file[str(name)][frame] = values.variable[frame].values
