"""Finding out what each file of a series of maps holds, before the series is read."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError
from evalkit.formats.datasets import read_time
from evalkit.formats.maps.currents import velocity_directions
from evalkit.formats.maps.land import land_from_mask
from evalkit.formats.maps.layout import MapLayout, find_layout, find_time
from evalkit.formats.maps.levels import choose_level
from evalkit.formats.maps.sources import Source, open_source, with_grid_variables
from evalkit.formats.maps.variables import (
    FieldMeaning,
    FieldRequest,
    choose_fields,
    infer_meaning,
    infer_velocity_meaning,
)
from evalkit.numerics.arrays import Bools, Floats

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])(?!\d)")


class MapFile(NamedTuple):
    """What is known of one file or dataset of a series, without keeping it open."""

    source: Source
    names: tuple[str, ...]
    """The name of one variable, or those of two velocity components."""
    meaning: FieldMeaning
    layout: MapLayout
    level: dict[str, int]
    """The depth to read, as {dimension: index}; empty if there is only one."""
    land: Bools | None
    """The land that its mask or blank coordinates give, in the layout's order."""
    directions: Floats | None
    """For velocities along a curved grid's axes, the directions of those axes."""
    time_axis: str | None
    """The dimension along which its maps follow each other; None for a single map."""
    time: Floats | None
    """Its maps' times in days, or None if it gives none."""
    calendar: str | None

    def __str__(self) -> str:
        return str(self.source) if isinstance(self.source, Path) else "the maps"


def inspect_sources(
    sources: list[Source], request: FieldRequest, notes: list[str]
) -> list[MapFile]:
    """Return a `MapFile` for each source that holds maps, and check that they form one series.

    A source with neither maps nor dates is a grid file, which lends the others its coordinates and
    mask. Messages for the user are appended to `notes`.
    """
    try:  # without first opening each of thousands of files to see whether it is a grid
        return _inspect_series(sources, [False] * len(sources), request, notes)
    except InputError:
        notes.clear()
    are_grids = [len(sources) > 1 and _is_grid_file(source, request) for source in sources]
    if all(are_grids):  # so that the first is refused for what it lacks
        are_grids = [False] * len(sources)
    return _inspect_series(sources, are_grids, request, notes)


def _inspect_series(
    sources: list[Source], are_grids: list[bool], request: FieldRequest, notes: list[str]
) -> list[MapFile]:
    """Do the work of `inspect_sources`, given which of the sources are grid files."""
    grid_files = [source for source, is_grid in zip(sources, are_grids, strict=True) if is_grid]
    files: list[MapFile] = []
    for source, is_grid in zip(sources, are_grids, strict=True):
        if is_grid:
            notes.append(f"Took {source} to be a grid file, for its coordinates and its mask.")
            continue
        file = _inspect_file(source, grid_files, request, notes)
        first = files[0] if files else file
        for aspect, same in (
            ("grid", file.layout.grid.same_as(first.layout.grid)),
            ("kind of variable", file.meaning.quantity == first.meaning.quantity),
            ("calendar", file.calendar == first.calendar),
        ):
            if not same:
                raise InputError(f"{file} has another {aspect} than {first}. Give one series.")
        # Thousands of files must not each hold a copy of the grid and the land.
        same_land = np.array_equal(np.asarray(file.land), np.asarray(first.land))
        layout = file.layout._replace(grid=first.layout.grid, blank=None)
        same_layout = bool(files) and layout.axes == first.layout.axes
        same_layout &= np.array_equal(layout.rows, first.layout.rows)
        same_layout &= np.array_equal(layout.columns, first.layout.columns)
        files.append(
            file._replace(
                layout=first.layout if same_layout else layout,
                land=first.land if same_land else file.land,
                directions=first.directions,
            )
        )
    return files


def _is_grid_file(source: Source, request: FieldRequest) -> bool:
    """Return whether the source has neither maps to track nor dates.

    A day's file that lacks its variable has dates, and so stays an error.
    """
    with open_source(source) as dataset:
        try:
            choose_fields(dataset, request, [])
        except InputError:
            units = (str(v.attrs.get("units", "")) for v in dataset.variables.values())
            return not any(" since " in text for text in units)
    return False


def _inspect_file(
    source: Source, grid_files: list[Source], request: FieldRequest, notes: list[str]
) -> MapFile:
    """Open one source, and find its variables, layout, level, land and times."""
    with open_source(source) as dataset:
        names = choose_fields(dataset, request, notes)
        for grid_file in grid_files:
            with open_source(grid_file) as grid:
                if (merged := with_grid_variables(grid, dataset, names[0])) is None:
                    raise InputError(f"holds neither maps nor a grid that fits {names[0]}.")
            dataset = merged
        values = dataset[names[0]]
        is_flow = len(names) == 2
        layout = find_layout(dataset, values)
        time_variable = find_time(dataset, values, layout)
        time_dims = () if time_variable is None else time_variable.dims
        time_axis = str(time_dims[0]) if time_dims and time_dims[0] in values.dims else None
        other_axes = [str(other) for other in values.dims if other not in (time_axis, *layout.axes)]
        level = choose_level(dataset, names[0], other_axes, request.depth_m, notes)
        if time_variable is None:
            time, calendar = _date_from_name(source, dataset, notes)
        else:
            time, calendar = read_time(time_variable)
        if is_flow:
            meaning = infer_velocity_meaning(values, notes)
        else:
            meaning = infer_meaning(values, layout, notes)
        return MapFile(
            source,
            names,
            meaning,
            layout,
            level,
            land_from_mask(dataset.isel(level), names[0], layout, notes),
            velocity_directions(values, dataset[names[1]], layout) if is_flow else None,
            time_axis,
            time,
            calendar,
        )


def _date_from_name(
    source: Source, dataset: xr.Dataset, notes: list[str]
) -> tuple[Floats | None, str | None]:
    """Return the time and calendar of a file with no time variable, or None for both.

    The date is sought in the attribute `time_coverage_start`, and then in the file's name.
    """
    if isinstance(source, Path):
        stated = f"{dataset.attrs.get('time_coverage_start', '')[:10]} {source.name}"
        if date := _DATE.search(stated):
            notes.append("The maps have no time axis; took dates from attributes or names.")
            return times.from_cf(np.zeros(1), "days since {}-{}-{}".format(*date.groups()), None)
    return None, None
