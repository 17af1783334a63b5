"""The values among which `evalkit tune` looks for a tracker's best settings.

No range may switch off what makes a method itself, or its name would stand for another.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from evalkit.errors import InputError


class Span(NamedTuple):
    """The values from `low` to `high` that tuning may try for one parameter.

    If both ends are integers, so are the values, and they are spread evenly. Otherwise they are
    spread evenly in the logarithm, unless the span reaches 0.
    """

    low: float
    high: float


Range: TypeAlias = Span | Sequence[Any]
"""A span, or a list of the values to choose among."""
Ranges: TypeAlias = Mapping[str, Range]
"""A range for each parameter, by its name."""

GATE_KM = Span(10.0, 1000.0)
"""The usual range for a search distance."""
GAP_DAYS = (1, 2, 3, 4, 7, 14, 28)
"""The usual choices for how long an eddy may be missing."""
_SIGNIFICANT_DIGITS = 3


def parse_ranges(table: object) -> Ranges:
    """Return the ranges in a user's table, where each is a list or a table of `min` and `max`."""
    if not isinstance(table, Mapping):
        raise InputError("should be a table, with a range for each parameter.")
    return {name: _parse_range(name, values) for name, values in table.items()}


def _parse_range(name: str, values: object) -> Range:
    """Return one parameter's range, from a `Span`, a list, or a table of `min` and `max`."""
    match values:
        case Span():
            return values
        case [_, *_]:
            return list(values)
        case {"min": int(low) | float(low), "max": int(high) | float(high), **others}:
            if low < high and math.isfinite(high - low) and not others:
                return Span(low, high)
    raise InputError(
        f"{name} is {values!r}. It should be a list of values, or like {{ min = 1, max = 5 }}."
    )


def range_as_written(values: object) -> object:
    """Return a `Span` as a user writes it, a table of `min` and `max`; and all else as it is."""
    return {"min": values.low, "max": values.high} if isinstance(values, Span) else values


def value_at(values: Range, share: float) -> Any:
    """Return the value that lies a `share`, from 0 to 1, of the way along a range."""
    if not isinstance(values, Span):
        return values[min(int(share * len(values)), len(values) - 1)]
    low, high = values
    if isinstance(low, int) and isinstance(high, int):
        return min(low + math.floor(share * (high - low + 1)), high)
    value = low * (high / low) ** share if low > 0 else low + share * (high - low)
    return min(max(float(f"{value:.{_SIGNIFICANT_DIGITS}g}"), low), high)
