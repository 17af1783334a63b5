"""Maps from NetCDF files, Zarr stores or xarray objects, in whatever layout they come."""

import itertools
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError, concerning, note
from evalkit.files import PathLike
from evalkit.formats.datasets import reporting_damage
from evalkit.formats.maps.currents import BalancedSeaLevel
from evalkit.formats.maps.inspection import MapFile, inspect_sources
from evalkit.formats.maps.land import clean_values
from evalkit.formats.maps.sources import list_sources, open_source
from evalkit.formats.maps.variables import (
    FieldRequest,
)
from evalkit.formats.maps.windows import MARGIN_KM, MapWindow, find_window
from evalkit.maps import Maps
from evalkit.maps.fold import Fold, find_fold
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Floats, repeated
from evalkit.selection import Selection

MapSource: TypeAlias = Maps | xr.Dataset | xr.DataArray | PathLike | Iterable[PathLike]
"""Whatever `read_maps` takes."""
_EVERYTHING = Selection()


class _FrameLocation(NamedTuple):
    """Where one map of a series is stored: its file, and its index along the time axis there."""

    file: MapFile
    time_index: int


def read_maps(
    source: MapSource,
    variable: str | None = None,
    *,
    depth_m: float | None = None,
    prefer_topography: bool = False,
    as_sea_level: bool = False,
    selection: Selection = _EVERYTHING,
) -> Maps:
    """Return a series of maps, in time order. Values are read only as each frame is needed.

    Args:
        source: files in any order, of which some may be grid files, or an xarray object. `Maps` are
            returned as they are.
        variable: by default sea level, or else velocities or vorticity.
        depth_m: for maps at several depths; by default the shallowest.
        prefer_topography: take absolute topography from a file that also has the anomaly.
        as_sea_level: turn vorticity into sea level, as velocities always are.
        selection: only its period is read, and of a large map only the surroundings of its region.
    """
    if isinstance(source, Maps):
        return source
    notes: list[str] = []
    sources = list_sources(source)
    request = FieldRequest(variable, depth_m, prefer_topography)
    files = inspect_sources(sources, request, notes)
    first = files[0]
    name, quantity = " and ".join(first.names), first.meaning.quantity
    from_flow = len(first.names) == 2 or (as_sea_level and quantity == "vorticity")
    if from_flow:
        notes.append(f"Took the sea level that would balance {name}, from a stream function.")
        name, quantity = f"the stream function of {name}", "topography"
    if first.level:
        name += f" ({', '.join(f'{axis} {index}' for axis, index in first.level.items())})"
    grid = first.layout.grid.shared()
    fold = find_fold(grid)
    if (window := find_window(grid, selection)) and not from_flow and fold is None:
        grid, files = window.grid, _cut_to_window(window, files)
        notes.append(
            f"Read only the region and {MARGIN_KM:,} km round it. Filters and contours go by what "
            "is read, so sizes and faint eddies differ a little from those of the whole map."
        )
    time, locations = _in_time_order(files)
    in_period = selection.in_period(time, first.calendar)
    if not in_period.any() and len(time):
        ends = times.to_iso(time[[0, -1]], first.calendar) if first.calendar else time[[0, -1]]
        raise InputError(f"no map lies in that period. They run from {ends[0]} to {ends[1]}.")
    time, locations = time[in_period], list(itertools.compress(locations, in_period))
    for text in dict.fromkeys(notes):
        note(text)
    frames = _FrameReader(locations, BalancedSeaLevel(grid) if from_flow else None, fold)
    if fold is not None:
        grid = Grid(fold.continued(grid.x), fold.continued(grid.y), grid.sphere, grid.west)
    inputs = tuple(item.name if isinstance(item, Path) else "an xarray object" for item in sources)
    return Maps(grid, time, first.calendar, name, quantity, frames, inputs, fold)


def _cut_to_window(window: MapWindow, files: list[MapFile]) -> list[MapFile]:
    """Return the files with their layouts and land cut to the window. What was shared stays so."""
    layouts = {id(file.layout): file.layout for file in files}
    lands = {id(file.land): file.land for file in files}
    for key, layout in layouts.items():
        rows, columns = layout.rows[window.rows], layout.columns[window.columns]
        layouts[key] = layout._replace(grid=window.grid, rows=rows, columns=columns)
    for key, land in lands.items():
        lands[key] = None if land is None else land[np.ix_(window.rows, window.columns)]
    return [
        file._replace(layout=layouts[id(file.layout)], land=lands[id(file.land)]) for file in files
    ]


def _in_time_order(files: list[MapFile]) -> tuple[Floats, list[_FrameLocation]]:
    """Return every map's time and location, sorted by time. Two maps for one time are refused."""
    days = [_file_times(file, alone=len(files) == 1) for file in files]
    locations = [
        _FrameLocation(file, k)
        for file, file_days in zip(files, days, strict=True)
        for k in range(len(file_days))
    ]
    time, calendar = np.concatenate(days), files[0].calendar
    for duplicate in np.flatnonzero(repeated(time)):
        file_names = dict.fromkeys(
            str(locations[k].file) for k in np.flatnonzero(time == time[duplicate])
        )
        when = times.to_iso(time[[duplicate]], calendar)[0] if calendar else time[duplicate]
        raise InputError(f"{' and '.join(file_names)}: two maps for the time {when}. Keep one.")
    order = np.argsort(time)
    return time[order], [locations[k] for k in order]


def _file_times(file: MapFile, alone: bool) -> Floats:
    """Return the times of a file's maps in days. A file that is `alone` needs none, and gets 0."""
    if file.time is None and not alone:
        raise InputError(f"{file} has no time, so its place in the series is unknown. Add one.")
    if file.time is not None and not np.isfinite(file.time).all():
        raise InputError(f"{file}: some of its times are missing. Fill them in.")
    return np.zeros(1) if file.time is None else np.ravel(file.time)


class _FrameReader:
    """Reads the maps of a series by their index, as `Maps.frame`.

    It keeps one file open, so that its compressed blocks are not unpacked for every frame.
    """

    def __init__(
        self,
        locations: list[_FrameLocation],
        to_sea_level: BalancedSeaLevel | None,
        fold: Fold | None,
    ) -> None:
        self._locations, self._to_sea_level, self._fold = locations, to_sea_level, fold
        self._files = ExitStack()
        self._open: tuple[MapFile, xr.Dataset] | None = None
        self._noted_zeros = False

    def __call__(self, frame: int) -> Floats:
        file, time_index = self._locations[frame]
        if self._open is None or self._open[0] is not file:
            self._close()
            self._open = file, self._files.enter_context(open_source(file.source))
        fields = [
            self._read_field(file, self._open[1][name].variable, time_index) for name in file.names
        ]
        if frame + 1 == len(self._locations):
            self._close()
        values = self._to_sea_level(fields, file.directions) if self._to_sea_level else fields[0]
        return self._fold.continued(values) if self._fold else values

    def _read_field(self, file: MapFile, variable: xr.Variable, time_index: int) -> Floats:
        """Return one map of one variable, in the grid's order and SI units, with NaN on land."""
        one_map = variable.isel({file.time_axis: time_index} | file.level, missing_dims="ignore")
        with concerning(file), reporting_damage():
            raw = file.layout.arrange(one_map)
        if file.land is not None:
            raw[file.land] = np.nan
        sea, zeros_are_land = clean_values(raw, file.meaning)
        if zeros_are_land and not self._noted_zeros:
            self._noted_zeros = True
            note(f"{file}: took blocks of exact zeros to be land.")
        return sea

    def _close(self) -> None:
        self._files.close()
        self._open = None
