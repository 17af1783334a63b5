"""Finding a map's coordinates, and putting its pixels in one standard order."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit.errors import InputError
from evalkit.formats.maps.blank_tiles import blank_pixels, filled_in, straight_axis
from evalkit.formats.units import metres_per
from evalkit.geometry.longitudes import unwrap
from evalkit.maps.grid import MOST_PIXELS, Grid
from evalkit.numerics.arrays import Bools, Floats, Ints

# For each axis: how its name may begin, its CF standard name, and how its units may begin.
_LONGITUDE = (
    ("lon", "nav_lon", "glamt", "xlon", "geolon", "tlon"),
    "longitude",
    ("degrees_e", "degree_e"),
)
_LATITUDE = (
    ("lat", "nav_lat", "gphit", "xlat", "geolat", "tlat"),
    "latitude",
    ("degrees_n", "degree_n"),
)
_X = (("x",), "projection_x_coordinate", ())
_Y = (("y",), "projection_y_coordinate", ())
ON_A_MESH = (
    "Values on an unstructured mesh must first be put on a grid, "
    "as `cdo remapnn` or `scipy.interpolate.griddata` does."
)


class Layout(NamedTuple):
    grid: Grid
    axes: tuple[str, str]
    """The file's dimensions for rows and for columns."""
    rows: Ints
    columns: Ints
    blank: Bools | None = None
    """The pixels whose coordinates the file leaves out, which are land."""

    def arrange(self, values: xr.Variable) -> Floats:
        """One map, whose other dimensions have a length of 1."""
        flat = values.isel({name: 0 for name in values.dims if name not in self.axes})
        first_row, first_column = self.rows.min(), self.columns.min()
        spans = slice(first_row, self.rows.max() + 1), slice(first_column, self.columns.max() + 1)
        loaded = np.asarray(flat.isel(dict(zip(self.axes, spans, strict=True))).values, dtype=float)
        upright = loaded if flat.dims == self.axes else loaded.T
        rows, columns = _as_slices(self.rows - first_row), _as_slices(self.columns - first_column)
        return np.ascontiguousarray(np.block([[upright[r][:, c] for c in columns] for r in rows]))


def _as_slices(places: Ints) -> list[slice | Ints]:
    """One or two slices where they will do, as for a map that is rolled: they copy much faster."""
    for step in (1, -1):
        runs = np.split(places, np.flatnonzero(np.diff(places) != step)[:2] + 1)
        if len(runs) <= 2:
            return [slice(r[0], r[-1] + step if r[-1] + step >= 0 else None, step) for r in runs]
    return [places]


def _find(
    dataset: xr.Dataset, values: xr.DataArray, kind: tuple[tuple[str, ...], str, tuple[str, ...]]
) -> xr.DataArray | None:
    names, standard_name, units = kind
    best, best_rank = None, (False, False, False, 0)
    for name, variable in dataset.variables.items():
        if name == values.name or not variable.dims or not set(variable.dims) <= set(values.dims):
            continue
        # Standard names count most: the index axes of a model grid may also claim degrees.
        rank = (
            variable.attrs.get("standard_name") == standard_name,
            str(name).lower().startswith(names),
            str(variable.attrs.get("units", "")).lower().startswith(units),
            variable.ndim,
        )
        if any(rank[:3]) and rank > best_rank:
            best, best_rank = dataset[name], rank
    if best is not None and best.ndim > 2:  # coordinates repeated for each time
        best = best.isel(dict.fromkeys(best.dims[:-2], 0))
    return best


def layout_of(dataset: xr.Dataset, values: xr.DataArray) -> Layout:
    x, y = _find(dataset, values, _LONGITUDE), _find(dataset, values, _LATITUDE)
    sphere = x is not None and y is not None
    if not sphere:
        x, y = _find(dataset, values, _X), _find(dataset, values, _Y)
    if x is not None and y is not None and len({*x.dims, *y.dims}) == 1:
        raise InputError(f"{values.name} has one position for each value. {ON_A_MESH}")
    if x is None or y is None or len({*x.dims, *y.dims}) != 2:
        raise InputError(
            f"{values.name} is not on a grid that has coordinates. "
            "It needs lon and lat, or x and y in km or m. If a grid file has them, give it too."
        )
    if (
        pixels := np.prod([float(values.sizes[name]) for name in {*x.dims, *y.dims}])
    ) > MOST_PIXELS:
        raise InputError(
            f"a map has {pixels:.3g} pixels; the limit is {MOST_PIXELS:,}. Cut out a region."
        )
    west = 0 if sphere and np.any((x.values > 180) & (x.values < 1000)) else -180
    across, up = (c.astype(float) * (1 if sphere else _km_per_unit(c)) for c in (x, y))
    if x.ndim == y.ndim == 1:
        return _straight(across.values, up.values, (str(y.dims[0]), str(x.dims[0])), sphere, west)
    return _curved(*xr.broadcast(across, up), sphere, west)


def _km_per_unit(axis: xr.DataArray) -> float:
    unit = axis.attrs.get("units") or ("km" if str(axis.name).endswith("_km") else None)
    if unit is None:
        raise InputError(f"{axis.name} has no units. Give it km or m, or add lon and lat.")
    return metres_per(unit, str(axis.name)) / 1000


def _straight(x: Floats, y: Floats, axes: tuple[str, str], sphere: bool, west: float) -> Layout:
    if sphere and len(x) > 2 and np.isfinite(x).all():
        around = np.unique(np.round(x % 360, 4) % 360)
        gaps = np.diff(around, append=around[0] + 360)
        # A global map is always cut at 180°, so that either convention gives the same rows.
        x = (x + 180) % 360 - 180 if gaps.max() < 1.5 * np.median(gaps) else unwrap(x)
    columns, rows = (np.unique(np.round(axis, 4), return_index=True)[1] for axis in (x, y))
    if len(rows) < len(y) or len(columns) < len(x) - 2 * sphere:  # a seam may be stored twice
        raise InputError("the map's coordinates repeat a value. Check them.")
    return Layout(Grid(x[columns], y[rows], sphere, west), axes, rows, columns)


def _curved(x: xr.DataArray, y: xr.DataArray, sphere: bool, west: float) -> Layout:
    y = y.transpose(*x.dims)
    known = np.where(blank_pixels(x.values, y.values), np.nan, y.values)
    rise = [np.nansum(np.abs(np.diff(known, axis=axis))) for axis in (0, 1)]
    first, second = map(str, y.dims if rise[0] >= rise[1] else y.dims[::-1])
    axes = first, second
    across, up = (c.transpose(*axes).values for c in (x, y))
    blank = blank_pixels(across, up)
    row, column = straight_axis(across, blank), straight_axis(up.T, blank.T)
    if row is not None and column is not None:
        layout = _straight(row, column, axes, sphere, west)
    else:
        layout = _without_halo(*filled_in(across, up, blank, sphere), axes, sphere, west)
    return layout._replace(
        blank=blank[np.ix_(layout.rows, layout.columns)] if blank.any() else None
    )


def _without_halo(
    across: Floats, up: Floats, axes: tuple[str, str], sphere: bool, west: float
) -> Layout:
    rows, columns = (np.arange(size) for size in up.shape)
    for halo in (2, 1):  # global models repeat columns at the seam
        if sphere and np.allclose(across[:, :halo] % 360, across[:, -halo:] % 360):
            columns = columns[:-halo]
            break
    grid = Grid(across[:, columns], up[:, columns], sphere, west)
    return Layout(grid, axes, rows, columns)


def find_time(dataset: xr.Dataset, values: xr.DataArray, layout: Layout) -> xr.DataArray | None:
    """The variable that dates the maps: along one of their axes, or else a single value."""
    best, best_rank = None, (False, False, False, False)
    for name, variable in dataset.variables.items():
        along = variable.ndim == 1 and variable.dims[0] in set(values.dims) - set(layout.axes)
        dated = (
            " since " in str(variable.attrs.get("units", "")).lower() or variable.dtype.kind == "M"
        )
        named = "time" in str(name).lower() or str(name).lower() in ("t", "day", "date")
        rank = (along, dated, name in values.dims or name == "time", named)
        if (along or variable.size == 1) and (dated or named) and rank > best_rank:
            best, best_rank = dataset[name], rank
    return best
