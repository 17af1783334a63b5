"""The trackers of an experiment, from the entries of its spec."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import trackers
from evalkit.errors import InputError, concerning, note
from experiments.spec import one_line
from trackers.ranges import Range, Ranges, Span
from trackers.registry import PROGRAM, is_installed, located


class Contestant(NamedTuple):
    label: str
    use: str
    parameters: dict[str, Any]
    folder: Path
    ranges: Ranges
    """What `evalkit tune` may try, besides what the tracker declares."""

    def build(self, **changes: Any) -> trackers.Tracker:
        return located(self.use, self.parameters | changes, self.folder)


def line_up(entries: list[Any] | None, folder: Path) -> list[Contestant]:
    found = (_contestant(entry, folder) for entry in entries or trackers.names())
    contestants = [contestant for contestant in found if contestant is not None]
    if not contestants:
        raise InputError("none of the trackers is installed.")
    times = Counter(contestant.label for contestant in contestants)
    contestants = [
        _named_by_parameters(c) if times[c.label] > 1 and c.label == c.use else c
        for c in contestants
    ]
    for label, count in Counter(contestant.label for contestant in contestants).items():
        if count > 1:
            raise InputError(f"two trackers are called {label!r}. Give each its own label.")
    return contestants


def _contestant(entry: object, folder: Path) -> Contestant | None:
    parameters = {"use": entry} if isinstance(entry, str) else entry
    if isinstance(parameters, dict) and PROGRAM in parameters:
        parameters = {"use": PROGRAM} | parameters
    if not isinstance(parameters, dict) or not isinstance(parameters.get("use"), str):
        raise InputError(
            f'trackers holds {entry!r}. Each should be a name, or a table like {{ use = "gnnf" }}.'
        )
    parameters = dict(parameters)
    use = parameters.pop("use")
    with concerning("label"):
        label = one_line(str(parameters.pop("label", use)))
    if parameters.pop("optional", False) is True and not is_installed(use):
        note(f"{label} is not installed, so it is left out.")
        return None
    with concerning(f"ranges of {label}"):
        ranges = _ranges(parameters.pop("ranges", {}))
    contestant = Contestant(label, use, parameters, folder, ranges)
    contestant.build()
    return contestant


def _ranges(table: object) -> Ranges:
    if not isinstance(table, dict):
        raise InputError("should be a table, with a range for each parameter.")
    return {name: _range(name, values) for name, values in table.items()}


def _range(name: str, values: object) -> Range:
    match values:
        case [_, *_]:
            return list(values)
        case {"min": int(low) | float(low), "max": int(high) | float(high), **others}:
            if low < high and math.isfinite(high - low) and not others:
                return Span(low, high)
    raise InputError(
        f"{name} is {values!r}. It should be a list of values, or like {{ min = 1, max = 5 }}."
    )


def _named_by_parameters(contestant: Contestant) -> Contestant:
    changes = [f"{key} = {json.dumps(value)}" for key, value in contestant.parameters.items()]
    return contestant._replace(label=", ".join([contestant.use, *changes]))
