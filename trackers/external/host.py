"""Calling a user's function in a child process, its *host*, where a crash harms nothing else.

This is the parent's side, and `serving` is the child's. Hosts stay alive between calls, so that the
user's code is imported only once.
"""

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
from trackers.external.code import CodeLocation
from trackers.external.processes import GuardedProcess, describe_exit, describe_timeout
from trackers.external.serving import HostRequest, listen

_MAX_HOSTS = 6
_SECONDS_TO_START = 120
_MIN_SECONDS_TO_LOAD = 30
_SECONDS_TO_EXIT = 5
# This project comes first for its own imports alone.
_START_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[1:]; from trackers.external.serving import serve; "
    "import generators, experiments; del sys.path[0]; serve()"
)
_hosts: dict[tuple[CodeLocation, str, int], "_HostProcess"] = {}
"""By code, its digest and the calling thread. The least recently used comes first."""


class _HostProcess:
    """One running host, with the pipes to it and a record of the files that its code has read."""

    def __init__(self) -> None:
        # -P, as the working folder may hold a trackers.py; -B, as a stale cache could hide an edit.
        self._process = GuardedProcess(
            [sys.executable, "-P", "-B", "-c", _START_SCRIPT, str(ROOT), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._answers = listen(self._process.stdout)
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self.digests_read: dict[str, str] | None = {}
        self._receive(_SECONDS_TO_START)

    def ask(self, question: object, seconds: float) -> tuple[Any, str | None]:
        """Send a question, and return the answer and an error message, which is None on success."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
        return self._receive(seconds)

    def _receive(self, seconds: float) -> tuple[Any, str | None]:
        """Wait for a reply, returned as by `ask`. Raise `TrackerError` on a timeout or a crash."""
        try:
            answer = self._answers.get(timeout=seconds)
        except Empty:
            raise TrackerError(describe_timeout(seconds)) from None
        if answer is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_EXIT)
            self.close()
            raise TrackerError(describe_exit(self._process.returncode))
        value, error_message, self.digests_read, notes = answer
        self._stamps = {
            path: self._stamps.get(path) or _file_stamp(path) for path in self.digests_read or ()
        }
        for message in notes:
            note(message)
        return pickle.loads(value), error_message

    def is_outdated(self) -> bool:
        """Return whether a file that the user's code has read has changed since."""
        return any(_file_stamp(path) != stamp for path, stamp in self._stamps.items())

    def close(self) -> None:
        """Kill the host, and every process that it started."""
        self._process.stop()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()


def _file_stamp(path: str) -> tuple[int, int] | None:
    """Return a file's modification time in ns and its size in bytes, or None if it is missing."""
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def call_in_host(
    code: CodeLocation,
    version: str,
    request: HostRequest,
    *,
    arguments: dict[str, Any],
    given: object,
    seeded: bool,
    seconds: float,
) -> Any:
    """Return the answer to a request from the code's host, which is started if need be.

    Args:
        code: the user's function.
        version: a digest of its source. Each version has a host of its own.
        request: what the host should do.
        arguments: the keywords for the function.
        given: the detections or the maps, if the request takes any.
        seeded: whether to seed the global random numbers from `given`.
        seconds: the time limit.

    Raises:
        TrackerError: if the function raises, crashes or runs out of time.
    """
    key = code, version, threading.get_ident()
    if key in _hosts and _hosts[key].is_outdated():
        _hosts.pop(key).close()
    host = _hosts.pop(key, None) or _HostProcess()
    try:
        # Loading has a time limit of its own, so a slow import is not held against a scene.
        loading: object = tuple(code), "load", {}, None, False
        answer, error_message = host.ask(loading, max(seconds, _MIN_SECONDS_TO_LOAD))
        if error_message is None:
            answer, error_message = host.ask(
                (tuple(code), request, arguments, given, seeded), seconds
            )
    except BaseException:
        host.close()
        raise
    _hosts[key] = host
    if len(_hosts) > _MAX_HOSTS:
        _hosts.pop(next(iter(_hosts))).close()
    if error_message is not None:
        raise TrackerError(error_message)
    return answer


def files_read_by_host(code: CodeLocation, version: str) -> FilesRead | None:
    """Return the files that the code has read in this thread's host, or None if unknown."""
    host = _hosts.get((code, version, threading.get_ident()))
    if host is None or host.digests_read is None:
        return None
    try:
        return {
            os.path.relpath(path, code.folder): digest for path, digest in host.digests_read.items()
        }
    except ValueError:  # on another drive
        return None


@atexit.register
@when_workers_stop
def close_hosts() -> None:
    """Kill every host that this process has started."""
    while _hosts:
        _hosts.popitem()[1].close()
