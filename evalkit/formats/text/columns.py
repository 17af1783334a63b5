"""The columns of a table of text, by their meaning."""

from evalkit.errors import InputError
from evalkit.formats.text import numbers
from evalkit.formats.text.headings import interpret_headings
from evalkit.formats.text.table import TextTable
from evalkit.numerics.arrays import Array, Floats

_NUMERIC_MEANINGS = ("x", "y", "lon", "lat", "radius", "amplitude", "time")


class TableColumns:
    """Gives a table's columns by their meaning, such as "lon" or "time", however they are headed.

    `taken` has the positions of the columns that were used, so that a reader can pass the others on
    as extras.
    """

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self.headings = interpret_headings(table.headings)
        self.taken: set[int] = set()
        numeric = (self.peek(name) for name in _NUMERIC_MEANINGS if self.has(name))
        self.decimal_mark = numbers.infer_decimal_mark(numeric, table.delimiter)

    def has(self, *meanings: str) -> bool:
        """Return whether the table has a column for each of the meanings."""
        return all(meaning in self.headings for meaning in meanings)

    def peek(self, meaning: str) -> Array:
        """Return a column's cells, without marking it as taken."""
        return self.table.columns[self.headings[meaning].position]

    def take(self, meaning: str) -> Array:
        """Return a column's cells, and mark it as taken."""
        self.taken.add(self.headings[meaning].position)
        return self.peek(meaning)

    def floats(self, meaning: str) -> Floats:
        """Take a column, and return it as numbers, with NaN for missing values."""
        return numbers.parse_floats(
            self.take(meaning), self.decimal_mark, self.headings[meaning].text
        )

    def missing_column_error(self, what: str) -> InputError:
        """Return the error that says that the table has no `what`, and lists its columns."""
        return InputError(f"has no {what}. Its columns are: {', '.join(self.table.headings)}.")
