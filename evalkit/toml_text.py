"""Parsing users' TOML, with plain messages for its faults."""

import tomllib
from typing import Any

from evalkit.errors import InputError

_MAX_DEPTH = 30
_TOO_DEEP = f"is nested more than {_MAX_DEPTH} deep, which no setting needs."


def parse_toml(text: str) -> dict[str, Any]:
    """Return the table that a TOML text holds. Raise `InputError` if it is invalid or too deep."""
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:  # also a number of thousands of digits
        hint = " Write a Windows path in single quotes: 'C:\\data'." if ":\\" in text else ""
        raise InputError(f"is not valid TOML: {error}.{hint}") from None
    require_shallow(table)
    return table


def require_shallow(value: Any, depth: int = 0) -> None:
    """Raise `InputError` if tables and lists are nested so deep that recursion could overflow."""
    if depth > _MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            require_shallow(item, depth + 1)
