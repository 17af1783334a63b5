"""Writing CSV in which text stays text."""

from pathlib import Path

import pandas as pd

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import note
from evalkit.formats.text.numbers import is_number
from evalkit.formats.text.table import SPREADSHEET_FORMULA
from evalkit.formats.tracks.pieces import Series
from evalkit.links import tracks_table


def _escape(cell: object) -> object:
    if (
        isinstance(cell, str)
        and SPREADSHEET_FORMULA.match(cell)
        and (cell[0] == "'" or not is_number(cell, "."))
    ):
        return f"'{cell}"
    return cell


def write_table(table: pd.DataFrame, path: Path, *, append: bool = False) -> None:
    safe = table.copy()
    for name, column in table.items():
        if pd.api.types.is_bool_dtype(column):
            safe[name] = column.map({True: "true", False: "false"})
        elif not pd.api.types.is_numeric_dtype(column):
            safe[name] = pd.Series([_escape(cell) for cell in column], table.index, dtype=object)
    safe.rename(columns=_escape).to_csv(
        path,
        mode="a" if append else "w",
        header=not append,
        index=False,
        lineterminator="\n",
        encoding="utf-8",
    )


def write(series: Series, path: Path) -> None:
    whole, frame_times = series.facts.columns, series.facts.time
    dates = None if whole.calendar is None else times.to_iso(frame_times, whole.calendar)
    for number, (detections, track_id, detected, links) in enumerate(series.by_time()):
        if links is None or track_id is None:
            table = detections.to_dataframe()
        else:
            table = tracks_table(detections, track_id, detected, links)
        if dates is not None:
            table["time"] = dates[frame_times.searchsorted(detections.time)]
            if whole.calendar != times.GREGORIAN:
                table["calendar"] = whole.calendar
        write_table(table, path, append=number > 0)
    if whole.footprints is not None:
        note("CSV keeps radii but not outlines. A name ending in .nc keeps both.")
    note_units(whole)


def note_units(detections: Detections) -> None:
    if units := [f"{name} in {unit}" for name, unit in detections.units.items()]:
        note(f"Text has no place for units. The values are as they were: {', '.join(units)}.")
