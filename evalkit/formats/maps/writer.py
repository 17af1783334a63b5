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

_SEA_LEVEL = {
    "anomaly": {"standard_name": "sea_surface_height_above_mean_sea_level", "units": "m"},
    "topography": {"standard_name": "sea_surface_height_above_geoid", "units": "m"},
}
_FLOW = {
    "ugos": {"standard_name": "surface_geostrophic_eastward_sea_water_velocity", "units": "m s-1"},
    "vgos": {"standard_name": "surface_geostrophic_northward_sea_water_velocity", "units": "m s-1"},
    "vorticity": {"standard_name": "ocean_relative_vorticity", "units": "s-1"},
}


class _OnDemand(BackendArray):
    def __init__(self, maps: Maps, frame: Callable[[int], Floats]) -> None:
        self.shape, self.dtype = (len(maps), *maps.grid.shape), np.dtype(float)
        self._frame = frame

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        frames = range(self.shape[0])[key[0]]
        if isinstance(frames, int):
            return self._frame(frames)[key[1:]].copy()
        part = np.broadcast_to(0.0, self.shape)[key].copy()
        for k, frame in enumerate(frames):
            part[k] = self._frame(frame)[key[1:]]
        return part


def _encoded(maps: Maps) -> xr.Dataset:
    height = lru_cache(maxsize=1)(maps.frame)
    flow = lru_cache(maxsize=1)(lambda frame: geostrophic_flow(height(frame), maps.grid))
    makers: list[Any] = [height, *(lambda frame, k=k: flow(frame)[k] for k in range(len(_FLOW)))]
    x, y = ("lon", "lat") if maps.grid.sphere else ("x_km", "y_km")
    described = {maps.name: _SEA_LEVEL.get(maps.quantity, {})} | _FLOW
    axes = ("row", "column") if maps.grid.curved else (y, x)
    variables = {
        name: xr.Variable(
            ("time", *axes), indexing.LazilyIndexedArray(_OnDemand(maps, make)), attrs
        )
        for (name, attrs), make in zip(described.items(), makers, strict=True)
    }
    coordinates = {
        "time": ("time", maps.time, time_attributes(maps.calendar)),
        y: (axes if maps.grid.curved else y, maps.grid.y, COORDINATES[y]),
        x: (axes if maps.grid.curved else x, maps.grid.x, COORDINATES[x]),
    }
    return xr.Dataset(variables, coordinates, {"Conventions": "CF-1.11"})


def to_dataset(maps: Maps) -> xr.Dataset:
    dataset = _encoded(maps)
    return dataset.assign_coords(time=xr.decode_cf(dataset[["time"]], decode_timedelta=False).time)


def write_maps(maps: Maps, path: Path) -> None:
    dataset = _encoded(maps)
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
