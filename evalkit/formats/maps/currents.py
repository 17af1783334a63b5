"""Maps of velocity or vorticity, read as the sea level that would balance them."""

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.maps.layout import MapLayout
from evalkit.geometry.positions import offsets_km
from evalkit.maps.grid import Grid
from evalkit.maps.stream_function import StreamFunction
from evalkit.numerics.arrays import Floats


def velocity_directions(
    first: xr.DataArray, second: xr.DataArray, layout: MapLayout
) -> Floats | None:
    """Return the directions of two velocity components that run along a curved grid's axes.

    The array holds unit vectors, as (component, east or north, rows, columns). It is None if the
    components are eastward and northward already. Staggered components are refused.
    """
    if first.dims != second.dims:
        raise InputError(
            f"{first.name} and {second.name} lie on different points of a staggered grid. "
            "Average them onto the same points, or give the sea level."
        )
    words = [first.name, *(first.attrs.get(key, "") for key in ("standard_name", "long_name"))]
    grid = layout.grid
    description = " ".join(map(str, words)).lower()
    if not grid.curved or "east" in description or "zonal" in description:
        return None
    directions = []
    for name in (first.dims[-1], first.dims[-2]):
        axis = layout.axes.index(str(name))
        length = grid.shape[axis]
        start = np.minimum(np.arange(length), length - 2)
        x0, y0 = (centres.take(start, axis) for centres in grid.centres)
        x, y = (centres.take(start + 1, axis) for centres in grid.centres)
        east, north = offsets_km(x0, y0, x, y, grid.sphere)
        directions.append(np.array((east, north)) / np.maximum(np.hypot(east, north), 1e-9))
    return np.array(directions)


class BalancedSeaLevel:
    """Turns maps of flow into sea level. It keeps its solver while the coast stays the same."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._solver: StreamFunction | None = None

    def __call__(self, fields: list[Floats], directions: Floats | None) -> Floats:
        """Return the sea level in metres, from one map of vorticity or two of velocity.

        `fields` are in SI units, and `directions` is from `velocity_directions`.
        """
        sea = np.isfinite(fields[0] + fields[-1])
        if not sea.any():
            return np.full(sea.shape, np.nan)
        if self._solver is None or not np.array_equal(sea, self._solver.sea):
            self._solver = StreamFunction(self._grid, sea, from_vorticity=len(fields) == 1)
        if len(fields) == 1:
            return self._solver.sea_level_from_vorticity(fields[0])
        if directions is not None:
            return self._solver.sea_level_from_velocity(
                *np.einsum("arc,adrc->drc", fields, directions)
            )
        return self._solver.sea_level_from_velocity(*fields)
