"""Tables and progress bars in the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_WIDTH_OF_A_FILE = 160


def console(*, stderr: bool = False) -> Console:
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = _WIDTH_OF_A_FILE
    return plain


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, words: int = 99) -> None:
    """Columns after the first `words` hold figures, and are set to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if k < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console().print(table)


@contextmanager
def progress_bar(
    title: str, total: int, done: int = 0, *, is_shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the amount done. A log file gets a line for each tenth."""
    errors = console(stderr=True)
    errors.quiet = not is_shown
    if errors.is_terminal:
        columns = TextColumn(title, markup=False), BarColumn(), TaskProgressColumn()
        with Progress(*columns, TimeRemainingColumn(), console=errors, transient=True) as progress:
            bar = progress.add_task(title, total=total, completed=done)
            yield lambda amount: progress.update(bar, completed=amount)
        return
    tenths = 10 * done // max(total, 1)

    def advance(amount: int) -> None:
        nonlocal tenths
        if 10 * amount // total > tenths:
            tenths = 10 * amount // total
            errors.print(f"{title}: {10 * tenths} %")

    yield advance
