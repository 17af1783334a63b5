"""Maps from NetCDF files, Zarr stores or xarray objects, in whatever layout they come."""

import itertools
import re
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError, concerning, note
from evalkit.files import PathLike
from evalkit.formats.datasets import naming_damage, read_time
from evalkit.formats.maps.currents import BalancedSeaLevel, grid_axes_of
from evalkit.formats.maps.land import masked_land, without_land
from evalkit.formats.maps.layout import Layout, find_time, layout_of
from evalkit.formats.maps.levels import level_of
from evalkit.formats.maps.sources import Source, opened, sources_in, with_grid_of
from evalkit.formats.maps.variables import (
    Meaning,
    Wanted,
    choose_fields,
    meaning_of,
    meaning_of_velocity,
)
from evalkit.formats.maps.windows import MARGIN_KM, Window, window_of
from evalkit.maps import Maps
from evalkit.maps.fold import Fold, fold_of
from evalkit.maps.grid import Grid
from evalkit.numerics.arrays import Bools, Floats, repeated
from evalkit.selection import Selection

MapSource: TypeAlias = Maps | xr.Dataset | xr.DataArray | PathLike | Iterable[PathLike]
_EVERYTHING = Selection()
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])(?!\d)")


class _Piece(NamedTuple):
    """One file's share of a series."""

    source: Source
    names: tuple[str, ...]
    """Of one variable, or of two velocities."""
    meaning: Meaning
    layout: Layout
    level: dict[str, int]
    land: Bools | None
    grid_axes: Floats | None
    time_axis: str | None
    time: Floats | None
    calendar: str | None

    def __str__(self) -> str:
        return str(self.source) if isinstance(self.source, Path) else "the maps"


def read_maps(
    source: MapSource,
    variable: str | None = None,
    *,
    depth_m: float | None = None,
    prefer_topography: bool = False,
    as_sea_level: bool = False,
    selection: Selection = _EVERYTHING,
) -> Maps:
    """A series of maps, in time order. Values are read only as each frame is needed.

    Args:
        prefer_topography: take it from a file that also has the anomaly.
        as_sea_level: turn vorticity into sea level, as velocities always are.
        selection: only its period is read, and of a large map only the surroundings of its region.
    """
    if isinstance(source, Maps):
        return source
    notes: list[str] = []
    sources, wanted = sources_in(source), Wanted(variable, depth_m, prefer_topography)
    pieces = _pieces_of(sources, wanted, notes)
    first = pieces[0]
    name, quantity = " and ".join(first.names), first.meaning.quantity
    balanced = len(first.names) == 2 or (as_sea_level and quantity == "vorticity")
    if balanced:
        notes.append(f"Took the sea level that would balance {name}, from a stream function.")
        name, quantity = f"the stream function of {name}", "topography"
    if first.level:
        name += f" ({', '.join(f'{axis} {index}' for axis, index in first.level.items())})"
    grid = first.layout.grid.shared()
    fold = fold_of(grid)
    if (window := window_of(grid, selection)) and not balanced and fold is None:
        grid, pieces = window.grid, _cut_to(window, pieces)
        notes.append(
            f"Read only the region and {MARGIN_KM:,} km round it. Filters and contours go by what "
            "is read, so sizes and faint eddies differ a little from those of the whole map."
        )
    time, places = _in_time_order(pieces)
    if not (wanted_times := selection.in_period(time, first.calendar)).any() and len(time):
        ends = times.to_iso(time[[0, -1]], first.calendar) if first.calendar else time[[0, -1]]
        raise InputError(f"no map lies in that period. They run from {ends[0]} to {ends[1]}.")
    time, places = time[wanted_times], list(itertools.compress(places, wanted_times))
    for text in dict.fromkeys(notes):
        note(text)
    frames = _Frames(places, BalancedSeaLevel(grid) if balanced else None, fold)
    if fold is not None:
        grid = Grid(fold.continued(grid.x), fold.continued(grid.y), grid.sphere, grid.west)
    inputs = tuple(one.name if isinstance(one, Path) else "an xarray object" for one in sources)
    return Maps(grid, time, first.calendar, name, quantity, frames, inputs, fold)


def _cut_to(window: Window, pieces: list[_Piece]) -> list[_Piece]:
    layouts, lands = {}, {}
    for layout, land in {(id(p.layout), id(p.land)): (p.layout, p.land) for p in pieces}.values():
        rows, columns = layout.rows[window.rows], layout.columns[window.columns]
        layouts[id(layout)] = layout._replace(grid=window.grid, rows=rows, columns=columns)
        lands[id(land)] = None if land is None else land[np.ix_(window.rows, window.columns)]
    return [p._replace(layout=layouts[id(p.layout)], land=lands[id(p.land)]) for p in pieces]


def _pieces_of(sources: list[Source], wanted: Wanted, notes: list[str]) -> list[_Piece]:
    try:  # without first opening each of thousands of files to see whether it is a grid
        return _inspected(sources, [False] * len(sources), wanted, notes)
    except InputError:
        notes.clear()
    are_grids = [len(sources) > 1 and _is_grid_file(source, wanted) for source in sources]
    if all(are_grids):  # so that the first is refused for what it lacks
        are_grids = [False] * len(sources)
    return _inspected(sources, are_grids, wanted, notes)


def _inspected(
    sources: list[Source], are_grids: list[bool], wanted: Wanted, notes: list[str]
) -> list[_Piece]:
    grid_files = [source for source, is_grid in zip(sources, are_grids, strict=True) if is_grid]
    pieces: list[_Piece] = []
    for source, is_grid in zip(sources, are_grids, strict=True):
        if is_grid:
            notes.append(f"Took {source} to be a grid file, for its coordinates and its mask.")
            continue
        piece = _inspect(source, grid_files, wanted, notes)
        first = pieces[0] if pieces else piece
        for what, same in (
            ("grid", piece.layout.grid.same_as(first.layout.grid)),
            ("kind of variable", piece.meaning.quantity == first.meaning.quantity),
            ("calendar", piece.calendar == first.calendar),
        ):
            if not same:
                raise InputError(f"{piece} has another {what} than {first}. Give one series.")
        # Thousands of files must not each hold a copy of the grid and the land.
        same_land = np.array_equal(np.asarray(piece.land), np.asarray(first.land))
        layout = piece.layout._replace(grid=first.layout.grid, blank=None)
        same_layout = bool(pieces) and layout.axes == first.layout.axes
        same_layout &= np.array_equal(layout.rows, first.layout.rows)
        same_layout &= np.array_equal(layout.columns, first.layout.columns)
        pieces.append(
            piece._replace(
                layout=first.layout if same_layout else layout,
                land=first.land if same_land else piece.land,
                grid_axes=first.grid_axes,
            )
        )
    return pieces


def _is_grid_file(source: Source, wanted: Wanted) -> bool:
    """It has no maps to track, and no dates: a day's file that lacks its variable is an error."""
    with opened(source) as dataset:
        try:
            choose_fields(dataset, wanted, [])
        except InputError:
            units = (str(v.attrs.get("units", "")) for v in dataset.variables.values())
            return not any(" since " in text for text in units)
    return False


def _inspect(source: Source, grid_files: list[Source], wanted: Wanted, notes: list[str]) -> _Piece:
    with opened(source) as dataset:
        names = choose_fields(dataset, wanted, notes)
        for grid_file in grid_files:
            with opened(grid_file) as grid:
                if (both := with_grid_of(grid, dataset, names[0])) is None:
                    raise InputError(f"holds neither maps nor a grid that fits {names[0]}.")
            dataset = both
        values, is_flow = dataset[names[0]], len(names) == 2
        layout = layout_of(dataset, values)
        clock = find_time(dataset, values, layout)
        runs_along = clock is not None and clock.dims and clock.dims[0] in values.dims
        axis = str(clock.dims[0]) if clock is not None and runs_along else None
        others = [str(other) for other in values.dims if other not in (axis, *layout.axes)]
        level = level_of(dataset, names[0], others, wanted.depth_m, notes)
        time, calendar = _date_of(source, dataset, notes) if clock is None else read_time(clock)
        return _Piece(
            source,
            names,
            meaning_of_velocity(values, notes) if is_flow else meaning_of(values, layout, notes),
            layout,
            level,
            masked_land(dataset.isel(level), names[0], layout, notes),
            grid_axes_of(values, dataset[names[1]], layout) if is_flow else None,
            axis,
            time,
            calendar,
        )


def _date_of(
    source: Source, dataset: xr.Dataset, notes: list[str]
) -> tuple[Floats | None, str | None]:
    """For a file with no time axis."""
    if isinstance(source, Path):
        stated = f"{dataset.attrs.get('time_coverage_start', '')[:10]} {source.name}"
        if date := _DATE.search(stated):
            notes.append("The maps have no time axis; took dates from attributes or names.")
            return times.from_cf(np.zeros(1), "days since {}-{}-{}".format(*date.groups()), None)
    return None, None


def _in_time_order(pieces: list[_Piece]) -> tuple[Floats, list[tuple[_Piece, int]]]:
    """Each map's time, and its piece and its index there."""
    days = [_days(piece, alone=len(pieces) == 1) for piece in pieces]
    places = [(piece, k) for piece, its in zip(pieces, days, strict=True) for k in range(len(its))]
    time, calendar = np.concatenate(days), pieces[0].calendar
    for again in np.flatnonzero(repeated(time)):
        holders = dict.fromkeys(str(places[k][0]) for k in np.flatnonzero(time == time[again]))
        when = times.to_iso(time[[again]], calendar)[0] if calendar else time[again]
        raise InputError(f"{' and '.join(holders)}: two maps for the time {when}. Keep one.")
    order = np.argsort(time)
    return time[order], [places[k] for k in order]


def _days(piece: _Piece, alone: bool) -> Floats:
    if piece.time is None and not alone:
        raise InputError(f"{piece} has no time, so its place in the series is unknown. Add one.")
    if piece.time is not None and not np.isfinite(piece.time).all():
        raise InputError(f"{piece}: some of its times are missing. Fill them in.")
    return np.zeros(1) if piece.time is None else np.ravel(piece.time)


class _Frames:
    """Keeps one file open, so that its compressed blocks are not unpacked for every frame."""

    def __init__(
        self, places: list[tuple[_Piece, int]], balance: BalancedSeaLevel | None, fold: Fold | None
    ) -> None:
        self._places, self._balance, self._fold = places, balance, fold
        self._files = ExitStack()
        self._open: tuple[_Piece, xr.Dataset] | None = None
        self._noted_zeros = False

    def __call__(self, frame: int) -> Floats:
        piece, k = self._places[frame]
        if self._open is None or self._open[0] is not piece:
            self._close()
            self._open = piece, self._files.enter_context(opened(piece.source))
        fields = [self._field(piece, self._open[1][name].variable, k) for name in piece.names]
        if frame + 1 == len(self._places):
            self._close()
        values = self._balance(fields, piece.grid_axes) if self._balance else fields[0]
        return self._fold.continued(values) if self._fold else values

    def _field(self, piece: _Piece, variable: xr.Variable, k: int) -> Floats:
        one_map = variable.isel({piece.time_axis: k} | piece.level, missing_dims="ignore")
        with concerning(piece), naming_damage():
            raw = piece.layout.arrange(one_map)
        if piece.land is not None:
            raw[piece.land] = np.nan
        sea, zeros_are_land = without_land(raw, piece.meaning)
        if zeros_are_land and not self._noted_zeros:
            self._noted_zeros = True
            note(f"{piece}: took blocks of exact zeros to be land.")
        return sea

    def _close(self) -> None:
        self._files.close()
        self._open = None
