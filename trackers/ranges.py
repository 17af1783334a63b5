"""The values among which `evalkit tune` looks for a tracker's best settings.

No range may switch off what makes a method itself, or its name would stand for another.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias


class Span(NamedTuple):
    """Even in the logarithm, unless it reaches 0. Whole numbers if both ends are."""

    low: float
    high: float


Range: TypeAlias = Span | Sequence[Any]
Ranges: TypeAlias = Mapping[str, Range]

GATE_KM = Span(10.0, 1000.0)
GAP_DAYS = (1, 2, 3, 4, 7, 14, 28)


def value_at(values: Range, share: float) -> Any:
    """The value that lies a share of the way along a range."""
    if not isinstance(values, Span):
        return values[min(int(share * len(values)), len(values) - 1)]
    low, high = values
    if isinstance(low, int) and isinstance(high, int):
        return min(low + math.floor(share * (high - low + 1)), high)
    value = low * (high / low) ** share if low > 0 else low + share * (high - low)
    return min(max(float(f"{value:.3g}"), low), high)
