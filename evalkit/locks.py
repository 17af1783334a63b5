"""A lock on a folder, so that two runs never write to it at once. It ends with its process."""

import errno
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from evalkit.errors import note

LOCK_FILE = ".lock"
_SECONDS_BETWEEN_TRIES = 0.1
_LOCKS_UNSUPPORTED_ERRNOS = (
    errno.ENOLCK,
    errno.ENOSYS,
    errno.EOPNOTSUPP,
    errno.ENOTSUP,
    errno.EINVAL,
)


@contextmanager
def lock_folder(folder: Path, mode: int = 0o777) -> Iterator[None]:
    """Make `folder` if need be and lock it for the block, waiting for any other run to end.

    That run may delete the folder, which is then made again, with the permissions `mode`. On a file
    system without locks, the user is warned and the block runs unlocked.
    """
    has_waited = False
    while True:
        _make_folder(folder, mode)
        if not supports_locks(folder):
            note(f"{folder} is on a file system without locks. Start no other run in it meanwhile.")
            yield
            return
        if lock := try_to_lock(folder):
            break
        if not has_waited:
            note(f"Another run is using {folder}; waiting for it to end.")
        has_waited = True
        time.sleep(_SECONDS_BETWEEN_TRIES)
    try:
        yield
    finally:
        lock.release()


def _make_folder(folder: Path, mode: int) -> None:
    """Make a folder if it is missing. It is no error if another run deletes it at that moment."""
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except FileExistsError:
        if folder.is_symlink() or folder.is_file():
            raise


def try_to_lock(folder: Path) -> BaseFileLock | None:
    """Return the folder's lock, held, or None if another run holds it or has just deleted it."""
    path = folder / LOCK_FILE
    lock = FileLock(path, thread_local=False)
    # filelock makes the folder, which raises FileExistsError if it vanishes at that moment.
    with suppress(Timeout, FileNotFoundError, FileExistsError), path.open("ab") as before:
        lock.acquire(blocking=False)
        # A lock on a file that was deleted meanwhile keeps nobody out.
        if os.path.samestat(os.fstat(before.fileno()), path.stat()):
            return lock
    lock.release()
    return None


def empty_locked_folder(folder: Path, keep: Collection[str] = ()) -> None:
    """Delete what a folder holds, but for its lock and the names to `keep`."""
    for path in list(folder.iterdir()):
        if path.name == LOCK_FILE or path.name in keep:
            continue
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def delete_locked_folder(folder: Path) -> None:
    """Delete a folder whose lock this run holds, as far as that can be done.

    The lock goes last, since a waiting run may fill the folder again from that moment.
    """
    with suppress(OSError):
        empty_locked_folder(folder)
        (folder / LOCK_FILE).unlink(missing_ok=True)
        folder.rmdir()


def remove_if_empty(folder: Path) -> None:
    """Remove a folder if nothing is in it. On Windows a lock's file goes only with its release."""
    with suppress(OSError):
        folder.rmdir()


def supports_locks(folder: Path) -> bool:
    """Return whether the folder's file system can lock files.

    filelock would take most such refusals for another process's lock, and wait for ever.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _LOCKS_UNSUPPORTED_ERRNOS
    return True
