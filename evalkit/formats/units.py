"""Units of length, area and speed, as files spell them."""

import re

from evalkit.errors import InputError

_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3}
METRES_PER = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3} | {
    prefix + name: size
    for prefix, size in _PREFIXES.items()
    for name in ("meter", "meters", "metre", "metres")
}
_SECONDS_PER = {"s": 1, "h": 3600, "d": 86_400}
_CLOCK = r"s|sec|seconds?|h|hr|hours?|d|days?"
_COMPOUND = re.compile(
    r"(?P<length>[a-z]+)(?:(?P<squared>(?:\^|\*\*)?2|²)"
    rf"|(?: ?/ ?| per )(?P<per>{_CLOCK})|[ .*](?P<inverse>{_CLOCK})(?:\^|\*\*)?-1)?"
)


def metres_per(unit: str, quantity: str) -> float:
    try:
        return METRES_PER[str(unit).strip().lower()]
    except KeyError:
        raise InputError(f"{quantity} has the unit {unit!r}. Use m, km, cm or mm.") from None


def factor_between(unit: str, wanted: str) -> float | None:
    """For lengths, areas and speeds. None if the one cannot be turned into the other."""
    sizes = [_size_and_kind(text) for text in (unit, wanted)]
    if sizes[0] is None or sizes[1] is None:
        return 1.0 if unit.strip().lower()[:6] == wanted[:6] else None
    return sizes[0][0] / sizes[1][0] if sizes[0][1] == sizes[1][1] else None


def _size_and_kind(unit: str) -> tuple[float, str] | None:
    match = _COMPOUND.fullmatch(unit.strip().lower())
    if match is None or match["length"] not in METRES_PER:
        return None
    metres, clock = METRES_PER[match["length"]], match["per"] or match["inverse"]
    if clock:
        return metres / _SECONDS_PER[clock[0]], "speed"
    return (metres**2, "area") if match["squared"] else (metres, "length")
