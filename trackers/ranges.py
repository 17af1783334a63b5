"""The values among which `evalkit tune` looks for a tracker's best settings.

No range may switch off what makes a method itself, or its name would stand for another.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from evalkit.errors import InputError


class Span(NamedTuple):
    """Even in the logarithm, unless it reaches 0. Whole numbers if both ends are."""

    low: float
    high: float


Range: TypeAlias = Span | Sequence[Any]
Ranges: TypeAlias = Mapping[str, Range]

GATE_KM = Span(10.0, 1000.0)
GAP_DAYS = (1, 2, 3, 4, 7, 14, 28)


def ranges_in(table: object) -> Ranges:
    """From a table of lists, or of `min` and `max`, as users write them."""
    if not isinstance(table, Mapping):
        raise InputError("should be a table, with a range for each parameter.")
    return {name: _range(name, values) for name, values in table.items()}


def _range(name: str, values: object) -> Range:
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


def as_written(values: Any) -> Any:
    return {"min": values.low, "max": values.high} if isinstance(values, Span) else values


def value_at(values: Range, share: float) -> Any:
    """The value that lies a share of the way along a range."""
    if not isinstance(values, Span):
        return values[min(int(share * len(values)), len(values) - 1)]
    low, high = values
    if isinstance(low, int) and isinstance(high, int):
        return min(low + math.floor(share * (high - low + 1)), high)
    value = low * (high / low) ** share if low > 0 else low + share * (high - low)
    return min(max(float(f"{value:.3g}"), low), high)
