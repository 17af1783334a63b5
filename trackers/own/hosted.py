"""A user's function as a tracker, hosted in a process of its own."""

from functools import cached_property
from pathlib import Path
from typing import Any

from evalkit import Detections, Tracks
from trackers.base import Tracker
from trackers.own.code import Code, check_call, digest_of, files_behind, load, not_installed, under
from trackers.own.function import as_tracker
from trackers.own.host import call_in_host
from trackers.own.processes import TIMEOUT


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
