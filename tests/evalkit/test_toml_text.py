import pytest

from evalkit import InputError
from evalkit.toml_text import parse_toml


def test_a_fence_and_unusual_spaces_are_skipped_but_text_is_kept():
    text = '```toml\n# it\'s\na\xa0=\xa0"x\\"\xa0y"\nb =\u202f"""\n```\n"""\n```\n'
    assert parse_toml(text) == {"a": 'x"\xa0y', "b": "```\n"}


@pytest.mark.parametrize(
    ("line", "advice"),
    [("b = 0,5", "b = 0,5"), ("b = \u201cx\u201d", "straight"), ('b = "C:\\data"', "single")],
)
def test_a_fault_is_shown_in_its_line(line, advice):
    with pytest.raises(InputError, match=advice):
        parse_toml(f"a = 1\n{line}\nc = 2")
