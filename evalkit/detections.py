"""The `Detections` table: the eddies found in each frame, which is what a tracker is given.

Its methods that convert and draw find their code by name when they are called. That code imports
this module, needs large libraries, and has no bearing on any tracker's counts.
"""

import json
import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property, partial
from pkgutil import resolve_name
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from evalkit import times
from evalkit.errors import InputError, note, refuse_rows
from evalkit.footprints.contours import Contours
from evalkit.footprints.pixels import Pixels
from evalkit.frames import Frames
from evalkit.geometry.positions import to_points
from evalkit.maps.land import Land, shared_land
from evalkit.numerics.arrays import Array, Floats, Ints, frozen, make_read_only, repeated
from evalkit.selection import Selection

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_OPTIONAL_COLUMNS = ("radius_km", "amplitude_m", "polarity")
_COLUMNS = ("id", "time", "x", "y", *_OPTIONAL_COLUMNS)
_SHAPE_COLUMNS = ("footprints", "speed_contours")
# The columns that files already have, whose names no extra column may take.
RESERVED_NAMES = frozenset(
    {
        "id",
        "time",
        "x_km",
        "y_km",
        "lon",
        "lat",
        *_OPTIONAL_COLUMNS,
        "track_id",
        "parents",
        "detected",
        "parent_probabilities",
        "unscored_parents",
    }
)
DATAFRAME_ATTRIBUTE = "eddy_evalkit"
"""The key in a DataFrame's `attrs` for what its columns cannot hold, such as the calendar."""


class Detections:
    """Read-only columns with one row for each eddy in each frame.

    Rows are sorted by time, and keep their given order within a frame.

    Args:
        time: in days. With a `calendar` they count from 1950-01-01. Datetimes are converted.
        x, y: km on a plane, or longitude and latitude in degrees when `sphere` is true.
        sphere: whether the positions are on the sphere.
        id: distinct integers; by default the rows' numbers as given.
        radius_km: the radius of a disc that stands for the eddy.
        amplitude_m: how far its sea level departs from that at its edge.
        polarity: +1 for an anticyclone, −1 for a cyclone.
        footprints: the area that each eddy covers; by default the disc of `radius_km`.
        extra: further columns, which pass through unchanged.
        calendar: a CF calendar, which makes the times dates.
        step_days: the time between frames; by default inferred from `time`.
        speed_contours: for each row, the contour along which the water is fastest.
        land: the land of the maps in which the eddies were found. No link may cross it.
        provenance: how they were made, as text by name. NetCDF files keep it.
        units: the units of the extra columns, by column name. NetCDF files keep them.

    Each argument is also an attribute.

    Example:
        >>> Detections(time=[0, 0, 1], x=[0, 300, 5], y=[0, 0, 2], radius_km=[50, 80, 52])
        <3 detections in 2 frames on a plane>
    """

    id: Ints
    time: Floats
    x: Floats
    y: Floats
    radius_km: Floats | None
    amplitude_m: Floats | None
    polarity: Ints | None
    footprints: Contours | Pixels | None
    extra: Mapping[str, Array]
    sphere: bool
    calendar: str | None
    step_days: float | None
    speed_contours: Contours | None
    land: Land | None
    provenance: Mapping[str, str]
    units: Mapping[str, str]
    _given_row: Ints | None
    """The place that each row had in the arguments, if the constructor had to sort them."""

    def __init__(
        self,
        time: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        *,
        sphere: bool = False,
        id: ArrayLike | None = None,
        radius_km: ArrayLike | None = None,
        amplitude_m: ArrayLike | None = None,
        polarity: ArrayLike | None = None,
        footprints: Contours | Pixels | None = None,
        extra: Mapping[str, ArrayLike] | None = None,
        calendar: str | None = None,
        step_days: float | None = None,
        speed_contours: Contours | None = None,
        land: Land | None = None,
        provenance: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        ids = np.arange(np.size(time)) if id is None else np.asarray(id)
        time, calendar = times.from_python(time, calendar)
        given = (time, x, y, radius_km, amplitude_m, polarity)
        columns = {"id": ids} | {
            name: _as_numbers(name, values)
            for name, values in zip(_COLUMNS[1:], given, strict=True)
            if values is not None
        }
        extras = {name: np.asarray(values) for name, values in (extra or {}).items()}
        outlines = {"footprints": footprints, "speed_contours": speed_contours}
        given_outlines = {name: shapes for name, shapes in outlines.items() if shapes is not None}
        _check_shapes(columns, extras, given_outlines)
        _check_values(columns, sphere)
        if step_days is not None and not step_days > 0:
            raise InputError(f"step_days is {step_days}, but it should be greater than 0.")

        in_order = np.all(columns["time"][1:] >= columns["time"][:-1])
        order = slice(None) if in_order else np.argsort(columns["time"], kind="stable")
        if not isinstance(order, slice):
            outlines |= {name: shapes.take(order) for name, shapes in given_outlines.items()}
        dtypes = {"id": np.int64, "polarity": np.int8}
        vars(self).update(
            dict.fromkeys(_OPTIONAL_COLUMNS)
            | {name: frozen(values[order], dtypes.get(name)) for name, values in columns.items()},
            extra=MappingProxyType({name: frozen(v[order]) for name, v in extras.items()}),
            **outlines,
            _given_row=None if isinstance(order, slice) else order,
            sphere=bool(sphere),
            calendar=calendar,
            step_days=step_days,
            land=land,
            provenance=MappingProxyType(dict(provenance or {})),
            units=MappingProxyType(
                {name: unit for name, unit in (units or {}).items() if name in extras}
            ),
        )

    @classmethod
    def from_dataframe(
        cls, table: "pd.DataFrame", *, date_order: str | None = None
    ) -> "Detections":
        """Returns the detections in a `table`, whose columns and dates are read as a file's are.

        Its index counts as columns. Of tracks, the detected rows are taken without their links.
        `date_order` is as for `read_detections`.
        """
        return resolve_name("evalkit.formats.tracks.dataframes:to_detections")(table, date_order)

    @classmethod
    def from_xarray(cls, dataset: "xr.Dataset") -> "Detections":
        """Returns the detections in a `dataset` from `to_xarray`, or from a file of eddies."""
        return resolve_name("evalkit.formats.tracks.xarray_datasets:to_detections")(dataset)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Detections are read-only: use replace().")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Detections, **self._constructor_arguments()), ()

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        surface = "the sphere" if self.sphere else "a plane"
        return f"<{len(self)} detections in {len(self.frames)} frames on {surface}>"

    def _repr_html_(self) -> str:
        return resolve_name("evalkit.html_tables:of_detections")(self)

    @cached_property
    def frames(self) -> Frames:
        """The distinct times, the rows of each, and the step between them."""
        return Frames.from_times(self.time, self.step_days)

    @cached_property
    def points(self) -> Floats:
        """The positions as rows of x, y, z in km, which is what the neighbour search takes."""
        return make_read_only(to_points(self.x, self.y, self.sphere))

    @cached_property
    def signs(self) -> Ints:
        """Each row's polarity, or 0 if unknown. Two rows whose product is negative cannot link."""
        return frozen(np.zeros(len(self)), np.int8) if self.polarity is None else self.polarity

    @cached_property
    def _id_order(self) -> Ints:
        """The row numbers, sorted by id."""
        return np.argsort(self.id)

    @cached_property
    def _ids_are_rows(self) -> bool:
        """Whether each id is its row's number, as in a scene's truth."""
        return np.array_equal(self.id, np.arange(len(self)))

    def rows_of(self, ids: Ints) -> Ints:
        """Returns the row of each of the `ids`, or −1 for an unknown one."""
        if (ids := np.asarray(ids)).dtype == np.int64 and self._ids_are_rows:
            return np.where((ids >= 0) & (ids < len(self)), ids, -1)
        if len(self) == 0:
            return np.full(np.shape(ids), -1)
        position = np.searchsorted(self.id[self._id_order], ids)
        rows = self._id_order[np.minimum(position, len(self) - 1)]
        return np.where(self.id[rows] == ids, rows, -1)

    def _constructor_arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that would build these detections again."""
        names = (*_COLUMNS, *_SHAPE_COLUMNS, "sphere", "calendar", "step_days", "land")
        tables = {name: dict(getattr(self, name)) for name in ("extra", "provenance", "units")}
        return {name: getattr(self, name) for name in names} | tables

    def replace(self, **changes: Any) -> "Detections":
        """Returns a copy with `changes` to the constructor's arguments."""
        return Detections(**self._constructor_arguments() | changes)

    def with_extra(self, columns: Mapping[str, ArrayLike]) -> "Detections":
        """Returns the same rows with `columns` as their only extra columns.

        The other columns are shared, not copied.
        """
        extras = {name: frozen(values) for name, values in columns.items()}
        _check_shapes({"time": self.time}, extras, {})
        copy = object.__new__(Detections)
        vars(copy).update(vars(self), extra=MappingProxyType(extras))
        return copy

    def take(self, rows: ArrayLike, **changes: Any) -> "Detections":
        """Returns some `rows`, given by number or as a mask, with `changes` as in `replace`."""
        chosen = np.arange(len(self))[np.asarray(rows)] if np.size(rows) else np.arange(0)
        columns = {name: getattr(self, name) for name in _COLUMNS}
        taken = {name: values[chosen] for name, values in columns.items() if values is not None}
        for name in _SHAPE_COLUMNS:
            if (shapes := getattr(self, name)) is not None:
                taken[name] = shapes.take(chosen)
        taken["extra"] = {name: values[chosen] for name, values in self.extra.items()}
        return self.replace(**taken | changes)

    def select(
        self,
        *,
        region: Sequence[float] | None = None,
        start: object = None,
        end: object = None,
        polarity: int | str | None = None,
    ) -> "Detections":
        """Returns the rows in a `region`, from `start` to `end`, of one `polarity`.

        The arguments mean the same as in `Tracks.select`.
        """
        kept = Selection.parse(region, start, end, polarity).contains(self)
        return self if kept.all() else self.take(kept, step_days=self.frames.step_days)

    def named_columns(self) -> dict[str, Array]:
        """Returns every column under the name that it has in files, with time in days."""
        x_name, y_name = ("lon", "lat") if self.sphere else ("x_km", "y_km")
        columns = {"id": self.id, "time": self.time, x_name: self.x, y_name: self.y}
        optional = {name: getattr(self, name) for name in _OPTIONAL_COLUMNS}
        return columns | {name: v for name, v in optional.items() if v is not None} | {**self.extra}

    def to_dataframe(self, dates: bool = False) -> "pd.DataFrame":
        """Returns the columns of `detections.csv`. Outlines and land are left out.

        Time is in days. With `dates` it is datetimes, or cftime's dates in a model's calendar.
        """
        import pandas as pd

        columns, time = self.named_columns(), self.frames.time
        if dates and self.calendar is None:
            note("These times have no calendar, so they stay counts of days.")
        elif dates:
            columns["time"] = times.to_dates(self.time, str(self.calendar))
        table = pd.DataFrame(columns)
        kept = {
            "columns": [name for name in columns if name not in self.extra],
            "extra": list(self.extra),
            "frames": [len(time), *time[:1], *time[-1:]],
            "calendar": self.calendar,
            "step_days": self.step_days,
            "units": dict(self.units),
            "provenance": dict(self.provenance),
        }
        # As one string, since pandas copies `attrs` deeply in every operation.
        table.attrs[DATAFRAME_ATTRIBUTE] = json.dumps(kept, default=_as_json)
        return table

    def to_xarray(self) -> "xr.Dataset":
        """Returns all that a NetCDF file of them holds, with rows along `obs` and time as dates."""
        return resolve_name("evalkit.formats.tracks.xarray_datasets:to_dataset")(self)

    def plot(self, ax: "Axes | None" = None, *, maps: Any = None, time: object = None) -> "Axes":
        """Draw every centre, and the outlines of one frame, with coasts if on the sphere.

        Args:
            ax: matplotlib's axes; by default those of a new figure.
            maps: sea level to draw beneath, in any form that a detector takes.
            time: the date or day of the outlines and the map; by default the last.

        Returns:
            The axes.
        """
        return resolve_name("evalkit.plotting.eddies:plot_eddies")(self, ax, maps=maps, time=time)


def _as_json(value: object) -> object:
    """Return a NumPy number as Python's, and any other value that JSON lacks as text."""
    return value.item() if isinstance(value, np.number) else str(value)


def is_dataframe(given: object) -> bool:
    """Return whether something is a pandas DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame)


def is_dataset_of_rows(given: object) -> bool:
    """Return whether something is an xarray Dataset with rows along `obs`, as maps never are."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(given, xarray.Dataset) and "obs" in given.dims


def require_detections(given: Any) -> Detections:
    """Return `Detections` as they are, or those in a DataFrame or Dataset. Refuse anything else."""
    if isinstance(given, Detections):
        return given
    if is_dataframe(given):
        return Detections.from_dataframe(given)
    if is_dataset_of_rows(given):
        return Detections.from_xarray(given)
    raise InputError(
        f"expected Detections or a DataFrame, but got a {type(given).__name__}. "
        "For maps or files, use trackers.track."
    )


def free_name(name: str, taken: Container[str]) -> str:
    """Return a name for a user's column that is not `taken`, with a note if it has to change."""
    free = name
    while free in taken:
        free += "_given"
    if free != name:
        note(f"The name {name!r} is in use, so that column is kept as {free!r}.")
    return free


def making_way_for(names: Iterable[str], detections: Detections) -> Detections:
    """Return the detections with any extra column renamed that has one of these `names`."""
    taken = {*(names := list(names)), *detections.extra}
    renamed = {name: free_name(name, taken) for name in names if name in detections.extra}
    if not renamed:
        return detections
    return detections.replace(
        extra={renamed.get(name, name): values for name, values in detections.extra.items()},
        units={renamed.get(name, name): unit for name, unit in detections.units.items()},
    )


def join(parts: Sequence[Detections], ids: Ints | None = None, **changes: Any) -> Detections:
    """Return the rows of several sets of detections as one set.

    `ids`, if given, replace the rows' ids, and `changes` are as in `Detections.replace`. An extra
    column that a part lacks is filled with NaN or empty text. Speed contours are kept only if every
    part has them, and provenance and `step_days` only where all parts agree.
    """
    first = parts[0]
    for description, name in (("kind of position", "sphere"), ("calendar", "calendar")):
        if any(getattr(part, name) != getattr(first, name) for part in parts):
            raise InputError(f"the inputs differ in their {description}, so they cannot be joined.")
    joined: dict[str, Any] = {}
    for name in (*_COLUMNS, "footprints"):
        values = [getattr(part, name) for part in parts]
        if len({type(value) for value in values}) > 1:
            raise InputError(f"the inputs do not all have the same kind of {name}.")
        if values[0] is not None:
            joined[name] = (values[0].joined if name == "footprints" else np.concatenate)(values)
    speed_contours = [part.speed_contours for part in parts if part.speed_contours is not None]
    joined["speed_contours"] = (
        Contours.joined(speed_contours) if len(speed_contours) == len(parts) else None
    )
    joined["land"] = shared_land([part.land for part in parts])
    joined["provenance"] = {
        name: text
        for name, text in first.provenance.items()
        if all(part.provenance.get(name) == text for part in parts)
    }
    joined["extra"] = _joined_extras(parts)
    joined["units"] = _joined_units(parts)
    steps = {part.step_days for part in parts}
    joined["step_days"] = steps.pop() if len(steps) == 1 else None
    if ids is not None:
        joined["id"] = ids
    return first.replace(**joined | changes)


def _joined_extras(parts: Sequence[Detections]) -> dict[str, Array]:
    """Return every extra column of any part, with blanks in the rows of parts that lack it."""
    extras = {}
    for name in dict.fromkeys(name for part in parts for name in part.extra):
        is_text = any(name in part.extra and part.extra[name].dtype.kind in "OU" for part in parts)
        blank = np.array("", dtype=object) if is_text else np.nan
        extras[name] = np.concatenate(
            [part.extra.get(name, np.full(len(part), blank)) for part in parts]
        )
    return extras


def _joined_units(parts: Sequence[Detections]) -> dict[str, str]:
    """Return the units of all the parts' extra columns, and refuse any that disagree."""
    units = {name: unit for part in parts for name, unit in part.units.items()}
    for name, unit in units.items():
        if others := {part.units.get(name, unit) for part in parts} - {unit}:
            raise InputError(
                f"the inputs have {name} in {unit} and in {others.pop()}. Use one unit."
            )
    return units


def _as_numbers(name: str, values: ArrayLike) -> Floats:
    """Return a column as floats, and refuse one that holds something else."""
    try:
        return np.asarray(values, dtype=float)
    except (ValueError, TypeError) as error:
        advice = " Turn text into dates with pandas.to_datetime." if name == "time" else ""
        raise InputError(f"{name} should hold numbers ({error}).{advice}") from None


def _check_shapes(
    columns: dict[str, Array], extras: dict[str, Array], outlines: Mapping[str, Contours | Pixels]
) -> None:
    """Refuse an extra column with a reserved name, and any column without one value per row."""
    for name in RESERVED_NAMES.intersection(extras):
        raise InputError(f"an extra column cannot be called {name!r}.")
    rows = columns["time"].size
    shapes = {name: values.shape for name, values in (extras | columns).items()}
    shapes |= {name: (len(each),) for name, each in outlines.items()}
    for name, shape in shapes.items():
        if shape != (rows,):
            raise InputError(f"{name} has the shape {shape}, but there are {rows} rows.")


def _check_values(columns: dict[str, Array], sphere: bool) -> None:
    """Refuse the first row with a repeated or fractional id, or with a value out of range."""

    def check(name: str, label: str, bad: Array, rule: str) -> None:
        refuse_rows(bad, lambda row: f"{label} is {columns[name][row]}, but it should be {rule}.")

    ids = columns["id"]
    if ids.dtype.kind not in "iu":
        check("id", "id", ids.astype(float) != np.rint(ids.astype(float)), "a whole number")
    refuse_rows(
        repeated(ids),
        lambda row: (
            f"id {ids[row]} is repeated. Give each row its own, or rename the column: "
            "to track_id, if it numbers the tracks."
        ),
    )
    labels = ("time", "lon", "lat") if sphere else ("time", "x_km", "y_km")
    for name, label in zip(("time", "x", "y"), labels, strict=True):
        check(name, label, ~np.isfinite(columns[name]), "a finite number")
    if sphere:
        check("y", "lat", np.abs(columns["y"]) > 90, "between -90 and 90")
    if "radius_km" in columns:
        radius = columns["radius_km"]
        check("radius_km", "radius_km", (radius < 0) | np.isinf(radius), "finite and not negative")
    if "polarity" in columns:
        check("polarity", "polarity", np.abs(columns["polarity"]) != 1, "+1 or -1")
