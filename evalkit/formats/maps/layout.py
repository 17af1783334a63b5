"""Finding a map's coordinates, and putting its pixels in one standard order."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.datasets import has_dates
from evalkit.formats.maps.blank_tiles import blank_pixels, fill_blank_coordinates, straight_axis
from evalkit.formats.maps.fills import MissingMarks, within_valid_range, without_fills
from evalkit.formats.maps.hemisphere import hemisphere_of_plane
from evalkit.formats.units import metres_per
from evalkit.geometry.longitudes import unwrap
from evalkit.maps.grid import MAX_PIXELS, Grid
from evalkit.numerics.arrays import Bools, Floats, Ints


class _CoordinateSigns(NamedTuple):
    """The hints in a variable's name and attributes that show it to be a given coordinate."""

    name_prefixes: tuple[str, ...]
    standard_name: str
    unit_prefixes: tuple[str, ...] = ()


_LONGITUDE = _CoordinateSigns(
    ("lon", "nav_lon", "glamt", "xlon", "geolon", "tlon"), "longitude", ("degrees_e", "degree_e")
)
_LATITUDE = _CoordinateSigns(
    ("lat", "nav_lat", "gphit", "xlat", "geolat", "tlat"), "latitude", ("degrees_n", "degree_n")
)
_X = _CoordinateSigns(("x",), "projection_x_coordinate")
_Y = _CoordinateSigns(("y",), "projection_y_coordinate")
_MAX_LONGITUDE = 1000
"""Anything greater is a fill value."""
# Coordinates that agree to this many decimals are the same.
_COORDINATE_DECIMALS = 4
# A map is global if its widest gap in longitude is under this many times the median gap.
_MAX_GLOBAL_GAP_STEPS = 1.5
_MESH_DIMENSION = re.compile(r"n?_?(cells?|nodes?|nod2|elems?|elements?|points|col)|nele|values")
MESH_ADVICE = (
    "Values on an unstructured mesh must first be put on a grid, "
    "as `cdo remapnn` or `scipy.interpolate.griddata` does."
)


class MapLayout(NamedTuple):
    """A file's grid, and how the file's values are arranged onto it.

    On a straight grid, the standard order has x rising with the column and y with the row.
    """

    grid: Grid
    axes: tuple[str, str]
    """The file's dimensions for rows and for columns."""
    rows: Ints
    """For each row of the grid, its index in the file."""
    columns: Ints
    """For each column of the grid, its index in the file."""
    blank: Bools | None = None
    """The pixels whose coordinates the file leaves out, which are land."""
    has_axes: bool = True
    """Whether the file gives its coordinates as two axes, and not as 2-D arrays."""
    hemisphere: int | None = None
    """For a plane, +1 or −1 if the file places it in the north or the south."""

    def sample(self, values: xr.DataArray) -> Floats:
        """Load the first map without its fills; if it is blank, the middle or last one."""
        if values.size == 0:
            return np.full(self.grid.shape, np.nan)
        marks = MissingMarks.of(values)
        sizes = {name: size for name, size in values.sizes.items() if name not in self.axes}
        for share in (0, 0.5, 1):
            place = {name: int(share * (size - 1)) for name, size in sizes.items()}
            raw = self.arrange(values.variable.isel(place))
            sample, _ = within_valid_range(without_fills(raw, marks), marks)
            if np.nan_to_num(sample).any():
                break
        return sample

    def arrange(self, values: xr.Variable) -> Floats:
        """Load one map in the grid's order. Along any other dimension, index 0 is taken."""
        flat = values.isel({name: 0 for name in values.dims if name not in self.axes})
        first_row, first_column = self.rows.min(), self.columns.min()
        spans = slice(first_row, self.rows.max() + 1), slice(first_column, self.columns.max() + 1)
        loaded = np.asarray(flat.isel(dict(zip(self.axes, spans, strict=True))).values, dtype=float)
        upright = loaded if flat.dims == self.axes else loaded.T
        rows, columns = _as_slices(self.rows - first_row), _as_slices(self.columns - first_column)
        return np.ascontiguousarray(np.block([[upright[r][:, c] for c in columns] for r in rows]))


def _as_slices(indices: Ints) -> list[slice | Ints]:
    """Return the indices as one or two slices where those will do, and else as they are.

    Slices copy much faster, and two are enough for a map that is rolled.
    """
    for step in (1, -1):
        runs = np.split(indices, np.flatnonzero(np.diff(indices) != step)[:2] + 1)
        if len(runs) <= 2:
            return [slice(r[0], r[-1] + step if r[-1] + step >= 0 else None, step) for r in runs]
    return [indices]


def _find_coordinate(
    dataset: xr.Dataset, values: xr.DataArray, signs: _CoordinateSigns
) -> xr.DataArray | None:
    """Return the variable on the dimensions of `values` that best fits the hints, if any does."""
    best, best_rank = None, (False, False, False, 0)
    for name, variable in dataset.variables.items():
        if name == values.name or not variable.dims or not set(variable.dims) <= set(values.dims):
            continue
        # Standard names count most: the index axes of a model grid may also claim degrees.
        rank = (
            variable.attrs.get("standard_name") == signs.standard_name,
            str(name).lower().startswith(signs.name_prefixes),
            str(variable.attrs.get("units", "")).lower().startswith(signs.unit_prefixes),
            variable.ndim,
        )
        if any(rank[:3]) and rank > best_rank:
            best, best_rank = dataset[name], rank
    if best is not None and best.ndim > 2:  # coordinates repeated for each time
        best = best.isel(dict.fromkeys(best.dims[:-2], 0))
    return best


def find_layout(dataset: xr.Dataset, values: xr.DataArray) -> MapLayout:
    """Return the layout of the variable `values`, by lon and lat, or else by x and y."""
    x, y = (
        _find_coordinate(dataset, values, _LONGITUDE),
        _find_coordinate(dataset, values, _LATITUDE),
    )
    sphere = x is not None and y is not None
    if not sphere:
        x, y = _find_coordinate(dataset, values, _X), _find_coordinate(dataset, values, _Y)
    if x is not None and y is not None and len({*x.dims, *y.dims}) == 1:
        raise InputError(f"{values.name} has one position for each value. {MESH_ADVICE}")
    if (x is None or y is None) and _is_on_mesh(values):
        raise InputError(f"{values.name} has no rows and columns. {MESH_ADVICE}")
    if x is None or y is None or len({*x.dims, *y.dims}) != 2:
        raise InputError(
            f"{values.name} is not on a grid that has coordinates. "
            "It needs lon and lat, or x and y in km or m. If a grid file has them, give it too."
        )
    pixels = np.prod([float(values.sizes[name]) for name in {*x.dims, *y.dims}])
    if pixels > MAX_PIXELS:
        raise InputError(
            f"a map has {pixels:.3g} pixels; the limit is {MAX_PIXELS:,}. Cut out a region."
        )
    x_values, y_values = (
        c.astype(float) * (_degrees_per_unit(c) if sphere else _km_per_unit(c)) for c in (x, y)
    )
    west = 0 if sphere and np.any((x_values > 180) & (x_values < _MAX_LONGITUDE)) else -180
    if x.ndim == y.ndim == 1:
        layout = _layout_from_axes(
            x_values.values, y_values.values, (str(y.dims[0]), str(x.dims[0])), sphere, west
        )
    else:
        layout = _layout_from_2d_coordinates(*xr.broadcast(x_values, y_values), sphere, west)
    if sphere:
        return layout
    hemisphere = hemisphere_of_plane(dataset, values, y)
    plane = Grid(layout.grid.x, layout.grid.y, sphere, west, southern=hemisphere == -1)
    return layout._replace(grid=plane, hemisphere=hemisphere)


def _is_on_mesh(values: xr.DataArray) -> bool:
    """Return whether a variable has a dimension of cells or nodes, or just one beside time."""
    in_space = [name for dim in values.dims if "time" not in (name := str(dim).lower())]
    return len(in_space) < 2 or any(map(_MESH_DIMENSION.fullmatch, in_space))


def _degrees_per_unit(axis: xr.DataArray) -> float:
    """Return the degrees in one unit of a longitude or a latitude."""
    return 180 / np.pi if str(axis.attrs.get("units")).strip().lower().startswith("rad") else 1.0


def _km_per_unit(axis: xr.DataArray) -> float:
    """Return the km in one unit of a plane's coordinate."""
    unit = axis.attrs.get("units") or ("km" if str(axis.name).endswith("_km") else None)
    if unit is None:
        raise InputError(f"{axis.name} has no units. Give it km or m, or add lon and lat.")
    return metres_per(unit, str(axis.name)) / 1000


def _layout_from_axes(
    x: Floats, y: Floats, axes: tuple[str, str], sphere: bool, west: float
) -> MapLayout:
    """Return the layout for two 1-D axes, sorted, and with a repeated seam dropped."""
    if sphere and len(x) > 2 and np.isfinite(x).all():
        around = np.unique(np.round(x % 360, _COORDINATE_DECIMALS) % 360)
        gaps = np.diff(around, append=around[0] + 360)
        # A global map is always cut at 180°, so that either convention gives the same rows.
        is_global = gaps.max() < _MAX_GLOBAL_GAP_STEPS * np.median(gaps)
        x = (x + 180) % 360 - 180 if is_global else unwrap(x)
    columns, rows = (
        np.unique(np.round(axis, _COORDINATE_DECIMALS), return_index=True)[1] for axis in (x, y)
    )
    if len(rows) < len(y) or len(columns) < len(x) - 2 * sphere:  # a seam may be stored twice
        raise InputError("the map's coordinates repeat a value. Check them.")
    return MapLayout(Grid(x[columns], y[rows], sphere, west), axes, rows, columns)


def _layout_from_2d_coordinates(
    x: xr.DataArray, y: xr.DataArray, sphere: bool, west: float
) -> MapLayout:
    """Return the layout for 2-D coordinates, which is straight if they only repeat two axes.

    The rows are counted along the dimension in which y changes more.
    """
    y = y.transpose(*x.dims)
    known = np.where(blank_pixels(x.values, y.values), np.nan, y.values)
    rise = [np.nansum(np.abs(np.diff(known, axis=axis))) for axis in (0, 1)]
    first, second = map(str, y.dims if rise[0] >= rise[1] else y.dims[::-1])
    axes = first, second
    x_values, y_values = (c.transpose(*axes).values for c in (x, y))
    blank = blank_pixels(x_values, y_values)
    x_axis, y_axis = straight_axis(x_values, blank), straight_axis(y_values.T, blank.T)
    if x_axis is not None and y_axis is not None:
        layout = _layout_from_axes(x_axis, y_axis, axes, sphere, west)
    else:
        layout = _curved_layout(
            *fill_blank_coordinates(x_values, y_values, blank, sphere), axes, sphere, west
        )
    return layout._replace(
        blank=blank[np.ix_(layout.rows, layout.columns)] if blank.any() else None,
        has_axes=False,
    )


def _curved_layout(
    x: Floats, y: Floats, axes: tuple[str, str], sphere: bool, west: float
) -> MapLayout:
    """Return the layout of a curved grid, without any columns that repeat at the seam."""
    rows, columns = (np.arange(size) for size in y.shape)
    for halo in (2, 1):  # global models repeat columns at the seam
        if sphere and np.allclose(x[:, :halo] % 360, x[:, -halo:] % 360):
            columns = columns[:-halo]
            break
    grid = Grid(x[:, columns], y[:, columns], sphere, west)
    return MapLayout(grid, axes, rows, columns)


def find_time(dataset: xr.Dataset, values: xr.DataArray, layout: MapLayout) -> xr.DataArray | None:
    """Return the variable that dates the maps, if any: along an axis, or else a single value."""
    best, best_rank = None, (False, False, False, False)
    for name, variable in dataset.variables.items():
        along = variable.ndim == 1 and variable.dims[0] in set(values.dims) - set(layout.axes)
        dated = has_dates(variable)
        named = "time" in str(name).lower() or str(name).lower() in ("t", "day", "date")
        rank = (along, dated, name in values.dims or name == "time", named)
        if (along or variable.size == 1) and (dated or named) and rank > best_rank:
            best, best_rank = dataset[name], rank
    return best
