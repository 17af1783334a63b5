"""Units of length, area, speed and rate, as files spell them."""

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
_PER_TIME = rf"(?:(?: ?/ ?| ?per )(?P<per>{_TIME_UNIT})|[ .*]*(?P<inverse>{_TIME_UNIT})-1)"
_COMPOUND = re.compile(rf"(?P<length>[a-z]+)(?:(?P<squared>2)|{_PER_TIME})?")
_RATE = re.compile(rf"(?:(?:1e|10)(?P<power>-\d\d?) ?)?(?:1|rad|radians?)?{_PER_TIME}")
_PLAIN_SIGNS = str.maketrans("²¹⁻−·_", "21--. ", "^{}()")
_DEGREES = re.compile(r"(?:degrees?|deg|°)(?:[ -]?(?:(?P<way>[en])|(?P<word>east|north)))?")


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

    It knows lengths, areas, speeds and degrees, where plain `degree` goes with `degrees_east` or
    `degrees_north`. Any other unit goes only with itself.
    """
    source, target = _parse_unit(unit), _parse_unit(wanted)
    if source is None or target is None:
        return 1.0 if _are_same(_plain(unit), _plain(wanted)) else None
    return source.size / target.size if source.kind == target.kind else None


def rate_per_s(unit: str) -> float | None:
    """Return the size of a unit such as `1/s`, `day-1` or `1e-5 s-1`, or None if it is no rate."""
    if (match := _RATE.fullmatch(_plain(unit))) is None:
        return None
    return 10.0 ** int(match["power"] or 0) / _SECONDS_PER[(match["per"] or match["inverse"])[0]]


def _plain(unit: str) -> str:
    """Return a unit in lower case, with its powers as bare numbers."""
    return unit.strip().lower().replace("**", "").translate(_PLAIN_SIGNS)


def _are_same(unit: str, other: str) -> bool:
    """Return whether two units are spelt alike, or are degrees that do not differ in direction."""
    one, two = _DEGREES.fullmatch(unit), _DEGREES.fullmatch(other)
    if one is None or two is None:
        return unit == other
    return len({(match["way"] or match["word"] or "")[:1] for match in (one, two)} - {""}) < 2


def _parse_unit(unit: str) -> _ParsedUnit | None:
    """Parse a unit such as `km`, `m^2`, `cm/s` or `m s-1`. Return None for any other kind."""
    match = _COMPOUND.fullmatch(_plain(unit))
    if match is None or match["length"] not in METRES_PER:
        return None
    metres, time_unit = METRES_PER[match["length"]], match["per"] or match["inverse"]
    if time_unit:
        return _ParsedUnit(metres / _SECONDS_PER[time_unit[0]], "speed")
    return _ParsedUnit(metres**2, "area") if match["squared"] else _ParsedUnit(metres, "length")
