"""What the command line and Python add to a spec, or choose from it."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import trackers
from evalkit.errors import InputError, concerning, unknown
from evalkit.files import PathLike
from evalkit.toml_text import parse_toml
from experiments.specs.schema import Spec
from experiments.specs.tracker_entries import as_table, label_of
from trackers.external.in_memory import Handle
from trackers.registry import PEERS, TRACKERS

_NAMES: dict[type, str] = {kind: name for name, kind in (TRACKERS | PEERS).items()}


def holding_code(table: Mapping[str, Any]) -> dict[str, Any]:
    """With each function or `Tracker` among its trackers in a form that a spec can hold."""
    held = dict(table)
    if isinstance(listed := held.get("trackers"), list | tuple):
        held["trackers"] = [_held(entry) for entry in listed]
    if isinstance(parts := held.get("parts"), list | tuple):
        held["parts"] = [holding_code(p) if isinstance(p, Mapping) else p for p in parts]
    return held


def _held(entry: Any) -> Any:
    table = dict(entry) if isinstance(entry, Mapping) else {"use": entry}
    use = table.get("use")
    if name := _NAMES.get(type(use)):
        assert use is not None
        return use.model_dump(exclude_unset=True) | table | {"use": name}
    if callable(use) or isinstance(use, trackers.Tracker):
        return table | {"use": Handle(use)}
    return entry


def with_trackers(table: dict[str, Any], asked: Sequence[Any], folder: Path) -> list[str]:
    """Adds them to every list of trackers in a spec's `table`, and returns their labels."""
    added = [entry_from_outside(entry, folder) for entry in asked]
    if not added:
        return []
    table["trackers"] = table.get("trackers") or trackers.names()
    for part in (part for part in (table, *table.get("parts", ())) if part.get("trackers")):
        for entry in added:
            same = (label_of(entry), entry["use"])
            has_it = any((label_of(e), e["use"]) == same for e in map(as_table, part["trackers"]))
            if not (has_it and entry.keys() <= {"use", "label"}) and entry not in part["trackers"]:
                part["trackers"] = [*part["trackers"], entry]
    return [label_of(entry) for entry in added]


def entry_from_outside(entry: Any, folder: Path) -> dict[str, Any]:
    if isinstance(entry, str) and entry.lstrip().startswith("{"):
        with concerning(f"--tracker {entry[:80]}"):
            entry = parse_toml(f"entry = {entry}")["entry"]
    table = as_table(_held(entry))
    file, _, name = str(table["use"]).rpartition(":")
    if file.endswith(".py") and (moved := seen_from(folder, file)) != file:
        return {"label": table["use"]} | table | {"use": f"{moved}:{name}"}
    return table


def seen_from(folder: Path, path: PathLike) -> str:
    """A path that starts in the working folder, as a spec in another folder would write it."""
    if folder != Path() and Path(path).exists() and not Path(path).is_absolute():
        with suppress(ValueError):  # on another drive
            return os.path.relpath(Path(path).resolve(), folder.resolve())
    return str(path)


def with_only(spec: Spec, names: Sequence[str]) -> Spec:
    """These parts of it, whatever the case of their names."""
    if not names:
        return spec
    known = {part.name.casefold(): part.name for part in spec.parts or [spec]}
    for name in (name for name in names if name.casefold() not in known):
        if not spec.parts:
            raise InputError(f"has no parts, so none is called {name!r}. Leave out --part.")
        raise unknown("part", name, known.values())
    wanted = {name.casefold() for name in names}
    parts = [part for part in spec.parts if part.name.casefold() in wanted]
    if not any(part.in_overall for part in parts):
        parts = [part.model_copy(update={"in_overall": True}) for part in parts]
    alone = {"report": "suite"} if spec.report == "transfer" and len(parts) == 1 else {}
    return spec.model_copy(update={"parts": parts} | alone) if parts else spec
