import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from evalkit.cache import KERNELS
from evalkit.numerics import compile_note
from evalkit.numerics.kernels import as_record, kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(KERNELS, "folder", tmp_path / "kernels")


def add_one(value):
    return value + 1


def test_a_callee_is_compiled_once_and_only_its_caller_is_stored():
    inner = kernel(add_one)
    outer = kernel(lambda value: inner(value) + inner(1) + inner(2))
    assert outer(10) == 16 and len(list(KERNELS.folder.iterdir())) == 1
    assert len(inner._callee.signatures) == 1 and gc.isenabled()
    assert inner(0.5) == 1.5
    assert numba.njit(lambda: inner(4))() == 5  # as from a user's own function


def test_a_callee_may_raise():
    @kernel
    def checked(number):
        if number < 0:
            raise ValueError("negative")
        return number

    outer = kernel(lambda number: checked(number))
    assert outer(5) == 5
    with pytest.raises(ValueError, match="negative"):
        outer(-1)


def test_recursion_is_refused_since_a_callee_has_no_address():
    @kernel
    def factorial(number):
        return 1.0 if number == 0 else number * factorial(np.int32(number - 1))

    with pytest.raises(TypeError, match="factorial is recursive"):
        factorial(5)


class Rules(NamedTuple):
    is_on: bool
    count: int
    size: float


def test_a_record_is_read_like_its_tuple():
    read = kernel(lambda rules: (rules.is_on, rules.count, rules.size))
    assert read(as_record(Rules(True, 2**60 + 1, 0.1))) == (True, 2**60 + 1, 0.1)


@pytest.fixture
def notes_of(caplog, monkeypatch):
    """Calls some functions, in a process that has given no note yet, and returns the notes."""

    def notes_of(seconds_worth_a_note, *functions):
        monkeypatch.setattr(compile_note, "_SECONDS_WORTH_A_NOTE", seconds_worth_a_note)
        monkeypatch.setitem(event._registered, "numba:compile", [compile_note.CompileNote()])
        caplog.clear()
        for function in functions:
            function(1)
        return caplog.messages

    return notes_of


def test_compiling_is_noted_once_and_only_if_it_is_ours_and_slow(notes_of):
    assert notes_of(1e6, kernel(add_one)) == []
    assert notes_of(0, kernel(add_one), numba.njit(add_one)) == []  # stored, and a user's
    (text,) = notes_of(0, kernel(lambda value: value), kernel(lambda value: -value))
    assert "Later runs reuse it" in text


def test_the_note_says_when_nothing_can_be_kept(notes_of):
    KERNELS.folder.write_text("a file is in the way")
    (text,) = notes_of(0, kernel(add_one))
    assert "Every run will" in text
