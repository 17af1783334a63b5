"""Numbers in text cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from evalkit.errors import InputError, RowError
from evalkit.numerics.arrays import Array, Floats, Ints

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--"})
"""The cells, in lower case, that stand for a missing value."""

_MAX_SAFE_DIGITS = 18
"""Every whole number of so many digits fits in 64 bits."""
# Mends the minus sign, and drops the spaces and apostrophes that group thousands.
_NORMALISE = str.maketrans({"−": "-"} | dict.fromkeys(" \xa0\u202f'’"))
_OTHER_MARK = {".": ",", ",": "."}
# For each decimal mark, the pattern of a number in which the other mark may group thousands.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?(?<=[\d{mark}])"
    )
    for mark, other in _OTHER_MARK.items()
}


def infer_decimal_mark(columns: Iterable[Array], delimiter: str) -> str:
    """Return the decimal mark, "." or ",", of the first cell that can be read in only one way.

    1,234 could be either. If only such cells have commas, those are decimal in a table that
    semicolons divide, and an error in any other.
    """
    ambiguous_cell = None
    for column in columns:
        for cell in column:
            text = cell.translate(_NORMALISE)
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks and "," in text:
                ambiguous_cell = cell
    if ambiguous_cell and delimiter != ";":
        raise InputError(
            f"cannot tell whether the comma in {ambiguous_cell!r} marks decimals or thousands. "
            "Save the numbers with a decimal point."
        )
    return "," if ambiguous_cell else "."


def _in_python_form(cell: str, mark: str) -> str | None:
    """Return the number with a decimal point and no grouping, or None if it is no number."""
    text = cell.translate(_NORMALISE)
    if not _NUMBER[mark].fullmatch(text) or not any(map(str.isdigit, text)):
        return None
    return text.replace(_OTHER_MARK[mark], "").replace(mark, ".")


def is_number(cell: str, mark: str) -> bool:
    """Return whether the cell is a number, with this decimal `mark`."""
    return _in_python_form(cell, mark) is not None


def parse_floats(cells: Array, mark: str, name: str) -> Floats:
    """Return the cells as numbers, with NaN for missing ones. Errors give the column's `name`."""
    if mark == ".":
        try:
            return cells.astype(float)
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.lower() not in MISSING:
            try:
                values[row] = float(_in_python_form(cell, mark) or "")
            except ValueError:
                raise RowError(row, f"{name} is {cell!r}, but it should be a number.") from None
    return values


def parse_integer(cell: str, mark: str) -> int | None:
    """Return the cell as an exact whole number of up to 64 bits, or None if it is not one.

    12.0 counts: spreadsheets and pandas write ids that way.
    """
    if cell.isascii() and cell.isdigit() and len(cell) <= _MAX_SAFE_DIGITS:
        return int(cell)
    try:
        number = Decimal(_in_python_form(cell, mark) or "")
    except ArithmeticError:
        return None
    is_int64 = (
        number.adjusted() <= _MAX_SAFE_DIGITS and abs(number) < 2**63 and number == int(number)
    )
    return int(number) if is_int64 else None


def parse_integers(cells: Array, mark: str, name: str) -> Ints:
    """Return the cells as whole numbers. Any other raises a `RowError` with the column's `name`."""
    values = [parse_integer(cell, mark) for cell in cells]
    if None in values:
        row = values.index(None)
        raise RowError(row, f"{name} is {cells[row]!r}, but it should be a whole number.")
    return np.array(values, dtype=np.int64)
