"""Delimited text as columns of strings, however it was saved."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from evalkit.errors import InputError, note
from evalkit.files import read_lines
from evalkit.formats.text.headings import count_known
from evalkit.numerics.arrays import Array

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 200
# Spreadsheets run text that starts like this. An apostrophe in front keeps it text.
FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


@dataclass(frozen=True)
class Table:
    headings: list[str]
    columns: list[Array]
    lines: list[int]
    delimiter: str
    rows_before: int

    def place(self, row: int) -> str:
        return f"line {self.lines[row]} (data row {self.rows_before + row + 1})"


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def tables_in(path: Path, most_rows: int | None = None) -> Iterator[Table]:
    """One or more, of up to `most_rows` each."""
    text = read_lines(path)
    top = list(islice(text, _LINES_ABOVE_HEADER))
    header_line, delimiter = _find_header(top)
    rows = _rows(chain(top, text), header_line, delimiter)
    _, headings = next(rows)
    kept: list[list[str]] = []
    lines: list[int] = []
    first_short = short = before = 0

    def table() -> Table:
        grid = np.array(kept, dtype=object).reshape(len(kept), len(headings))
        return Table([unescape(one) for one in headings], list(grid.T), lines, delimiter, before)

    for line, cells in rows:
        comment = cells[0].startswith("#") and len(cells) < len(headings)
        if comment or cells == headings:  # files joined end to end repeat their header
            continue
        if any(cells[len(headings) :]):
            raise InputError(
                f"line {line} has {len(cells)} values, but the header has {len(headings)}. "
                f"Put quotes round any value that holds a {delimiter!r}."
            )
        if len(cells) < len(headings) and any(headings[len(cells) :]):
            first_short, short = first_short or line, short + 1
        if len(kept) == most_rows:
            yield table()
            kept, lines, before = [], [], before + len(kept)
        kept.append((cells + [""] * len(headings))[: len(headings)])
        lines.append(line)
    if short:
        note(f"{path}: {short} lines end early, line {first_short} first; took the rest as empty.")
    yield table()


def _rows(text: Iterator[str], skipped: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = islice(text, skipped, None)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                if reader.line_num + skipped > line and _is_open_quote(cells, delimiter):
                    raise csv.Error("a quote is never closed")
                yield line, stripped
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Check its quotes.") from None


def _is_open_quote(cells: list[str], delimiter: str) -> bool:
    """A stray quote in a last column would swallow the rows below it without a word."""
    swallowed = cells[-1].split("\n")[1:]
    return any(line.count(delimiter) >= len(cells) - 1 > 0 for line in swallowed)


def _find_header(top: list[str]) -> tuple[int, str]:
    """The line and the delimiter that give the most known headings."""
    best, most = None, 1
    for number, line in enumerate(top):
        for delimiter in _DELIMITERS:
            # In "Track Id, lon, lat" the spaces are not what divides the columns.
            cells = line.split(delimiter)
            known = count_known([c for c in cells if delimiter != " " or c[-1:] not in ",;|"])
            if known > most:
                best, most = (number, delimiter), known
    if best is None:
        cause = "has no header that names its columns" if "".join(top).strip() else "is empty"
        raise InputError(f"{cause}. It needs time, and either x_km and y_km or lon and lat.")
    return best
