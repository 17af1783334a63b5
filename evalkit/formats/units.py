"""Units of length, area and speed, as files spell them."""

import re
from typing import Literal, NamedTuple

from evalkit.errors import InputError

_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3}
METRES_PER = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3} | {
    prefix + name: size
    for prefix, size in _PREFIXES.items()
    for name in ("meter", "meters", "metre", "metres")
}
"""The metres in each unit of length, by its spelling in lower case."""
_SECONDS_PER = {"s": 1, "h": 3600, "d": 86_400}
_TIME_UNIT = r"s|sec|seconds?|h|hr|hours?|d|days?"
_COMPOUND = re.compile(
    r"(?P<length>[a-z]+)(?:(?P<squared>(?:\^|\*\*)?2|²)"
    rf"|(?: ?/ ?| per )(?P<per>{_TIME_UNIT})|[ .*](?P<inverse>{_TIME_UNIT})(?:\^|\*\*)?-1)?"
)


class _ParsedUnit(NamedTuple):
    """A unit's size in SI units, and what it measures."""

    size: float
    kind: Literal["length", "area", "speed"]


def metres_per(unit: str, quantity: str) -> float:
    """Return the metres in a unit of length. `quantity` names the variable in an error."""
    try:
        return METRES_PER[str(unit).strip().lower()]
    except KeyError:
        raise InputError(f"{quantity} has the unit {unit!r}. Use m, km, cm or mm.") from None


def factor_between(unit: str, wanted: str) -> float | None:
    """Return the factor that turns values in `unit` into `wanted`, or None if there is none.

    It knows lengths, areas and speeds. Other units count as equal if their first six letters are,
    as with `degree` and `degrees_east`.
    """
    source, target = _parse_unit(unit), _parse_unit(wanted)
    if source is None or target is None:
        return 1.0 if unit.strip().lower()[:6] == wanted[:6] else None
    return source.size / target.size if source.kind == target.kind else None


def _parse_unit(unit: str) -> _ParsedUnit | None:
    """Parse a unit such as `km`, `m^2`, `cm/s` or `m s-1`. Return None for any other kind."""
    match = _COMPOUND.fullmatch(unit.strip().lower())
    if match is None or match["length"] not in METRES_PER:
        return None
    metres, time_unit = METRES_PER[match["length"]], match["per"] or match["inverse"]
    if time_unit:
        return _ParsedUnit(metres / _SECONDS_PER[time_unit[0]], "speed")
    return _ParsedUnit(metres**2, "area") if match["squared"] else _ParsedUnit(metres, "length")
