"""How the project tells users about bad input, and about what it assumed."""

import difflib
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

log = logging.getLogger("evalkit")

_MIN_SIMILARITY = 0.5  # difflib's ratio, from which a known name is suggested


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and how to mend it."""


class TrackerError(RuntimeError):
    """A user's or a third party's tracker raised, hung, crashed or returned nonsense."""


class RowError(InputError):
    """One row of the input is at fault. Readers turn its number into a place in their file."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row = row
        self.cause = cause

    def __str__(self) -> str:
        return f"row {self.row}: {self.cause}"


def refuse_rows(bad: NDArray[np.bool_], cause: Callable[[int], str]) -> None:
    """Raise a `RowError` for the first row that is `bad`, with the message `cause(row)`."""
    if bad.any():
        row = int(np.argmax(bad))
        raise RowError(row, cause(row))


@contextmanager
def concerning(subject: object) -> Iterator[None]:
    """Prefix any `InputError` raised in the block with `subject`, such as a file name or a key."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a `name` that is not among the `known` ones.

    It suggests the nearest known name, or else lists them all. `kind` says what was being named,
    such as "metric".
    """
    choices = sorted(known)
    lowered = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), lowered, n=1, cutoff=_MIN_SIMILARITY)
    if not nearest:
        return InputError(f"unknown {kind} {name!r}. Choose from: {', '.join(choices)}.")
    return InputError(f"unknown {kind} {name!r}. Did you mean {lowered[nearest[0]]!r}?")


def note(message: str) -> None:
    """Tell the user something on standard error, through the `evalkit` logger."""
    log.warning(message)


@contextmanager
def without_notes() -> Iterator[None]:
    """Silence every `note` while the block runs."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


@contextmanager
def each_note_once() -> Iterator[None]:
    """Drop any `note` that repeats an earlier one of the same block."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
