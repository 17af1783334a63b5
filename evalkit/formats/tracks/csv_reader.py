"""Detections and tracks from a table of text."""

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
from evalkit.formats.tracks.pieces import rows_at_a_time
from evalkit.formats.tracks.records import (
    GREATEST_LONGITUDE,
    Records,
    naming_rows,
    refuse_fill_values,
)
from evalkit.formats.units import METRES_PER
from evalkit.links import NO_TRACK
from evalkit.numerics.arrays import Array, Bools, Floats, Ints

_POLARITY = dict.fromkeys(("a", "ae", "ac", "ace", "anticyclone", "anticyclonic", "+"), 1)
_POLARITY |= dict.fromkeys(("c", "ce", "cyclone", "cyclonic", "-"), -1)
_DETECTED = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero", ""), 1)
_DETECTED |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0)
_CELLS_IN_VERTICES = 50
"""A row of text takes about the memory of so many."""
_LARGEST_RADIUS_KM = 3000
_TRACK_NAME = "track_name"


@dataclass
class _Settled:
    """What any row may decide for the whole file."""

    date_order: dates.DateOrder | None
    radius_is_in_metres: bool = False
    text_columns: set[int] = field(default_factory=set)
    number_columns: set[int] = field(default_factory=set)
    track_names: dict[str, int] | None = None


def read(path: Path, date_order: dates.DateOrder | None) -> Records:
    return _Reader(path, next(read_text_tables(path)), _Settled(date_order)).records()


def rows_in_a_part() -> int:
    return rows_at_a_time(_CELLS_IN_VERTICES)


def parts_in(path: Path, date_order: dates.DateOrder | None) -> Iterator[Records]:
    """A long table is gone through twice, so that all its parts are read alike."""
    settled, most_rows = _Settled(date_order), rows_in_a_part()
    tables = read_text_tables(path, most_rows)
    first = _Reader(path, next(tables), settled)
    if len(first.table.lines) < most_rows:
        yield first.records()
        return
    first.survey()
    del first
    for table in tables:
        _Reader(path, table, settled).survey()
    for table in read_text_tables(path, most_rows):
        yield _Reader(path, table, settled).records()


class _Reader(TableColumns):
    def __init__(self, path: Path, table: TextTable, settled: _Settled) -> None:
        with naming_rows(table.place):
            super().__init__(table)
        self.path, self.settled = path, settled

    def survey(self) -> None:
        for meaning in filter(self.has, ("time", "date")):
            self.settled.date_order = self.settled.date_order or dates.infer_date_order(
                self.peek(meaning)
            )
        with suppress(dates.AmbiguousDateOrder), without_notes():
            self.records()

    def records(self) -> Records:
        with naming_rows(self.table.place):
            return self._records()

    def _records(self) -> Records:
        columns = self.positions() | parse_time_columns(self, self.settled.date_order, self.path)
        columns["id"] = self.table.rows_before + np.arange(len(self.table.lines))
        if self.has("id"):
            columns["id"] = numbers.parse_integers(self.take("id"), self.decimal_mark, "id")
        if self.has("radius"):
            columns["radius_km"] = self.length("radius", "km")
        if self.has("amplitude"):
            columns["amplitude_m"] = self.length("amplitude", "m")
        if self.has("polarity"):
            columns["polarity"] = self.choice("polarity", _POLARITY, "+1, -1, A or C")
        records = Records(self.path, columns, self.table.place)
        if self.has("detected"):
            records.detected = self.detected()
        elif self.has("interpolated"):
            records.detected = self.choice("interpolated", _DETECTED | {"": 0}, "0 or 1") == 0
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
        if self.has("lon", "lat"):
            if self.has("x", "y"):
                note(f"{self.path} has two kinds of position; took longitude and latitude.")
            refuse_fill_values(
                lon := self.floats("lon"), self.headings["lon"].text, greatest=GREATEST_LONGITUDE
            )
            return {"x": lon, "y": self.floats("lat"), "sphere": True}
        if self.has("x", "y"):
            return {"x": self.length("x", "km"), "y": self.length("y", "km")}
        raise self.missing_column_error("position. Name two columns x_km and y_km, or lon and lat")

    def length(self, meaning: str, wanted: str) -> Floats:
        values, (_, text, unit) = self.floats(meaning), self.headings[meaning]
        if not unit:
            self.settled.radius_is_in_metres |= meaning == "radius" and any(
                values > _LARGEST_RADIUS_KM
            )
            unit = "m" if meaning == "radius" and self.settled.radius_is_in_metres else wanted
            note(f"{self.path}: took {text!r} to be in {unit}. A name like {text}_{unit} says so.")
        if meaning == "amplitude":
            refuse_fill_values(values, text)
        return values if unit == wanted else values * METRES_PER[unit] / METRES_PER[wanted]

    def choice(self, meaning: str, words: dict[str, int], allowed: str) -> Ints:
        where, distinct = pd.factorize(self.take(meaning))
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
                raise RowError(int(np.argmax(where == k)), cause)
        return np.array(values, dtype=np.int64)[where]

    def detected(self) -> Bools:
        return self.choice("detected", _DETECTED, "true or false").astype(bool)

    def links(self, column: str, ids: Ints) -> Ints:
        links = []
        for row, cell in enumerate(self.take(column)):
            for text in [] if cell.lower() in numbers.MISSING else unescape(cell).split("|"):
                if (parent := numbers.parse_integer(text.strip(), self.decimal_mark)) is None:
                    raise RowError(row, f"{column} is {cell!r}, but it should be ids joined by |.")
                links.append((parent, ids[row]))
        return np.array(links, dtype=np.int64).reshape(-1, 2)

    def track_ids(self) -> tuple[Ints, dict[str, Array]]:
        """Tracks that are named by text get numbers, and keep their names in an extra column."""
        cells = self.take("track_id")
        where, distinct = pd.factorize(cells)
        blank = np.array([cell.lower() in numbers.MISSING for cell in distinct], dtype=bool)
        labels = [numbers.parse_integer(cell, self.decimal_mark) for cell in distinct[~blank]]
        if None in labels and self.settled.track_names is None:
            self.settled.track_names = {}
        if by_name := (names := self.settled.track_names) is not None:
            assert names is not None
            labels = [names.setdefault(cell, len(names)) for cell in distinct[~blank]]
        track_id = np.full(len(distinct), NO_TRACK)
        track_id[~blank] = labels
        if NO_TRACK in labels and not by_name:
            note(f"{self.path}: took the track_id -1 to mean no track.")
        return track_id[where], {_TRACK_NAME: self.text(cells)} if by_name else {}

    def extras(self) -> dict[str, Array]:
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
        """Numbers only where nothing is lost by it: a code such as 007 or 1E5 stays text."""
        given = [cell for cell in cells if cell]
        plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{self.decimal_mark}]\d+)?(e[-+]\d\d)?")
        if not all(plain.fullmatch(cell) for cell in given):
            self.settled.text_columns.add(position)
        elif given:
            self.settled.number_columns.add(position)
        if position not in self.settled.number_columns - self.settled.text_columns:
            return self.text(cells)
        values = numbers.parse_floats(cells, self.decimal_mark, "")
        whole = len(given) == len(cells) and all(cell.lstrip("-").isdigit() for cell in given)
        return values.astype(np.int64) if whole else values

    @staticmethod
    def text(cells: Array) -> Array:
        return np.array([unescape(cell) for cell in cells], dtype=object)
