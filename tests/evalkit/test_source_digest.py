import itertools

import pytest

from evalkit.source_digest import source_digest

PROJECT = {
    "evalkit/__init__.py": (
        "from typing import TYPE_CHECKING\n"
        "if TYPE_CHECKING:\n"
        "    from evalkit.limits import GATE_KM\n"
        "    from evalkit.pictures import draw\n"
    ),
    "evalkit/limits.py": 'GATE_KM = 50\n"""How far an eddy can move."""\n',
    "evalkit/pictures.py": "def draw(): return 'blue'\n",
    "evalkit/late.py": "WAIT_DAYS = 4\n",
    "evalkit/formats.py": "SEPARATOR = ','\n",
    "trackers/__init__.py": "",
    "trackers/rival.py": "SPEED = 1\n",
    "trackers/weights.txt": "0.25\n",
    "trackers/mine.py": (
        '"""A tracker."""\n'
        "from evalkit import GATE_KM, formats\n"
        "size = Field(default=3, description='The size.')\n"
        "def link(days):\n"
        '    """Link them."""\n'
        "    from evalkit.late import WAIT_DAYS  # on first use\n"
        "    return f'{days:.1f}', open('weights.txt'), GATE_KM * WAIT_DAYS\n"
    ),
}


@pytest.fixture
def digest_after(tmp_path):
    """The digest of `trackers.mine` in a copy of the project with one text replaced."""
    numbers = itertools.count()

    def digest_after(old="", new=""):
        assert not old or sum(old in text for text in PROJECT.values()) == 1
        root = tmp_path / str(next(numbers))
        for name, text in PROJECT.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(text.replace(old, new))
        return source_digest(["trackers.mine"], skip=("evalkit.formats",), root=root)

    return digest_after


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("# on first use", "# later\n\n"),
        ('    """Link them."""\n', ""),
        ("A tracker.", "My tracker."),
        ("How far an eddy can move.", "The gate."),
        ("The size.", "Its size."),
        ("GATE_KM * WAIT_DAYS", "(\n        GATE_KM\n * WAIT_DAYS)"),
        ("SPEED = 1", "SPEED = 2"),
        ("'blue'", "'red'"),
        ("SEPARATOR = ','", "SEPARATOR = ';'"),
    ],
)
def test_prose_layout_and_unused_modules_change_nothing(digest_after, old, new):
    assert digest_after(old, new) == digest_after()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GATE_KM = 50", "GATE_KM = 51"),
        ("GATE_KM = 50", "GATE_KM = 50.0"),
        ("WAIT_DAYS = 4", "WAIT_DAYS = 5"),
        ("GATE_KM * WAIT_DAYS", "GATE_KM + WAIT_DAYS"),
        ("default=3", "default=None"),
        (".1f", ".2f"),
        ("0.25", "0.5"),
    ],
)
def test_code_and_data_that_it_uses_change_it(digest_after, old, new):
    assert digest_after(old, new) != digest_after()
