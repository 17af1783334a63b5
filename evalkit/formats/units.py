"""Units of length, as files spell them."""

from evalkit.errors import InputError

_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3}
METRES_PER = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3} | {
    prefix + name: size
    for prefix, size in _PREFIXES.items()
    for name in ("meter", "meters", "metre", "metres")
}


def metres_per(unit: str, quantity: str) -> float:
    try:
        return METRES_PER[unit.strip().lower()]
    except KeyError:
        raise InputError(f"{quantity} has the unit {unit!r}. Use m, km, cm or mm.") from None
