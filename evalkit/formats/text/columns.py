"""The columns of a table of text, by their meaning."""

from evalkit.errors import InputError
from evalkit.formats.text import numbers
from evalkit.formats.text.headings import interpret
from evalkit.formats.text.table import Table
from evalkit.numerics.arrays import Array, Floats

_NUMERIC = ("x", "y", "lon", "lat", "radius", "amplitude", "time")


class Columns:
    """Keeps count of those that are taken; the others are extras."""

    def __init__(self, table: Table) -> None:
        self.table, self.headings = table, interpret(table.headings)
        self.taken: set[int] = set()
        numeric = (self.peek(name) for name in _NUMERIC if self.has(name))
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

    def lacks(self, what: str) -> InputError:
        return InputError(f"has no {what}. Its columns are: {', '.join(self.table.headings)}.")
