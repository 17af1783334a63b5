"""Which files a user's code reads as it runs, by whatever way it finds them."""

import os
import sys
from pathlib import Path
from typing import Any

from evalkit.cache import CACHE
from evalkit.namesakes import is_ours
from trackers.external.sources import digest_of, is_installed

_STARTS_A_PROGRAM = ("subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn")
_OF_THE_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", str(CACHE))


class Watcher:
    """It cannot be taken off again, so it is for a host."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._written: set[str] = set()
        self._modules = set(sys.modules.values())
        self._is_sure, self._is_looking = True, False
        sys.addaudithook(self._hear)

    def files_read(self) -> dict[str, str] | None:
        """Digests by absolute path. None if it started a program, which may have read anything."""
        for module in set(sys.modules.values()) - self._modules:
            self._modules.add(module)
            self._note(getattr(module, "__dict__", {}).get("__file__"))
        kept = {path: d for path, d in self._digests.items() if d and path not in self._written}
        return kept if self._is_sure else None

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _STARTS_A_PROGRAM:
            self._is_sure = False
        elif event == "ctypes.dlopen":
            self._note(arguments[0])
        elif event == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
            if arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._written.add(_absolute(arguments[0]))
            else:
                self._note(arguments[0])

    def _note(self, name: Any) -> None:
        if self._is_looking or not isinstance(name, str | bytes | os.PathLike):
            return
        if (path := _absolute(name)) not in self._digests:
            self._is_looking = True  # taking a digest opens the file too
            try:
                self._digests[path] = digest_of([Path(path)]) if _matters(path) else ""
            finally:
                self._is_looking = False


def _absolute(name: Any) -> str:
    return os.path.normpath(Path(os.fsdecode(name)).absolute())


def _matters(name: str) -> bool:
    path = Path(name)
    if "__pycache__" in path.parts or name.startswith(_OF_THE_SYSTEM) or is_installed(path):
        return False
    return path.is_file() and not is_ours(path)
