"""A user's function as a tracker: in this process, or hosted in one of its own."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field

from evalkit import Detections, Tracks
from trackers.base import Tracker
from trackers.own.code import Code, check_call, digest_of, files_behind, load, not_installed, under
from trackers.own.host import call_in_host
from trackers.own.output import tracks_from
from trackers.own.processes import TIMEOUT


class LocalFunction(Tracker):
    function: Callable[..., Any]
    arguments: dict[str, Any] = Field(default={})

    def link(self, detections: Detections) -> Tracks:
        return tracks_from(self.function(detections.to_dataframe(), **self.arguments), detections)

    def changes_its_input(self, detections: Detections) -> bool:
        table = detections.to_dataframe()
        self.function(table, **self.arguments)
        return not table.equals(detections.to_dataframe())


def as_tracker(found: Any, arguments: dict[str, Any]) -> Tracker:
    """What a file or an entry point names: a function, or a `Tracker` or its class."""
    if isinstance(found, type) and issubclass(found, Tracker):
        return found(**arguments)
    if isinstance(found, Tracker):
        return type(found)(**found.model_dump() | arguments)
    return LocalFunction(function=found, arguments=arguments)


class HostedFunction(Tracker):
    """A hang or a crash then costs this tracker's results, and no others."""

    code: Code
    arguments: dict[str, Any]
    timeout_seconds: float = TIMEOUT

    @classmethod
    def of(cls, code: Code, parameters: dict[str, Any]) -> "HostedFunction":
        arguments = {key: value for key, value in parameters.items() if key != "timeout_seconds"}
        check_call(code, arguments)
        own = {key: value for key, value in parameters.items() if key not in arguments}
        return cls(code=code, arguments=arguments, **own)

    def settings(self) -> dict[str, Any]:
        return self.arguments | {"timeout_seconds": self.timeout_seconds}

    def files(self) -> list[Path]:
        place = self.code.place
        return files_behind([Path(place)]) if self.code.is_file else files_behind([], [place])

    def code_digest(self) -> str:
        return digest_of(self.files())

    def own_files(self) -> list[Path]:
        return not_installed(self.files()) if self.code.is_file else []

    def moved_under(self, root: Path) -> Tracker:
        if not self.code.is_file:
            return self
        code = self.code._replace(place=str(under(root, self.code.place)))
        return self.model_copy(update={"code": code})

    def in_this_process(self) -> Tracker:
        return as_tracker(load(self.code), self.arguments)

    def link(self, detections: Detections) -> Tracks:
        return call_in_host(
            self.code, self._version, self.arguments, detections, self.timeout_seconds
        )

    @cached_property
    def _version(self) -> str:
        return self.code_digest()
