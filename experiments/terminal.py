"""What a run shows in the terminal. Users' text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from evalkit.metrics.definitions import METRICS
from experiments import wording
from experiments.plan import RANKED_BY
from experiments.ranking import headline_conditions, rank
from experiments.results import Results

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
def progress_bar(title: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the amount done. A log file gets a line for each tenth."""
    errors = console(stderr=True)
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


def print_ranking(results: Results) -> None:
    conditions = headline_conditions(results.plan)
    standings, others = rank(results, conditions), wording.ranking_metrics(results, conditions)[1:]
    rows = [
        (
            wording.place(standing) + ("=" if standing.tied_with else ""),
            standing.label,
            *wording.figures(standing.error, METRICS[RANKED_BY].unit),
            *(
                wording.number(results.mean(conditions, standing.label, m).value, METRICS[m].unit)
                for m in others
            ),
        )
        for standing in standings
    ]
    headings = ["Rank", "Tracker", "Link error", "95 % interval"]
    out = console()
    out.print(
        f"{results.plan.spec.name}: mean over {wording.counted(len(conditions), 'condition')}"
    )
    print_table(headings + [METRICS[m].title for m in others], rows, words=2)
    for standing in standings:
        later = [
            s.label for s in standings[standings.index(standing) :] if s.label in standing.tied_with
        ]
        if later:
            out.print(f"= {standing.label} ties with {wording.listed(later)}.")
    out.print(wording.conclusion(standings, results.plan.sections[0].part.replicates))
    if skill := wording.skill_conclusion(results):
        out.print(skill)
