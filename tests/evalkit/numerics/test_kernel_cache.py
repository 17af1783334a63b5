import importlib
import sys

import pytest

from evalkit.cache import KERNELS

SOURCES = {
    "limits": (
        "from typing import NamedTuple\n"
        "import numpy as np\n"
        "BY_NAME, BY_MODULE, TABLE, IN_CALLEE, DEFAULT = 1, 10, np.array([100]), 1000, 10000\n"
        "class Pair(NamedTuple):\n"
        "    first: int\n"
        "    second: int\n"
    ),
    "callee": (
        "from evalkit.numerics.kernels import kernel\n"
        "from limits import DEFAULT, IN_CALLEE\n"
        "@kernel\n"
        "def inner(extra=DEFAULT):\n"
        "    return IN_CALLEE + extra\n"
    ),
    "caller": (
        "import callee, limits\n"
        "from evalkit.numerics.kernels import kernel\n"
        "from limits import BY_NAME, TABLE\n"
        "@kernel\n"
        "def outer(pair):\n"
        "    return BY_NAME + limits.BY_MODULE + TABLE[0] + callee.inner() + pair.first\n"
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import the sources anew with one text replaced. Gives the result, and whether it compiled."""
    monkeypatch.setattr(KERNELS, "folder", tmp_path / "cache")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("caller")
            result = caller.outer(caller.limits.Pair(0, 500_000))
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)
        return result, bool(caller.outer.stats.cache_misses)

    assert run() == (11111, True)
    return run


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("= 1, 10,", "= 2, 10,", 11112),
        ("= 1, 10,", "= 1, 20,", 11121),
        ("[100]", "[200]", 11211),
        ("1000, 10000", "2000, 10000", 12111),
        ("1000, 10000", "1000, 20000", 21111),
        ("IN_CALLEE + extra", "IN_CALLEE - extra", -8889),
        ("first: int\n    second", "second: int\n    first", 511111),
    ],
)
def test_a_change_in_another_module_is_compiled(run, old, new, result):
    assert run(old, new) == (result, True)


def test_comments_and_docstrings_are_not_compiled(run):
    assert run("):\n    return", '):\n    """Add up."""\n    # all\n    return') == (11111, False)


def test_a_damaged_cache_is_made_again(run):
    for path in KERNELS.folder.iterdir():
        path.write_bytes(path.read_bytes()[:-9] + b"scribbled")
    assert [run(), run()] == [(11111, True), (11111, False)]
