"""The file that `evalkit tune` writes, and the tuned trackers that it adds to an experiment.

A *spec* is the description of an experiment. A *part* is one sweep of an experiment: a scenario,
the keys to vary, and the trackers.
"""

from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from evalkit.errors import InputError, concerning, note
from evalkit.files import read_text, write_text
from evalkit.parameters import Parameters
from evalkit.toml_text import parse_toml
from experiments.specs.additions import select_parts
from experiments.specs.loading import BUNDLED, LoadedSpec, bundled_file
from experiments.specs.tracker_entries import TrackerEntry

FORMAT_VERSION = 1
TUNED_SUFFIX = ", tuned"
"""What is added to a tracker's label when it runs with its tuned settings."""


class TunedSettings(Parameters):
    """The best settings that `evalkit tune` found for each tracker in each part of a spec."""

    format_version: int
    made_by: str = Field(default="", description="The command that makes it again.")
    parts: dict[str, dict[str, dict[str, Any]]] = Field(description="By part and by label.")

    def write(self, path: Path) -> None:
        """Write the settings as TOML."""
        write_text(path, tomli_w.dumps(self.model_dump()))

    @classmethod
    def read(cls, path: Path) -> "TunedSettings":
        """Read a file, and raise `InputError` unless it is one that this version understands."""
        table = parse_toml(read_text(path))
        version = table.get("format_version")
        if isinstance(version, str) and version.isdecimal():
            version = int(version)
        if not isinstance(version, int):
            raise InputError("is not a file from `evalkit tune`.")
        if version > FORMAT_VERSION:
            raise InputError("was written by a later version of eddy-evalkit. Upgrade it.")
        return cls(**table)


def tuned_entries(source: LoadedSpec, part: str, entries: list[TrackerEntry]) -> list[TrackerEntry]:
    """Return a tuned copy of each of `entries` that the spec's tuned files have settings for.

    `part` is the name of the spec's part. Later files win over earlier ones, and a parameter that
    the spec gives wins over them all.
    """
    if not (names := source.spec.tuned_files):
        return []
    files = [_read(source, name) for name in names]
    found = [file.parts[part] for file in files if part in file.parts]
    by_label = {label: settings for in_file in found for label, settings in in_file.items()}
    with concerning(f"tuned {', '.join(names)}"):
        if not found:
            raise InputError(f"has no settings for {part!r}. Run `evalkit tune` on this spec.")
        spec_parts = {one.name for one in source.spec.parts or [source.spec]}
        for name, file in zip(names, files, strict=True):
            if spec_parts.isdisjoint(file.parts):
                note(f"tuned {name} has no effect: it is for the parts of another spec.")
            elif part in file.parts and not any(e.label in file.parts[part] for e in entries):
                note(f"tuned {name} has no effect on {part!r}: it names none of its trackers.")
        # Else the parts would differ in their trackers, and only some would count in the overall.
        for label in _tuned_anywhere(source, files) & {e.label for e in entries} - by_label.keys():
            note(f"{label} has no tuned settings for {part!r}, so its defaults stand in there.")
            by_label[label] = {}
        copies = [
            entry._replace(
                label=entry.label + TUNED_SUFFIX,
                parameters=by_label[entry.label] | entry.parameters,
            )
            for entry in entries
            if entry.label in by_label
        ]
        for tuned in copies:
            if any(tuned.label == entry.label for entry in entries):
                raise InputError(f"two trackers are called {tuned.label!r}. Change one's label.")
            tuned.build()
    return copies


def _tuned_anywhere(source: LoadedSpec, files: list[TunedSettings]) -> set[str]:
    """Return the labels that have tuned settings in any of the parts that are to run."""
    parts = select_parts(source.spec, source.only_parts).parts
    return {label for file in files for part in parts for label in file.parts.get(part.name, ())}


def _read(source: LoadedSpec, name: str) -> TunedSettings:
    """Read the tuned file of this name: the user's if it exists, or else a bundled suite's."""
    path, shipped = source.locate(name), bundled_file(name, BUNDLED / "tuned")
    with concerning(f"tuned {name}"):
        return TunedSettings.read(shipped if shipped.is_file() and not path.is_file() else path)
