"""Columns whose cells are one of a few words, such as polarity, or true and false."""

import re

import numpy as np
import pandas as pd

from evalkit.errors import RowError
from evalkit.formats.text.numbers import parse_integer
from evalkit.numerics.arrays import Array, Bools, Ints

_POLARITY = dict.fromkeys(("a", "ae", "ac", "ace", "anticyclone", "anticyclonic", "+"), 1)
_POLARITY |= dict.fromkeys(("c", "ce", "cyclone", "cyclonic", "-"), -1)
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai", "verdadero"), 1)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux", "falso"), 0)


def parse_polarity(cells: Array, mark: str, name: str) -> Ints:
    """Return +1 or −1 for each cell. `mark` is the decimal mark, and `name` is for an error."""
    return _parse_words(cells, mark, name, _POLARITY, "+1, -1, A or C")


def parse_flags(cells: Array, mark: str, name: str, *, blank: bool) -> Bools:
    """Return true or false for each cell, and `blank` for an empty one."""
    return _parse_words(cells, mark, name, _FLAGS | {"": int(blank)}, "true or false") == 1


def _parse_words(cells: Array, mark: str, name: str, words: dict[str, int], allowed: str) -> Ints:
    """Return cells that are keys or values of `words` as those values, and refuse any other."""
    code_of_row, distinct = pd.factorize(cells)
    values = [
        words.get(re.sub(r"(?<=\w)[ _-]", "", cell.lower()), parse_integer(cell, mark))
        for cell in distinct
    ]
    for k, value in enumerate(values):
        if value not in words.values():
            cause = f"{name} is {distinct[k]!r}, but it should be {allowed}."
            raise RowError(int(np.argmax(code_of_row == k)), cause)
    return np.array(values, dtype=np.int64)[code_of_row]
