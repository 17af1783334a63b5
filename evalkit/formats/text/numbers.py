"""Numbers in text cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from evalkit.errors import InputError, RowError
from evalkit.numerics.arrays import Array, Floats, Ints

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--"})

_TIDY = str.maketrans({"−": "-"} | dict.fromkeys(" \xa0\u202f'’"))
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?(?<=[\d{mark}])"
    )
    for mark, other in _OTHER_MARK.items()
}


def decimal_mark(columns: Iterable[Array], delimiter: str) -> str:
    """The mark that the cells settle on. 1,234 alone could be either."""
    doubtful = None
    for column in columns:
        for cell in column:
            text = cell.translate(_TIDY)
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks and "," in text:
                doubtful = cell
    if doubtful and delimiter != ";":
        raise InputError(
            f"cannot tell whether the comma in {doubtful!r} marks decimals or thousands. "
            "Save the numbers with a decimal point."
        )
    return "," if doubtful else "."


def _plain(cell: str, mark: str) -> str | None:
    text = cell.translate(_TIDY)
    if not _NUMBER[mark].fullmatch(text) or not any(map(str.isdigit, text)):
        return None
    return text.replace(_OTHER_MARK[mark], "").replace(mark, ".")


def is_number(cell: str, mark: str) -> bool:
    return _plain(cell, mark) is not None


def parse_floats(cells: Array, mark: str, name: str) -> Floats:
    """Empty cells become NaN."""
    if mark == ".":
        try:
            return cells.astype(float)
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() not in MISSING:
            try:
                values[row] = float(_plain(cell, mark) or "")
            except ValueError:
                raise RowError(row, f"{name} is {cell!r}, but it should be a number.") from None
    return values


def parse_integer(cell: str, mark: str) -> int | None:
    """Exact however long, and 12.0 counts: spreadsheets and pandas write ids that way."""
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    try:
        number = Decimal(_plain(cell, mark) or "")
    except ArithmeticError:
        return None
    whole = number.adjusted() < 19 and abs(number) < 2**63 and number == int(number)
    return int(number) if whole else None


def parse_integers(cells: Array, mark: str, name: str) -> Ints:
    values = [parse_integer(cell, mark) for cell in cells]
    if None in values:
        row = values.index(None)
        raise RowError(row, f"{name} is {cells[row]!r}, but it should be a whole number.")
    return np.array(values, dtype=np.int64)
