"""The trackers that a spec lists, parsed into entries from which each can be built."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import trackers
from evalkit.errors import InputError, concerning
from experiments.specs.schema import require_one_line
from trackers.external.in_memory import CodeHandle
from trackers.ranges import Ranges, parse_ranges
from trackers.registry import PEERS, PROGRAM, RETURNED, TRACKERS, is_installed, resolve_tracker


class TrackerEntry(NamedTuple):
    """One tracker as a spec names it, with its label and its settings."""

    label: str
    """Its name in tables and reports."""
    use: str
    """A built-in name, the name of a user's code, "command" or "results"."""
    parameters: dict[str, Any]
    folder: Path
    """Where relative paths start."""
    ranges: Ranges
    """What `evalkit tune` may try, besides what the tracker declares."""
    handle: CodeHandle | None = None
    """The user's function or `Tracker`, if it was given as an object."""
    is_absent: bool = False
    """Whether it is an optional third-party tracker that is not installed.

    It then stays in the experiment only if its counts come with the package.
    """

    @property
    def is_users(self) -> bool:
        """Whether the user supplied it: it is neither built in nor a known third party's."""
        return self.handle is not None or self.use not in TRACKERS | PEERS

    def build(self, **changes: Any) -> trackers.Tracker:
        """Make the tracker, with `changes` in place of the entry's parameters of the same names."""
        if self.is_absent:
            return PEERS[self.use](**self.parameters | changes)
        return resolve_tracker(self.handle or self.use, self.parameters | changes, self.folder)


def tracker_entries(listed: list[Any] | None, folder: Path) -> list[TrackerEntry]:
    """Return a checked entry for each tracker `listed` in a spec, or for all built-in ones.

    Unlabelled entries of the same tracker are labelled by their parameters.
    """
    entries = [_parse_entry(written, folder) for written in listed or trackers.names()]
    label_counts = Counter(entry.label for entry in entries)
    entries = [
        _named_by_parameters(entry)
        if label_counts[entry.label] > 1 and entry.label == entry.use
        else entry
        for entry in entries
    ]
    for label, count in Counter(entry.label for entry in entries).items():
        if count > 1:
            raise InputError(f"two trackers are called {label!r}. Give each its own label.")
    return entries


def entry_as_table(written: object) -> dict[str, Any]:
    """Return an item of a spec's `trackers` as a new dictionary that has the key `use`."""
    table = {"use": written} if isinstance(written, str) else written
    for kind in (PROGRAM, RETURNED):
        if isinstance(table, dict) and kind in table:
            table = {"use": kind} | table
    if not isinstance(table, dict) or not isinstance(table.get("use"), str | CodeHandle):
        raise InputError(
            f"trackers holds {written!r}. "
            'Each should be a name, or a table like { use = "gnnf" }.'
        )
    return dict(table)


def label_of(table: dict[str, Any]) -> str:
    """Return an entry's label, which by default is its `use`."""
    with concerning("label"):
        return require_one_line(str(table.get("label", table["use"])))


def _parse_entry(written: object, folder: Path) -> TrackerEntry:
    """Parse one item of a spec's `trackers`."""
    parameters = entry_as_table(written)
    label, use = label_of(parameters), parameters.pop("use")
    parameters.pop("label", None)
    is_absent = parameters.pop("optional", False) is True and not is_installed(use)
    with concerning(f"ranges of {label}"):
        ranges = parse_ranges(parameters.pop("ranges", {}))
    handle = use if isinstance(use, CodeHandle) else None
    entry = TrackerEntry(label, str(use), parameters, folder, ranges, handle, is_absent)
    entry.build()  # so that bad parameters are refused before any work
    return entry


def _named_by_parameters(entry: TrackerEntry) -> TrackerEntry:
    """Return the entry with a label that lists its parameters, such as `lnn, gate_km = 50`."""
    changes = [f"{k} = {json.dumps(v, default=str)}" for k, v in entry.parameters.items()]
    return entry._replace(label=", ".join([entry.use, *changes]))
