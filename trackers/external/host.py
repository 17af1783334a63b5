"""Calling a user's function in a process of its own, where a hang or a crash harms no one else."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

from evalkit import TrackerError
from evalkit.errors import note
from evalkit.namesakes import ROOT
from evalkit.parallel import when_workers_stop
from trackers.external.base import FilesRead
from trackers.external.code import Code
from trackers.external.processes import Child, ending, timed_out
from trackers.external.serving import Request, listen

_MOST_HOSTS = 6
_SECONDS_TO_START = 120
# This project comes first for its own imports alone.
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from trackers.external.serving import serve; "
    "import generators, experiments; del sys.path[0]; serve()"
)
_hosts: dict[tuple[Code, str, int], "_Host"] = {}


class _Host:
    def __init__(self) -> None:
        # -P, as the working folder may hold a trackers.py; -B, as a stale cache could hide an edit.
        self._process = Child(
            [sys.executable, "-P", "-B", "-c", _START, str(ROOT), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._answers = listen(self._process.stdout)
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self.read: dict[str, str] | None = {}
        self._next(_SECONDS_TO_START)

    def ask(self, question: object, seconds: float) -> tuple[Any, str | None]:
        """The answer, or else the fault."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
        return self._next(seconds)

    def _next(self, seconds: float) -> tuple[Any, str | None]:
        try:
            answer = self._answers.get(timeout=seconds)
        except Empty:
            raise TrackerError(timed_out(seconds)) from None
        if answer is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            self.close()
            raise TrackerError(ending(self._process.returncode))
        value, fault, self.read, notes = answer
        self._stamps = {path: self._stamps.get(path) or _stamp(path) for path in self.read or ()}
        for message in notes:
            note(message)
        return pickle.loads(value), fault

    def is_outdated(self) -> bool:
        return any(_stamp(path) != stamp for path, stamp in self._stamps.items())

    def close(self) -> None:
        self._process.stop()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def call_in_host(
    code: Code,
    version: str,
    question: tuple[Request, dict[str, Any], Any, bool],
    seconds: float,
) -> Any:
    """`question` is the request, its keywords, its input, and whether to seed random numbers."""
    key = code, version, threading.get_ident()
    if key in _hosts and _hosts[key].is_outdated():
        _hosts.pop(key).close()
    host = _hosts.pop(key, None) or _Host()
    try:
        # Loading has a time limit of its own, so a slow import is not held against a scene.
        loading: object = tuple(code), "load", {}, None, False
        answer, fault = host.ask(loading, max(seconds, _SECONDS_TO_START / 4))
        if fault is None:
            answer, fault = host.ask((tuple(code), *question), seconds)
    except BaseException:
        host.close()
        raise
    _hosts[key] = host
    if len(_hosts) > _MOST_HOSTS:
        _hosts.pop(next(iter(_hosts))).close()
    if fault is not None:
        raise TrackerError(fault)
    return answer


def read_by_host(code: Code, version: str) -> FilesRead | None:
    host = _hosts.get((code, version, threading.get_ident()))
    if host is None or host.read is None:
        return None
    try:
        return {os.path.relpath(path, code.home): digest for path, digest in host.read.items()}
    except ValueError:  # on another drive
        return None


@atexit.register
@when_workers_stop
def close_hosts() -> None:
    while _hosts:
        _hosts.popitem()[1].close()
