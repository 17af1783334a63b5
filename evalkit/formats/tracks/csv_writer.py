"""Writing CSV in which text stays text."""

from pathlib import Path

import pandas as pd

from evalkit import times
from evalkit.detections import Detections
from evalkit.errors import note
from evalkit.formats.text.numbers import is_number
from evalkit.formats.text.table import FORMULA
from evalkit.tracks import Tracks


def _escape(cell: object) -> object:
    if (
        isinstance(cell, str)
        and FORMULA.match(cell)
        and (cell[0] == "'" or not is_number(cell, "."))
    ):
        return f"'{cell}"
    return cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    safe = table.copy()
    for name, column in table.items():
        if pd.api.types.is_bool_dtype(column):
            safe[name] = column.map({True: "true", False: "false"})
        elif not pd.api.types.is_numeric_dtype(column):
            safe[name] = pd.Series([_escape(cell) for cell in column], table.index, dtype=object)
    safe.rename(columns=_escape).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def write(content: Detections | Tracks, path: Path) -> None:
    detections = content.detections if isinstance(content, Tracks) else content
    table = content.to_dataframe()
    if detections.calendar is not None:
        table["time"] = times.to_iso(detections.time, detections.calendar)
        if detections.calendar != times.GREGORIAN:
            table["calendar"] = detections.calendar
    if detections.footprints is not None:
        note("CSV keeps radii but not outlines. A name ending in .nc keeps both.")
    write_table(table, path)
