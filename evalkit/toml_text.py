"""Parsing users' TOML, with plain messages for its faults."""

import re
import tomllib
from typing import Any

from evalkit.errors import InputError

_MAX_DEPTH = 30
_TOO_DEEP = f"is nested more than {_MAX_DEPTH} deep, which no setting needs."
_MAX_QUOTED_CHARACTERS = 80
# What comes along when TOML is copied from a page: a code fence, and unusual spaces. Strings and
# comments are matched first, so that nothing in them is taken for either.
_KEPT_OR_PASTED = re.compile(
    r"""(?P<kept>"{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'|#[^\n]*)"""
    r"|^[ \t]*```\w*[ \t]*$|[\u00a0\u2000-\u200b\u202f\u3000]",
    re.DOTALL | re.MULTILINE,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table that a TOML text holds. Raise `InputError` if it is invalid or too deep."""
    try:
        table = tomllib.loads(_KEPT_OR_PASTED.sub(lambda found: found["kept"] or " ", text))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:  # also a number of thousands of digits
        raise InputError(f"is not valid TOML: {error}.{_hint(text, str(error))}") from None
    require_shallow(table)
    return table


def _hint(text: str, error: str) -> str:
    """Return the line that the parser's `error` names, and advice on its likely fault."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    hint = f" The line is: {line.strip()[:_MAX_QUOTED_CHARACTERS]!r}."
    if ":\\" in line:
        return f"{hint} Write a Windows path in single quotes: 'C:\\data'."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return f'{hint} Use straight quotes: ".'
    return hint


def require_shallow(value: Any, depth: int = 0) -> None:
    """Raise `InputError` if tables and lists are nested so deep that recursion could overflow."""
    if depth > _MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            require_shallow(item, depth + 1)
