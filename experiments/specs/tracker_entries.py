"""The trackers of an experiment, from the entries of its spec."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import trackers
from evalkit.errors import InputError, concerning, note
from experiments.specs.schema import one_line
from trackers.ranges import Range, Ranges, Span
from trackers.registry import PROGRAM, is_installed, located


class TrackerEntry(NamedTuple):
    label: str
    use: str
    parameters: dict[str, Any]
    folder: Path
    ranges: Ranges
    """What `evalkit tune` may try, besides what the tracker declares."""

    def build(self, **changes: Any) -> trackers.Tracker:
        return located(self.use, self.parameters | changes, self.folder)


def tracker_entries(listed: list[Any] | None, folder: Path) -> list[TrackerEntry]:
    found = (_entry(written, folder) for written in listed or trackers.names())
    entries = [entry for entry in found if entry is not None]
    if not entries:
        raise InputError("none of the trackers is installed.")
    times = Counter(entry.label for entry in entries)
    entries = [
        _named_by_parameters(e) if times[e.label] > 1 and e.label == e.use else e for e in entries
    ]
    for label, count in Counter(entry.label for entry in entries).items():
        if count > 1:
            raise InputError(f"two trackers are called {label!r}. Give each its own label.")
    return entries


def _entry(written: object, folder: Path) -> TrackerEntry | None:
    parameters = {"use": written} if isinstance(written, str) else written
    if isinstance(parameters, dict) and PROGRAM in parameters:
        parameters = {"use": PROGRAM} | parameters
    if not isinstance(parameters, dict) or not isinstance(parameters.get("use"), str):
        raise InputError(
            f"trackers holds {written!r}. "
            'Each should be a name, or a table like { use = "gnnf" }.'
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
    entry = TrackerEntry(label, use, parameters, folder, ranges)
    entry.build()
    return entry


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


def _named_by_parameters(entry: TrackerEntry) -> TrackerEntry:
    changes = [f"{key} = {json.dumps(value)}" for key, value in entry.parameters.items()]
    return entry._replace(label=", ".join([entry.use, *changes]))
