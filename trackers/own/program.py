"""A program in any language as a tracker. It runs with no shell."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, model_validator

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.formats.tracks.csv_writer import write_table
from trackers.base import Tracker
from trackers.own.code import digest_of, files_behind, not_installed, under
from trackers.own.output import tracks_from
from trackers.own.processes import TIMEOUT, ending, stop, timed_out

_INPUT, _OUTPUT = "{detections}", "{tracks}"
_CHARACTERS_OF_OUTPUT = 600


def run_program(command: Sequence[str], folder: Path, seconds: float) -> None:
    with tempfile.TemporaryFile() as log:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        except OSError as error:
            raise TrackerError(f"{command[0]} cannot be run: {error.strerror}") from None
        try:
            code = process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise TrackerError(timed_out(seconds)) from None
        finally:
            stop(process)
        if code:
            log.seek(max(log.seek(0, 2) - _CHARACTERS_OF_OUTPUT, 0))
            last_words = log.read().decode(errors="replace").strip()
            raise TrackerError(f"{ending(code)}: {last_words}".removesuffix(": "))


class Program(Tracker):
    command: tuple[str, ...] = Field(min_length=1)
    folder: str
    timeout_seconds: float = TIMEOUT

    @model_validator(mode="before")
    @classmethod
    def _is_a_list(cls, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(words := values.get("command"), str):
            raise InputError(
                'command should be a list, as in ["prog", "{detections}", "{tracks}"].'
            )
        return values | {"command": list(map(str, words))} if isinstance(words, list) else values

    @model_validator(mode="after")
    def _has_both_files(self) -> Self:
        for name in (_INPUT, _OUTPUT):
            if not any(name in word for word in self.command):
                raise InputError(f"command should hold {name}, which stands for that file's path.")
        return self

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"folder"})

    def files(self) -> list[Path]:
        named = [Path(self.folder, word) for word in self.command if len(word) < 250]
        named.append(Path(shutil.which(self.command[0]) or ""))
        return files_behind(path for path in named if path.is_file())

    def code_digest(self) -> str:
        return digest_of(self.files())

    def own_files(self) -> list[Path]:
        """What the command names by an absolute path, or finds on PATH, is taken to be there."""
        words = [word for word in self.command if len(word) < 250 and not Path(word).is_absolute()]
        named = (Path(self.folder, word) for word in words)
        return not_installed(files_behind(path for path in named if path.is_file()))

    def moved_under(self, root: Path) -> Tracker:
        folder = under(root, self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        return self.model_copy(update={"folder": str(folder)})

    def link(self, detections: Detections) -> Tracks:
        return self._run(detections)[0]

    def changes_its_input(self, detections: Detections) -> bool:
        return self._run(detections)[1]

    def _run(self, detections: Detections) -> tuple[Tracks, bool]:
        with tempfile.TemporaryDirectory() as scratch:
            given, made = Path(scratch, "detections.csv"), Path(scratch, "tracks.csv")
            write_table(detections.to_dataframe(), given)
            before = given.read_bytes()
            command = [
                w.replace(_INPUT, str(given)).replace(_OUTPUT, str(made)) for w in self.command
            ]
            run_program(command, Path(self.folder), self.timeout_seconds)
            if not made.is_file():
                raise TrackerError(f"it wrote no file at {_OUTPUT}")
            try:
                table = pd.read_csv(made, dtype=str, skipinitialspace=True, index_col=False)
            except ValueError as error:
                raise TrackerError(f"invalid result: {_OUTPUT} is not CSV: {error}") from None
            return tracks_from(
                table, detections
            ), not given.is_file() or given.read_bytes() != before
