"""Finding out what each file of a series of maps holds, before the series is read."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from evalkit import times
from evalkit.errors import InputError
from evalkit.formats.datasets import has_dates, read_time
from evalkit.formats.maps.currents import FlowAxes
from evalkit.formats.maps.dating import DateClues, dates_from_clues
from evalkit.formats.maps.fills import MissingMarks
from evalkit.formats.maps.land import land_from_mask
from evalkit.formats.maps.layout import MapLayout, find_layout, find_time
from evalkit.formats.maps.levels import choose_level
from evalkit.formats.maps.meanings import FieldMeaning, infer_meaning, infer_velocity_meaning
from evalkit.formats.maps.sources import Source, open_source, with_grid_variables
from evalkit.formats.maps.variables import FieldRequest, choose_among, choose_fields
from evalkit.numerics.arrays import Bools, Floats, repeated

_STAGGERED = (
    "{} and {} lie on different points, as on a staggered grid. "
    "Average them onto the same points, or give the sea level."
)


class MapFile(NamedTuple):
    """What is known of one variable in one file or dataset of a series, without keeping it open."""

    source: Source
    name: str
    meaning: FieldMeaning
    marks: MissingMarks
    layout: MapLayout
    level: dict[str, int]
    """The depth to read, as {dimension: index}; empty if there is only one."""
    land: Bools | None
    """The land that its mask or blank coordinates give, in the layout's order."""
    flow_axes: FlowAxes | None
    """For a velocity, what the file says of its direction."""
    time_axis: str | None
    """The dimension along which its maps follow each other; None for a single map."""
    time: Floats | None
    """Its maps' times in days, or None if it gives none."""
    calendar: str | None
    date_clues: DateClues

    def __str__(self) -> str:
        return str(self.source) if isinstance(self.source, Path) else "the maps"


class _SourceContents(NamedTuple):
    """A source's maps, as names and attributes without values, and whether it has dates."""

    fields: dict[str, xr.DataArray]
    is_dated: bool


def inspect_sources(
    sources: list[Source], request: FieldRequest, notes: list[str]
) -> list[list[MapFile]]:
    """Return the files of the one variable to read, or those of each of two velocities.

    They are checked to form one series. A source with neither maps nor dates is a grid file, which
    lends the others its coordinates and mask. Messages for the user are appended to `notes`.
    """
    try:  # without first opening each of thousands of files to see what part it plays
        return _inspect_series(sources, [False] * len(sources), request, notes)
    except InputError:
        if len(sources) == 1:
            raise
        notes.clear()
    contents = [_list_contents(source) for source in sources]
    request = request._replace(pair_apart=_pair_apart(contents, request, notes))
    are_grids = [_is_grid_file(content, request) for content in contents]
    if all(are_grids):  # so that the first is refused for what it lacks
        are_grids = [False] * len(sources)
    return _inspect_series(sources, are_grids, request, notes)


def _list_contents(source: Source) -> _SourceContents:
    """Open a source, and list its variables of two or more dimensions without reading them."""
    with open_source(source) as dataset:
        fields = {
            str(name): xr.DataArray(name=name, attrs=values.attrs)
            for name, values in dataset.data_vars.items()
            if values.ndim >= 2
        }
        return _SourceContents(fields, any(map(has_dates, dataset.variables.values())))


def _pair_apart(
    contents: list[_SourceContents], request: FieldRequest, notes: list[str]
) -> tuple[str, ...]:
    """Return the names of the two velocities to read, if some file has only one. Else nothing."""
    fields = {name: values for content in contents for name, values in content.fields.items()}
    with suppress(InputError):
        choice: list[str] = []
        names = choose_among(fields, request, choice)
        if len(names) == 2 and any(len(content.fields.keys() & names) == 1 for content in contents):
            notes += choice
            return names
    return ()


def _is_grid_file(content: _SourceContents, request: FieldRequest) -> bool:
    """Return whether a source has neither maps to track nor dates.

    A day's file that lacks its variable has dates, and so stays an error.
    """
    try:
        choose_among(content.fields, request, [])
    except InputError:
        return not content.is_dated
    return False


def _inspect_series(
    sources: list[Source], are_grids: list[bool], request: FieldRequest, notes: list[str]
) -> list[list[MapFile]]:
    """Do the work of `inspect_sources`, given which of the sources are grid files."""
    grid_files = [source for source, is_grid in zip(sources, are_grids, strict=True) if is_grid]
    components: list[list[MapFile]] = [[], []]
    first = None
    for source, is_grid in zip(sources, are_grids, strict=True):
        if is_grid:
            notes.append(f"Took {source} to be a grid file, for its coordinates and its mask.")
            continue
        for place, file in enumerate(_inspect_file(source, grid_files, request, notes)):
            first = first or file
            is_apart = file.name in request.pair_apart
            if not file.layout.grid.same_as(first.layout.grid):
                if is_apart and file.name != first.name:
                    raise InputError(_STAGGERED.format(f"{first.name} in {first}", file))
                raise _not_one_series(file, first, "grid")
            if file.meaning.quantity != first.meaning.quantity:
                raise _not_one_series(file, first, "kind of variable")
            component = request.pair_apart.index(file.name) if is_apart else place
            components[component].append(_sharing_arrays(file, first))
    dated = [_with_dates(files, notes) for files in components if files]
    for file in (file for files in dated for file in files):
        if file.time is None and len(dated[0]) > 1:
            raise InputError(
                f"{file} has no time, so its place in the series is unknown. "
                "Add one, or put a date such as 20050430 in each file's name."
            )
        if file.calendar != dated[0][0].calendar:
            raise _not_one_series(file, dated[0][0], "calendar")
    return dated


def _not_one_series(file: MapFile, first: MapFile, aspect: str) -> InputError:
    return InputError(f"{file} has another {aspect} than {first}. Give one series.")


def _sharing_arrays(file: MapFile, first: MapFile) -> MapFile:
    """Return the file with the first one's grid and land, so that thousands hold no copies."""
    same_land = np.array_equal(np.asarray(file.land), np.asarray(first.land))
    layout = file.layout._replace(grid=first.layout.grid, blank=None)
    same_layout = layout.axes == first.layout.axes
    same_layout &= np.array_equal(layout.rows, first.layout.rows)
    same_layout &= np.array_equal(layout.columns, first.layout.columns)
    return file._replace(
        layout=first.layout if same_layout else layout,
        land=first.land if same_land else file.land,
    )


def _with_dates(files: list[MapFile], notes: list[str]) -> list[MapFile]:
    """Return the files, with dates from names or attributes for those whose times say nothing.

    Those have no time, or one map each and a count that does not tell them apart.
    """
    counts = [file.time for file in files if file.calendar is None and file.time is not None]
    stuck = all(len(count) == 1 for count in counts) and repeated(np.ravel(counts)).any()
    undated = [k for k, f in enumerate(files) if f.time is None or (stuck and f.calendar is None)]
    days = dates_from_clues([files[k].date_clues for k in undated], notes) if undated else None
    dated = list(files)
    for k, day in zip(undated, days or [], strict=False):
        dated[k] = files[k]._replace(time=np.array([day]), calendar=times.GREGORIAN)
    return dated


def _inspect_file(
    source: Source, grid_files: list[Source], request: FieldRequest, notes: list[str]
) -> list[MapFile]:
    """Open one source, and find the layout, level, land and times of each variable to read."""
    with open_source(source) as dataset:
        names = choose_fields(dataset, request, notes)
        for grid_file in grid_files:
            with open_source(grid_file) as grid:
                if (merged := with_grid_variables(grid, dataset, names[0])) is None:
                    raise InputError(f"holds neither maps nor a grid that fits {names[0]}.")
            dataset = merged
        values = dataset[names[0]]
        if set(values.dims) != set(dataset[names[-1]].dims):
            raise InputError(_STAGGERED.format(*names))
        is_flow = len(names) == 2 or names[0] in request.pair_apart
        layout = find_layout(dataset, values)
        time_variable = find_time(dataset, values, layout)
        time_dims = () if time_variable is None else time_variable.dims
        time_axis = str(time_dims[0]) if time_dims and time_dims[0] in values.dims else None
        other_axes = [str(other) for other in values.dims if other not in (time_axis, *layout.axes)]
        level = choose_level(dataset, names[0], other_axes, request.depth_m, notes)
        time, calendar = (None, None) if time_variable is None else read_time(time_variable)
        land = land_from_mask(dataset.isel(level), names[0], layout, notes)
        return [
            MapFile(
                source,
                name,
                infer_velocity_meaning(dataset[name], notes)
                if is_flow
                else infer_meaning(values, layout, notes),
                MissingMarks.of(dataset[name]),
                layout,
                level,
                land,
                FlowAxes.of(values, layout) if is_flow else None,
                time_axis,
                time,
                calendar,
                DateClues() if calendar else DateClues.of(source, dataset),
            )
            for name in names
        ]
