"""Detections and tracks from a table of text."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evalkit.detections import RESERVED_NAMES
from evalkit.errors import InputError, RowError, note, unknown
from evalkit.formats.text import dates, numbers
from evalkit.formats.text.headings import DAYS_PER, interpret
from evalkit.formats.text.table import Table, read_table, unescape
from evalkit.formats.tracks.records import Records, naming_rows
from evalkit.formats.units import METRES_PER
from evalkit.numerics.arrays import Array, Bools, Floats, Ints
from evalkit.times import CALENDARS, GREGORIAN
from evalkit.tracks import NO_TRACK

_POLARITY = dict.fromkeys(("a", "ae", "ac", "ace", "anticyclone", "anticyclonic", "+"), 1)
_POLARITY |= dict.fromkeys(("c", "ce", "cyclone", "cyclonic", "-"), -1)
_DETECTED = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero", ""), 1)
_DETECTED |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0)
_NUMERIC = ("x", "y", "lon", "lat", "radius", "amplitude")
_LARGEST_RADIUS_KM = 3000
_TRACK_NAME = "track_name"


def read(path: Path, date_order: dates.DateOrder | None) -> Records:
    table = read_table(path)
    with naming_rows(table.place):
        return _Reader(path, table, date_order).records()


class _Reader:
    """Takes the columns that it understands; those left over are extras."""

    def __init__(self, path: Path, table: Table, date_order: dates.DateOrder | None) -> None:
        self.path, self.table, self.date_order = path, table, date_order
        self.headings = interpret(table.headings)
        self.taken: set[int] = set()
        numeric = (self.peek(name) for name in (*_NUMERIC, "time") if self.has(name))
        self.mark = numbers.decimal_mark(numeric, table.delimiter)

    def has(self, *meanings: str) -> bool:
        return all(meaning in self.headings for meaning in meanings)

    def peek(self, meaning: str) -> Array:
        return self.table.columns[self.headings[meaning].position]

    def take(self, meaning: str) -> Array:
        self.taken.add(self.headings[meaning].position)
        return self.peek(meaning)

    def floats(self, meaning: str) -> Floats:
        return numbers.parse_floats(self.take(meaning), self.mark, self.headings[meaning].text)

    def records(self) -> Records:
        columns = self.positions() | self.times()
        columns["id"] = np.arange(len(self.table.lines))
        if self.has("id"):
            columns["id"] = numbers.parse_integers(self.take("id"), self.mark, "id")
        if self.has("radius"):
            columns["radius_km"] = self.length("radius", "km")
        if self.has("amplitude"):
            columns["amplitude_m"] = self.length("amplitude", "m")
        if self.has("polarity"):
            columns["polarity"] = self.choice("polarity", _POLARITY, "+1, -1, A or C")
        records = Records(self.path, columns, self.table.place)
        if self.has("detected"):
            records.detected = self.detected()
        if self.has("parents"):
            records.links = self.links("parents", columns["id"])
        if self.has("unscored_parents"):
            records.unscored = self.links("unscored_parents", columns["id"])
        if self.has("parents", "probability"):
            cells = [text for cell in self.take("probability") if cell for text in cell.split("|")]
            given = np.array(cells, dtype=object)
            records.probability = numbers.parse_floats(given, self.mark, "parent_probabilities")
        names: dict[str, Array] = {}
        if self.has("track_id"):
            records.track_id, names = self.track_ids()
            records.track_columns = (_TRACK_NAME,)
        columns["extra"] = self.extras() | names
        return records

    def positions(self) -> dict[str, Any]:
        if self.has("lon", "lat"):
            if self.has("x", "y"):
                note(f"{self.path} has two kinds of position; took longitude and latitude.")
            return {"x": self.floats("lon"), "y": self.floats("lat"), "sphere": True}
        if self.has("x", "y"):
            return {"x": self.length("x", "km"), "y": self.length("y", "km")}
        raise self.lacks("position. Name two columns x_km and y_km, or lon and lat")

    def lacks(self, what: str) -> InputError:
        return InputError(f"has no {what}. Its columns are: {', '.join(self.table.headings)}.")

    def length(self, meaning: str, wanted: str) -> Floats:
        values, (_, text, unit) = self.floats(meaning), self.headings[meaning]
        if not unit:
            huge = meaning == "radius" and np.any(values > _LARGEST_RADIUS_KM)
            unit = "m" if huge else wanted
            note(f"{self.path}: took {text!r} to be in {unit}. A name like {text}_{unit} says so.")
        return values if unit == wanted else values * METRES_PER[unit] / METRES_PER[wanted]

    def times(self) -> dict[str, Any]:
        counts_frames = self.has("time") and self.headings["time"].text.lower() == "frame"
        if self.has("year", "month", "day") and (counts_frames or not self.has("time")):
            return self.dated(self.dates_from_parts())
        if not self.has("time"):
            raise self.lacks("time. Name a column time or date, or three year, month and day")
        cells = self.take("time")
        if self.has("date") and self.headings["date"] != self.headings["time"]:
            if len(cells) and dates.CLOCK.fullmatch(cells[0]):
                return self.dated(self.take("date") + " " + cells)
            note(f"{self.path}: took times from {self.headings['time'].text!r}, not the date.")
        first = next((cell for cell in cells if cell.lower() not in numbers.MISSING), "0")
        if dates.COMPACT.fullmatch(first) or not numbers.is_number(first, self.mark):
            return self.dated(cells)
        if counts_frames:
            note(
                f"{self.path}: took one frame to be one day. A column time, in days, overrides it."
            )
        return {"time": self.floats("time") * DAYS_PER.get(self.headings["time"].unit, 1.0)}

    def dates_from_parts(self) -> Array:
        parts = [
            numbers.parse_integers(self.take(part), self.mark, part)
            if self.has(part)
            else np.zeros(len(self.table.lines), dtype=int)
            for part in ("year", "month", "day", "hour", "minute", "second")
        ]
        form = "{:04}-{:02}-{:02} {:02}:{:02}:{:02}"
        return np.array([form.format(*row) for row in zip(*parts, strict=True)], dtype=object)

    def dated(self, cells: Array) -> dict[str, Any]:
        calendar = GREGORIAN
        if self.has("calendar") and len(cells):
            name = self.take("calendar")[0].lower()
            if name not in CALENDARS:
                raise unknown("calendar", name, CALENDARS)
            calendar = CALENDARS[name]
        return {"time": dates.parse_dates(cells, self.date_order, calendar), "calendar": calendar}

    def choice(self, meaning: str, words: dict[str, int], allowed: str) -> Ints:
        where, distinct = pd.factorize(self.take(meaning))
        values = [
            words.get(
                re.sub(r"(?<=\w)[ _-]", "", cell.lower()), numbers.parse_integer(cell, self.mark)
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
                if (parent := numbers.parse_integer(text.strip(), self.mark)) is None:
                    raise RowError(row, f"{column} is {cell!r}, but it should be ids joined by |.")
                links.append((parent, ids[row]))
        return np.array(links, dtype=np.int64).reshape(-1, 2)

    def track_ids(self) -> tuple[Ints, dict[str, Array]]:
        """Tracks that are named by text get numbers, and keep their names in an extra column."""
        cells = self.take("track_id")
        where, distinct = pd.factorize(cells)
        blank = np.array([cell.lower() in numbers.MISSING for cell in distinct], dtype=bool)
        labels = [numbers.parse_integer(cell, self.mark) for cell in distinct[~blank]]
        track_id, by_name = np.full(len(distinct), NO_TRACK), None in labels
        track_id[~blank] = np.arange(len(labels)) if by_name else labels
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
                extras[name] = self.numbers_or_text(cells)
        return extras

    def numbers_or_text(self, cells: Array) -> Array:
        """Numbers only where nothing is lost by it: a code such as 007 or 1E5 stays text."""
        given = [cell for cell in cells if cell]
        plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{self.mark}]\d+)?(e[-+]\d\d)?")
        if not given or not all(plain.fullmatch(cell) for cell in given):
            return self.text(cells)
        values = numbers.parse_floats(cells, self.mark, "")
        whole = len(given) == len(cells) and all(cell.lstrip("-").isdigit() for cell in given)
        return values.astype(np.int64) if whole else values

    @staticmethod
    def text(cells: Array) -> Array:
        return np.array([unescape(cell) for cell in cells], dtype=object)
