"""Observing which files a user's Python code opens as it runs."""

import os
import sys
from pathlib import Path
from typing import Any

from evalkit.cache import CACHE
from evalkit.namesakes import is_ours
from trackers.external.sources import digest_of_files, is_library_file

_PROGRAM_START_EVENTS = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", str(CACHE))


class FileReadWatcher:
    """A record of the user's files that this process reads, imports or loads as libraries.

    It uses an audit hook, which cannot be removed again. So it is only for a host, the child
    process that runs a user's function.
    """

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._written: set[str] = set()
        self._modules = set(sys.modules.values())
        self._started_a_program = False
        self._is_digesting = False
        sys.addaudithook(self._on_audit_event)

    def files_read(self) -> dict[str, str] | None:
        """Return the digest that each file had when it was first read, by absolute path.

        Files that the process also wrote are left out. Returns None if it started a program, which
        may have read anything.
        """
        for module in set(sys.modules.values()) - self._modules:
            self._modules.add(module)
            self._record_read(getattr(module, "__dict__", {}).get("__file__"))
        kept = {path: d for path, d in self._digests.items() if d and path not in self._written}
        return None if self._started_a_program else kept

    def _on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Record a program's start, a library's loading, or a file's opening to read or write."""
        if event in _PROGRAM_START_EVENTS:
            self._started_a_program = True
        elif event == "ctypes.dlopen":
            self._record_read(arguments[0])
        elif event == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
            if arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._written.add(_absolute(arguments[0]))
            else:
                self._record_read(arguments[0])

    def _record_read(self, name: object) -> None:
        """Record the digest of a file on its first read, or "" if it is not one of the user's."""
        if self._is_digesting or not isinstance(name, str | bytes | os.PathLike):
            return
        if (path := _absolute(name)) not in self._digests:
            self._is_digesting = True  # taking a digest opens the file too
            try:
                self._digests[path] = digest_of_files([Path(path)]) if _is_user_file(path) else ""
            finally:
                self._is_digesting = False


def _absolute(name: str | bytes | os.PathLike[Any]) -> str:
    """Return a file's name as a normalised absolute path, without following links."""
    return os.path.normpath(Path(os.fsdecode(name)).absolute())


def _is_user_file(name: str) -> bool:
    """Return whether a file is the user's: not a cache, the system's, a library's or our own."""
    path = Path(name)
    if "__pycache__" in path.parts or name.startswith(_SYSTEM_FOLDERS) or is_library_file(path):
        return False
    return path.is_file() and not is_ours(path)
