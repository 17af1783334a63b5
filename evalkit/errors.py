"""How the project tells users about bad input, and about what it assumed."""

import difflib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

log = logging.getLogger("evalkit")


class InputError(ValueError):
    """The input is at fault. The message names the cause and the mend."""


class TrackerError(RuntimeError):
    """Someone's own tracker, or a peer, failed: it raised, hung, crashed or returned nonsense."""


class RowError(InputError):
    """One row is at fault. Readers turn its number into a place in their file."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row = row
        self.cause = cause

    def __str__(self) -> str:
        return f"row {self.row}: {self.cause}"


def refuse_rows(bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
    """Raise for the first bad row, if there is one."""
    if bad.any():
        row = int(np.argmax(bad))
        raise RowError(row, cause(row))


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Put a file name or a key in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that doesn't exist, which suggests the nearest that does."""
    choices = sorted(known)
    lowered = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), lowered, n=1, cutoff=0.5)
    if not nearest:
        return InputError(f"unknown {kind} {name!r}. Choose from: {', '.join(choices)}.")
    return InputError(f"unknown {kind} {name!r}. Did you mean {lowered[nearest[0]]!r}?")


def note(message: str) -> None:
    """Tell the user something on standard error, through the `evalkit` logger."""
    log.warning(message)


@contextmanager
def without_notes() -> Iterator[None]:
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


@contextmanager
def each_note_once() -> Iterator[None]:
    given: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in given
        given.add(record.getMessage())
        return new

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
