"""A program in any language as a tracker. It runs with no shell."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from evalkit import Detections, InputError, TrackerError, Tracks
from evalkit.formats.maps.writer import to_dataset, write_maps
from evalkit.formats.tracks.csv_writer import write_table
from evalkit.maps import Maps
from trackers.base import MayReadMaps, Tracker, needs_maps_error
from trackers.external.base import FilesRead, UsersOwn
from trackers.external.code import under
from trackers.external.eddy_tables import tracks_in
from trackers.external.output import links_in_file
from trackers.external.processes import TIMEOUT, Child, ending, timed_out
from trackers.external.sources import ProgramFiles, digest_of, files_of_program, is_installed

_DETECTIONS, _MAPS, _OUTPUT = "{detections}", "{maps}", "{tracks}"
_CHARACTERS_OF_OUTPUT = 600


def run_program(command: Sequence[str], folder: Path, seconds: float) -> None:
    with tempfile.TemporaryFile() as log:
        try:
            process = Child(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        except OSError as error:
            raise TrackerError(f"{command[0]} cannot be run: {error.strerror}") from None
        try:
            code = process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise TrackerError(timed_out(seconds)) from None
        finally:
            process.stop()
        if code:
            log.seek(max(log.seek(0, 2) - _CHARACTERS_OF_OUTPUT, 0))
            last_words = log.read().decode(errors="replace").strip()
            raise TrackerError(f"{ending(code)}: {last_words}".removesuffix(": "))


class Program(MayReadMaps, UsersOwn):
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
        if self._holds(_DETECTIONS) and self._holds(_MAPS):
            raise InputError(f"command should hold {_DETECTIONS} or {_MAPS}, but not both.")
        for name in (_MAPS if self._holds(_MAPS) else _DETECTIONS, _OUTPUT):
            if not self._holds(name):
                raise InputError(f"command should hold {name}, which stands for that file's path.")
        return self

    def _holds(self, name: str) -> bool:
        return any(name in word for word in self.command)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"folder"})

    def identity(self) -> Any:
        return self.command

    @cached_property
    def _files(self) -> ProgramFiles:
        return files_of_program(self.command, Path(self.folder))

    def code_digest(self) -> str:
        named, beside, _ = files_of_program(self.command, Path(self.folder))
        return digest_of({*named, *beside, Path(shutil.which(self.command[0]) or "")})

    def files_read(self) -> FilesRead | None:
        return {} if self._files.are_all else None

    def own_files(self) -> list[Path]:
        """What the command names by an absolute path, or finds on PATH, is taken to be there."""
        text = " ".join(self.command)
        return [p for p in self._files.named if str(p) not in text and not is_installed(p)]

    def moved_under(self, root: Path) -> Tracker:
        folder = under(root, self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        return self.model_copy(update={"folder": str(folder)})

    def reads_maps(self) -> bool:
        return self._holds(_MAPS)

    def track_maps(self, maps: Maps) -> Tracks:
        with tempfile.TemporaryDirectory() as scratch:
            write_maps(maps, given := Path(scratch, "maps.nc"))
            return tracks_in(self._run(_MAPS, given), to_dataset(maps))

    def link(self, detections: Detections) -> Tracks:
        return self._linked(detections)[0]

    def changes_its_input(self, detections: Detections) -> bool:
        return self._linked(detections)[1]

    def _linked(self, detections: Detections) -> tuple[Tracks, bool]:
        """The tracks, and whether it changed its input."""
        if self.reads_maps():
            raise needs_maps_error()
        with tempfile.TemporaryDirectory() as scratch:
            write_table(detections.to_dataframe(), given := Path(scratch, "detections.csv"))
            before = given.read_bytes()
            tracks = links_in_file(self._run(_DETECTIONS, given), detections)
            return tracks, not given.is_file() or given.read_bytes() != before

    def _run(self, placeholder: str, given: Path) -> Path:
        made = given.with_name("tracks.csv")
        command = [
            w.replace(placeholder, str(given)).replace(_OUTPUT, str(made)) for w in self.command
        ]
        run_program(command, Path(self.folder), self.timeout_seconds)
        if not made.is_file():
            raise TrackerError(f"it wrote no file at {_OUTPUT}")
        return made
