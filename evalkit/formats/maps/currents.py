"""Maps of velocity or vorticity, read as the sea level that would balance them."""

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.maps.layout import Layout
from evalkit.geometry.positions import offsets_km
from evalkit.maps.grid import Grid
from evalkit.maps.stream_function import StreamFunction
from evalkit.numerics.arrays import Floats


def grid_axes_of(first: xr.DataArray, second: xr.DataArray, layout: Layout) -> Floats | None:
    """If the velocities run along a curved grid: the east and north of each one's direction."""
    if first.dims != second.dims:
        raise InputError(
            f"{first.name} and {second.name} lie on different points of a staggered grid. "
            "Average them onto the same points, or give the sea level."
        )
    words = [first.name, *(first.attrs.get(key, "") for key in ("standard_name", "long_name"))]
    grid, said = layout.grid, " ".join(map(str, words)).lower()
    if not grid.curved or "east" in said or "zonal" in said:
        return None
    directions = []
    for name in (first.dims[-1], first.dims[-2]):
        axis = layout.axes.index(str(name))
        length = grid.shape[axis]
        start = np.minimum(np.arange(length), length - 2)
        x0, y0, x, y = (c.take(start + step, axis) for step in (0, 1) for c in grid.centres)
        east, north = offsets_km(x0, y0, x, y, grid.sphere)
        directions.append(np.array((east, north)) / np.maximum(np.hypot(east, north), 1e-9))
    return np.array(directions)


class BalancedSeaLevel:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._solver: StreamFunction | None = None

    def __call__(self, fields: list[Floats], grid_axes: Floats | None) -> Floats:
        """From a map of vorticity, or from those of the two velocities."""
        sea = np.isfinite(fields[0] + fields[-1])
        if not sea.any():
            return np.full(sea.shape, np.nan)
        if self._solver is None or not np.array_equal(sea, self._solver.sea):
            self._solver = StreamFunction(self._grid, sea, from_vorticity=len(fields) == 1)
        if len(fields) == 1:
            return self._solver.of_vorticity(fields[0])
        if grid_axes is not None:
            return self._solver.of_velocity(*np.einsum("arc,adrc->drc", fields, grid_axes))
        return self._solver.of_velocity(*fields)
