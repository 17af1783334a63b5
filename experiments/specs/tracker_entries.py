"""The trackers of an experiment, from the entries of its spec."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import trackers
from evalkit.errors import InputError, concerning
from experiments.specs.schema import one_line
from trackers.external.in_memory import Handle
from trackers.ranges import Ranges, parse_ranges
from trackers.registry import PEERS, PROGRAM, RETURNED, TRACKERS, is_installed, resolve_tracker


class TrackerEntry(NamedTuple):
    label: str
    use: str
    parameters: dict[str, Any]
    folder: Path
    ranges: Ranges
    """What `evalkit tune` may try, besides what the tracker declares."""
    handle: Handle | None = None
    is_absent: bool = False
    """An optional peer that is not installed. It stays only if its counts are shipped."""

    @property
    def is_users(self) -> bool:
        return self.handle is not None or self.use not in TRACKERS | PEERS

    def build(self, **changes: Any) -> trackers.Tracker:
        if self.is_absent:
            return PEERS[self.use](**self.parameters | changes)
        return resolve_tracker(self.handle or self.use, self.parameters | changes, self.folder)


def tracker_entries(listed: list[Any] | None, folder: Path) -> list[TrackerEntry]:
    entries = [_entry(written, folder) for written in listed or trackers.names()]
    times = Counter(entry.label for entry in entries)
    entries = [
        _named_by_parameters(e) if times[e.label] > 1 and e.label == e.use else e for e in entries
    ]
    for label, count in Counter(entry.label for entry in entries).items():
        if count > 1:
            raise InputError(f"two trackers are called {label!r}. Give each its own label.")
    return entries


def as_table(written: object) -> dict[str, Any]:
    """An entry with its `use` spelt out."""
    table = {"use": written} if isinstance(written, str) else written
    for kind in (PROGRAM, RETURNED):
        if isinstance(table, dict) and kind in table:
            table = {"use": kind} | table
    if not isinstance(table, dict) or not isinstance(table.get("use"), str | Handle):
        raise InputError(
            f"trackers holds {written!r}. "
            'Each should be a name, or a table like { use = "gnnf" }.'
        )
    return dict(table)


def label_of(table: dict[str, Any]) -> str:
    with concerning("label"):
        return one_line(str(table.get("label", table["use"])))


def _entry(written: object, folder: Path) -> TrackerEntry:
    parameters = as_table(written)
    label, use = label_of(parameters), parameters.pop("use")
    parameters.pop("label", None)
    is_absent = parameters.pop("optional", False) is True and not is_installed(use)
    with concerning(f"ranges of {label}"):
        ranges = parse_ranges(parameters.pop("ranges", {}))
    handle = use if isinstance(use, Handle) else None
    entry = TrackerEntry(label, str(use), parameters, folder, ranges, handle, is_absent)
    entry.build()
    return entry


def _named_by_parameters(entry: TrackerEntry) -> TrackerEntry:
    changes = [f"{k} = {json.dumps(v, default=str)}" for k, v in entry.parameters.items()]
    return entry._replace(label=", ".join([entry.use, *changes]))
