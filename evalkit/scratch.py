"""Temporary folders, each of which clears those that killed runs left beside it."""

import os
import platform
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from evalkit.full_disk import explaining_failed_writes
from evalkit.locks import delete_locked_folder, remove_if_empty, supports_locks, try_to_lock

_PREFIX = ".evalkit-scratch-"
_PREFIX_OF_THIS_MACHINE = f"{_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"
_PATIENCE_WITH_OTHER_MACHINES_S = 7 * 86_400
"""The age from which another machine's folder may be deleted as a leftover.

Some network disks show a lock only to the machine that holds it.
"""


@contextmanager
def temporary_folder(parent: Path | None = None, subject: Path | None = None) -> Iterator[Path]:
    """Yield a private folder, which is deleted at the end of the block.

    It holds only a lock, which shows that its run is alive.

    Args:
        parent: where to make it; by default in the system's folder for temporary files.
        subject: the file to name if the disk is full; by default `parent`.
    """
    parent = (parent or Path(tempfile.gettempdir())).absolute()
    with ExitStack() as cleanup:
        with explaining_failed_writes(subject or parent, parent):
            folder = _new_folder(parent, cleanup)
        with explaining_failed_writes(subject or parent, folder):
            yield folder


def _new_folder(parent: Path, cleanup: ExitStack) -> Path:
    """Make and lock a temporary folder, and leave its removal to `cleanup`."""
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX_OF_THIS_MACHINE, dir=parent))
        cleanup.callback(remove_if_empty, folder)
        if not supports_locks(folder):  # then nothing tells a live run from a dead one
            cleanup.callback(delete_locked_folder, folder)
            return folder
        if lock := try_to_lock(folder):  # or else another run took it for a leftover
            cleanup.callback(lock.release)
            cleanup.callback(delete_locked_folder, folder)
            _clear_leftovers(parent, folder)
            return folder


def _clear_leftovers(parent: Path, ours: Path) -> None:
    """Delete the temporary folders that no run holds, and that have the same owner as `ours`."""
    names = []
    with suppress(OSError):  # a folder may allow writing but not listing
        names = [name for name in os.listdir(parent) if name.startswith(_PREFIX)]  # noqa: PTH208
    for folder in (parent / name for name in names if name != ours.name):
        with suppress(OSError):  # another run may be clearing it too
            status = folder.lstat()
            if folder.is_symlink() or status.st_uid != ours.stat().st_uid:
                continue
            is_old = time.time() - status.st_mtime > _PATIENCE_WITH_OTHER_MACHINES_S
            is_local = folder.name.startswith(_PREFIX_OF_THIS_MACHINE)
            if (is_local or is_old) and (lock := try_to_lock(folder)):
                delete_locked_folder(folder)
                lock.release()
                remove_if_empty(folder)
