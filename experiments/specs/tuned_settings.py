"""The file of tuned settings, and the trackers that it adds to an experiment."""

from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from evalkit.errors import InputError, concerning
from evalkit.files import read_text, write_text
from evalkit.parameters import Parameters
from evalkit.toml_text import parse_toml
from experiments.specs.loading import BUNDLED, LoadedSpec
from experiments.specs.tracker_entries import TrackerEntry

FORMAT_VERSION = 1
TUNED = ", tuned"


class TunedSettings(Parameters):
    format_version: int
    made_by: str = Field(default="", description="The command that makes it again.")
    parts: dict[str, dict[str, dict[str, Any]]] = Field(description="By part and by label.")

    def write(self, path: Path) -> None:
        write_text(path, tomli_w.dumps(self.model_dump()))

    @classmethod
    def read(cls, path: Path) -> "TunedSettings":
        table = parse_toml(read_text(path))
        version = table.get("format_version")
        if not isinstance(version, int):
            raise InputError("is not a file from `evalkit tune`.")
        if version > FORMAT_VERSION:
            raise InputError("was written by a later version of eddy-evalkit. Upgrade it.")
        return cls(**table)


def tuned_entries(source: LoadedSpec, part: str, entries: list[TrackerEntry]) -> list[TrackerEntry]:
    if not (names := source.spec.tuned_files):
        return []
    found = [parts[part] for name in names if part in (parts := _read(source, name).parts)]
    by_label = {label: settings for one in found for label, settings in one.items()}
    with concerning(f"tuned {', '.join(names)}"):
        if not found:
            raise InputError(f"has no settings for {part!r}. Run `evalkit tune` on this spec.")
        tuned_ones = [
            e._replace(label=e.label + TUNED, parameters=by_label[e.label] | e.parameters)
            for e in entries
            if e.label in by_label
        ]
        for tuned in tuned_ones:
            if any(tuned.label == entry.label for entry in entries):
                raise InputError(f"two trackers are called {tuned.label!r}. Change one's label.")
            tuned.build()
    return tuned_ones


def _read(source: LoadedSpec, name: str) -> TunedSettings:
    path, shipped = source.locate(name), BUNDLED / "tuned" / f"{name}.toml"
    with concerning(f"tuned {name}"):
        return TunedSettings.read(shipped if shipped.is_file() and not path.is_file() else path)
