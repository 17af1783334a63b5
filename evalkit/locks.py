"""A lock on a folder, so that two runs never write to it at once."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from evalkit.errors import note

_LOCKS_UNSUPPORTED_ERRNOS = (
    errno.ENOLCK,
    errno.ENOSYS,
    errno.EOPNOTSUPP,
    errno.ENOTSUP,
    errno.EINVAL,
)


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Make `folder` if need be and lock it for the block, waiting for any other run to end.

    On a file system without locks, the user is warned and the block runs unlocked.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if not _supports_locks(folder):
        note(f"{folder} is on a file system without locks. Start no other run in it meanwhile.")
        yield
        return
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        note(f"Another run is using {folder}; waiting for it to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _supports_locks(folder: Path) -> bool:
    """Return whether the folder's file system can lock files.

    filelock would take most such refusals for another process's lock, and wait for ever.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _LOCKS_UNSUPPORTED_ERRNOS
    return True
