"""What defines a metric: what to count in a scene, and a formula of those counts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from evalkit.metrics.comparison import Comparison, Counts
from evalkit.metrics.statistics import ratio
from evalkit.numerics.arrays import Floats

Counter: TypeAlias = Callable[[Comparison], Counts]
Formula: TypeAlias = Callable[[Mapping[str, Any]], Floats]


class SwapEffect(NamedTuple):
    """What one swap of two tracks adds to a metric's numerator, and its denominator's name."""

    numerator_change: float
    denominator: str


class EventTrials(NamedTuple):
    """A metric of merges or splits seen as so many successes in so many trials.

    There are often too few events for resampling, and this gives an exact interval instead.
    """

    successes: Formula
    trials: Formula
    true_events: Formula
    value_at: Callable[[Floats], Floats]
    """Returns the metric's value for a rate of success."""


@dataclass(frozen=True)
class Metric:
    """The definition of one metric: what to count in a scene, and the formula of those counts.

    Attributes:
        title, description: the words that reports and the manual show.
        counter: returns the counts of one scene. Several metrics may share it.
        formula: returns the value from counts by name, which may be numbers or arrays.
        ideal: the value of a perfect result.
        unit: what the value measures. A "share" is a fraction.
        on_request: whether it is left out unless it is asked for by name.
        is_detail: whether it breaks down another metric, and so has no chart of its own.
        limits: the least and greatest possible value, if they are not the default `bounds`.
        swap: the effect of one rare mistake, for which intervals are widened.
        events: how to get its exact interval, if it is a metric of merges or splits.
    """

    title: str
    description: str
    counter: Counter
    formula: Formula
    ideal: float
    unit: Literal["share", "ratio", "km", "m", "count"] = "share"
    on_request: bool = False
    is_detail: bool = False
    limits: tuple[float, float] | None = None
    swap: SwapEffect | None = None
    events: EventTrials | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the value: its `limits`, or else 0 to 1 for a share and from 0 up."""
        return self.limits or (0, 1 if self.unit == "share" else math.inf)

    @property
    def higher_is_better(self) -> bool:
        """Whether the ideal value is the top of the metric's range."""
        return self.ideal == self.bounds[1]


def quotient(numerator: str, denominator: str) -> Formula:
    """Return the formula that divides one named count by another."""
    return lambda n: ratio(n[numerator], n[denominator])
