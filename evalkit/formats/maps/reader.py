"""Maps from NetCDF files or xarray objects, in whatever layout they come."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError, concerning, note
from evalkit.files import PathLike
from evalkit.formats.datasets import is_netcdf, naming_damage, open_dataset, read_time
from evalkit.formats.maps.layout import Layout, find_time, layout_of
from evalkit.formats.maps.variables import Meaning, choose_variable, meaning_of, without_land
from evalkit.formats.tracks import netcdf_reader_for
from evalkit.maps import Maps
from evalkit.numerics.arrays import Floats, repeated

MapSource: TypeAlias = Maps | xr.Dataset | xr.DataArray | PathLike | Iterable[PathLike]
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])(?!\d)")


class _Piece(NamedTuple):
    """One file's share of a series."""

    source: Path | xr.Dataset
    name: str
    meaning: Meaning
    layout: Layout
    time_axis: str | None
    time: Floats | None
    calendar: str | None

    def __str__(self) -> str:
        return str(self.source) if isinstance(self.source, Path) else "the maps"


def holds_maps(path: Path) -> bool:
    """Whether a file is gridded NetCDF, and not a table of eddies."""
    with concerning(path):
        if not is_netcdf(path):
            return False
        with open_dataset(path) as dataset:
            return netcdf_reader_for(dataset) is None


def read_maps(source: MapSource, variable: str | None = None) -> Maps:
    """A series of maps, in time order. Values are read only as each frame is needed."""
    if isinstance(source, Maps):
        return source
    notes: list[str] = []
    pieces = [_inspect(one, variable, notes) for one in _sources(source)]
    first = pieces[0]
    for piece in pieces[1:]:
        for what, same in (
            ("grid", piece.layout.grid.same_as(first.layout.grid)),
            ("kind of variable", piece.meaning.quantity == first.meaning.quantity),
            ("calendar", piece.calendar == first.calendar),
        ):
            if not same:
                raise InputError(f"{piece} has another {what} than {first}. Give one series.")
    days = [_days(piece, alone=len(pieces) == 1) for piece in pieces]
    places = [(piece, k) for piece, its in zip(pieces, days, strict=True) for k in range(len(its))]
    time = np.concatenate(days)
    for again in np.flatnonzero(repeated(time)):
        holders = dict.fromkeys(str(places[k][0]) for k in np.flatnonzero(time == time[again]))
        when = times.to_iso(time[[again]], first.calendar)[0] if first.calendar else time[again]
        raise InputError(f"{' and '.join(holders)}: two maps for the time {when}. Keep one.")
    for text in dict.fromkeys(notes):
        note(text)
    order = np.argsort(time)
    frames = _Frames([places[k] for k in order])
    return Maps(
        first.layout.grid, time[order], first.calendar, first.name, first.meaning.quantity, frames
    )


def _sources(source: MapSource) -> list[Path | xr.Dataset]:
    if isinstance(source, xr.DataArray):
        return [source.to_dataset(name=str(source.name or "sla"))]
    if isinstance(source, xr.Dataset):
        return [source]
    paths: list[Any] = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not paths:
        raise InputError("no maps were given.")
    return [Path(path) for path in paths]


@contextmanager
def _opened(source: Path | xr.Dataset) -> Iterator[xr.Dataset]:
    if not isinstance(source, Path):
        yield source
        return
    with concerning(source):
        if not is_netcdf(source):
            raise InputError("is not NetCDF, so it holds no maps.")
        with open_dataset(source) as dataset:
            yield dataset


def _inspect(source: Path | xr.Dataset, variable: str | None, notes: list[str]) -> _Piece:
    with _opened(source) as dataset:
        name = choose_variable(dataset, variable, notes)
        values = dataset[name]
        layout = layout_of(dataset, values)
        clock = find_time(dataset, values, layout)
        axis = (
            str(clock.dims[0])
            if clock is not None and clock.dims and clock.dims[0] in values.dims
            else None
        )
        for other, size in values.sizes.items():
            if size != 1 and other not in (axis, *layout.axes):
                raise InputError(
                    f"{name} has {size} levels along {other!r}, which is no time axis that has "
                    "values. Select one level, or give the axis times."
                )
        time, calendar = (None, None) if clock is None else read_time(clock)
        if time is None and isinstance(source, Path):
            stated = f"{dataset.attrs.get('time_coverage_start', '')[:10]} {source.name}"
            if date := _DATE.search(stated):
                notes.append("The maps have no time axis; took dates from attributes or names.")
                time, calendar = times.from_cf(
                    np.zeros(1), "days since {}-{}-{}".format(*date.groups()), None
                )
        meaning = meaning_of(values, layout, notes)
        return _Piece(source, name, meaning, layout, axis, time, calendar)


def _days(piece: _Piece, alone: bool) -> Floats:
    if piece.time is None and not alone:
        raise InputError(f"{piece} has no time, so its place in the series is unknown. Add one.")
    if piece.time is not None and not np.isfinite(piece.time).all():
        raise InputError(f"{piece}: some of its times are missing. Fill them in.")
    return np.zeros(1) if piece.time is None else np.ravel(piece.time)


class _Frames:
    """Keeps one file open, so that its compressed blocks are not unpacked for every frame."""

    def __init__(self, places: list[tuple[_Piece, int]]) -> None:
        self._places = places
        self._files = ExitStack()
        self._open: tuple[_Piece, xr.Dataset] | None = None
        self._noted_zeros = False

    def __call__(self, frame: int) -> Floats:
        piece, k = self._places[frame]
        if self._open is None or self._open[0] is not piece:
            self._close()
            self._open = piece, self._files.enter_context(_opened(piece.source))
        values = self._open[1][piece.name].variable
        with concerning(piece), naming_damage():
            raw = piece.layout.arrange(values.isel({piece.time_axis: k}, missing_dims="ignore"))
        if frame + 1 == len(self._places):
            self._close()
        sea, zeros_are_land = without_land(raw, piece.meaning)
        if zeros_are_land and not self._noted_zeros:
            self._noted_zeros = True
            note(f"{piece}: took blocks of exact zeros to be land.")
        return sea

    def _close(self) -> None:
        self._files.close()
        self._open = None
