"""Reading detections and tracks from a table of text, such as CSV."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evalkit.detections import RESERVED_NAMES
from evalkit.errors import RowError, note, without_notes
from evalkit.formats.text import dates, numbers
from evalkit.formats.text.columns import TableColumns
from evalkit.formats.text.table import TextTable, read_text_tables, unescape
from evalkit.formats.text.time_columns import parse_time_columns
from evalkit.formats.tracks.records import (
    MAX_LONGITUDE,
    Records,
    naming_rows,
    refuse_fill_values,
)
from evalkit.formats.units import METRES_PER
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.out_of_core.pieces import rows_per_piece

_POLARITY_WORDS = dict.fromkeys(("a", "ae", "ac", "ace", "anticyclone", "anticyclonic", "+"), 1)
_POLARITY_WORDS |= dict.fromkeys(("c", "ce", "cyclone", "cyclonic", "-"), -1)
_DETECTED_WORDS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero", ""), 1)
_DETECTED_WORDS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0)
_VERTICES_PER_TEXT_ROW = 50
"""A row of text takes about the memory of this many vertices of an outline."""
_MAX_RADIUS_KM = 3000
"""A larger radius with no unit shows that its column is in metres."""
_TRACK_NAME = "track_name"


@dataclass
class _FileWideChoices:
    """How to read a file's cells. A row in any part may decide this for the whole file."""

    date_order: dates.DateOrder | None
    radius_is_in_metres: bool = False
    text_columns: set[int] = field(default_factory=set)
    number_columns: set[int] = field(default_factory=set)
    """Positions of extra columns in which some part had text, and some had only numbers."""
    track_names: dict[str, int] | None = None
    """The number given to each track, if any track is named by text."""


def read(path: Path, date_order: dates.DateOrder | None) -> Records:
    """Read a whole table at once."""
    return _CsvPartReader(
        path, next(read_text_tables(path)), _FileWideChoices(date_order)
    ).records()


def rows_per_part() -> int:
    """Return the most rows that `read_parts` yields at a time."""
    return rows_per_piece(_VERTICES_PER_TEXT_ROW)


def read_parts(path: Path, date_order: dates.DateOrder | None) -> Iterator[Records]:
    """Yield the records of a table, a part at a time.

    A long table is gone through twice, so that all its parts are read alike.
    """
    choices, max_rows = _FileWideChoices(date_order), rows_per_part()
    tables = read_text_tables(path, max_rows)
    first = _CsvPartReader(path, next(tables), choices)
    if len(first.table.lines) < max_rows:
        yield first.records()
        return
    first.survey()
    del first
    for table in tables:
        _CsvPartReader(path, table, choices).survey()
    for table in read_text_tables(path, max_rows):
        yield _CsvPartReader(path, table, choices).records()


class _CsvPartReader(TableColumns):
    """Turns one part of a table into `Records`, and updates the file-wide choices as it goes.

    Columns are asked for by their *meaning*, such as "radius", whatever their headings are.
    """

    def __init__(self, path: Path, table: TextTable, choices: _FileWideChoices) -> None:
        with naming_rows(table.place):
            super().__init__(table)
        self.path, self.choices = path, choices

    def survey(self) -> None:
        """Read this part only to update the file-wide choices."""
        for meaning in filter(self.has, ("time", "date")):
            self.choices.date_order = self.choices.date_order or dates.infer_date_order(
                self.peek(meaning)
            )
        with suppress(dates.AmbiguousDateOrder), without_notes():
            self.records()

    def records(self) -> Records:
        """Return this part's rows. An error names the line of the file."""
        with naming_rows(self.table.place):
            return self._records()

    def _records(self) -> Records:
        columns = self.positions() | parse_time_columns(self, self.choices.date_order, self.path)
        columns["id"] = self.table.rows_before + np.arange(len(self.table.lines))
        ids_are_rows = not self.has("id")
        if self.has("id"):
            columns["id"] = numbers.parse_integers(self.take("id"), self.decimal_mark, "id")
        if self.has("radius"):
            columns["radius_km"] = self.length("radius", "km")
        if self.has("amplitude"):
            columns["amplitude_m"] = self.length("amplitude", "m")
        if self.has("polarity"):
            columns["polarity"] = self.choice("polarity", _POLARITY_WORDS, "+1, -1, A or C")
        records = Records(self.path, columns, self.table.place, ids_are_rows=ids_are_rows)
        if self.has("detected"):
            records.detected = self.detected()
        elif self.has("interpolated"):
            records.detected = self.choice("interpolated", _DETECTED_WORDS | {"": 0}, "0 or 1") == 0
        if self.has("parents"):
            records.links = self.links("parents", columns["id"])
        if self.has("unscored_parents"):
            records.unscored = self.links("unscored_parents", columns["id"])
        if self.has("parents", "probability"):
            cells = [text for cell in self.take("probability") if cell for text in cell.split("|")]
            given = np.array(cells, dtype=object)
            records.probability = numbers.parse_floats(
                given, self.decimal_mark, "parent_probabilities"
            )
        names: dict[str, Array] = {}
        if self.has("track_id"):
            records.track_id, names = self.track_ids()
            records.track_columns = (_TRACK_NAME, "observation_number")
        columns["extra"] = self.extras() | names
        return records

    def positions(self) -> dict[str, Any]:
        """Return the arguments `x`, `y` and perhaps `sphere` of `Detections`."""
        if self.has("lon", "lat"):
            if self.has("x", "y"):
                note(f"{self.path} has two kinds of position; took longitude and latitude.")
            refuse_fill_values(
                lon := self.floats("lon"), self.headings["lon"].text, max_magnitude=MAX_LONGITUDE
            )
            return {"x": lon, "y": self.floats("lat"), "sphere": True}
        if self.has("x", "y"):
            return {"x": self.length("x", "km"), "y": self.length("y", "km")}
        raise self.missing_column_error("position. Name two columns x_km and y_km, or lon and lat")

    def length(self, meaning: str, target_unit: str) -> Floats:
        """Return a column of lengths in `target_unit`, with a note if its unit is a guess."""
        values, (_, text, unit) = self.floats(meaning), self.headings[meaning]
        if not unit:
            self.choices.radius_is_in_metres |= meaning == "radius" and any(values > _MAX_RADIUS_KM)
            unit = "m" if meaning == "radius" and self.choices.radius_is_in_metres else target_unit
            note(f"{self.path}: took {text!r} to be in {unit}. A name like {text}_{unit} says so.")
        if meaning == "amplitude":
            refuse_fill_values(values, text)
        return (
            values if unit == target_unit else values * METRES_PER[unit] / METRES_PER[target_unit]
        )

    def choice(self, meaning: str, words: dict[str, int], allowed: str) -> Ints:
        """Return a column whose cells are keys or values of `words`, as those values.

        `allowed` describes them for an error message.
        """
        code_of_row, distinct = pd.factorize(self.take(meaning))
        values = [
            words.get(
                re.sub(r"(?<=\w)[ _-]", "", cell.lower()),
                numbers.parse_integer(cell, self.decimal_mark),
            )
            for cell in distinct
        ]
        for k, value in enumerate(values):
            if value not in words.values():
                cause = f"{meaning} is {distinct[k]!r}, but it should be {allowed}."
                raise RowError(int(np.argmax(code_of_row == k)), cause)
        return np.array(values, dtype=np.int64)[code_of_row]

    def detected(self) -> Bools:
        return self.choice("detected", _DETECTED_WORDS, "true or false").astype(bool)

    def links(self, column: str, ids: Ints) -> Ints:
        """Return (parent id, child id) pairs from a column of parents' ids, joined by |."""
        links = []
        for row, cell in enumerate(self.take(column)):
            for text in [] if cell.lower() in numbers.MISSING else unescape(cell).split("|"):
                if (parent := numbers.parse_integer(text.strip(), self.decimal_mark)) is None:
                    raise RowError(row, f"{column} is {cell!r}, but it should be ids joined by |.")
                links.append((parent, ids[row]))
        return np.array(links, dtype=np.int64).reshape(-1, 2)

    def track_ids(self) -> tuple[Ints, dict[str, Array]]:
        """Return each row's track number, and any extra column that goes with it.

        Tracks that are named by text get numbers, and keep their names in that column.
        """
        cells = self.take("track_id")
        code_of_row, distinct = pd.factorize(cells)
        blank = np.array([cell.lower() in numbers.MISSING for cell in distinct], dtype=bool)
        labels = [numbers.parse_integer(cell, self.decimal_mark) for cell in distinct[~blank]]
        if None in labels and self.choices.track_names is None:
            self.choices.track_names = {}
        names = self.choices.track_names
        by_name = names is not None
        if names is not None:
            labels = [names.setdefault(cell, len(names)) for cell in distinct[~blank]]
        track_id = np.full(len(distinct), NO_TRACK)
        track_id[~blank] = labels
        if NO_TRACK in labels and not by_name:
            note(f"{self.path}: took the track_id -1 to mean no track.")
        return track_id[code_of_row], {_TRACK_NAME: self.text(cells)} if by_name else {}

    def extras(self) -> dict[str, Array]:
        """Return the columns that nothing else has taken, under names that clash with none."""
        extras: dict[str, Array] = {}
        for position, (name, cells) in enumerate(
            zip(self.table.headings, self.table.columns, strict=True)
        ):
            if position not in self.taken and (name or any(cells)):
                name = name or f"column_{position + 1}"
                while name in extras or name in RESERVED_NAMES:
                    name += "_given"
                extras[name] = self.numbers_or_text(position, cells)
        return extras

    def numbers_or_text(self, position: int, cells: Array) -> Array:
        """Return an extra column as numbers if that loses nothing: 007 or 1E5 stays text."""
        given = [cell for cell in cells if cell]
        plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{self.decimal_mark}]\d+)?(e[-+]\d\d)?")
        if not all(plain.fullmatch(cell) for cell in given):
            self.choices.text_columns.add(position)
        elif given:
            self.choices.number_columns.add(position)
        if position not in self.choices.number_columns - self.choices.text_columns:
            return self.text(cells)
        values = numbers.parse_floats(cells, self.decimal_mark, "")
        whole = len(given) == len(cells) and all(cell.lstrip("-").isdigit() for cell in given)
        return values.astype(np.int64) if whole else values

    @staticmethod
    def text(cells: Array) -> Array:
        """Return the cells without the quote that guards them from a spreadsheet."""
        return np.array([unescape(cell) for cell in cells], dtype=object)
