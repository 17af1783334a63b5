"""The folder beside an output that keeps finished work, so that an interrupted run can carry on.

Finished work is stored under a digest of all that went into it: the code, the settings and the
values themselves. So it never serves other input, whatever the files' names and time stamps.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from evalkit.errors import InputError, note
from evalkit.full_disk import explaining_failed_writes
from evalkit.locks import (
    LOCK_FILE,
    delete_locked_folder,
    empty_locked_folder,
    lock_folder,
    remove_if_empty,
)
from evalkit.out_of_core.work_folder import OWNER_ONLY, WorkFolder, scratch_folder

_MARKER_FILE = "eddy-evalkit-progress"
"""Tells our folder from a user's of the same name, which must not be deleted."""
_FINISHED = "finished"
"""The only subfolder that outlasts a run."""


@contextmanager
def progress_folder(out: Path) -> Iterator[WorkFolder]:
    """Yield the folder `<out>.progress`, locked against other runs.

    It is deleted when the work is done. After any failure, it stays if it holds `finished_work`.
    An output such as a pipe gets a temporary folder instead.
    """
    if out.exists() and not out.is_file():
        with scratch_folder() as folder:
            yield folder
        return
    path = out.with_name(f"{out.name}.progress")
    _refuse_users_folder(path)
    try:
        with explaining_failed_writes(path, path), lock_folder(path, OWNER_ONLY):
            folder = WorkFolder(path)
            (path / _MARKER_FILE).touch()
            _keep_only_finished_work(path)  # a killed run leaves more
            try:
                yield folder
            except BaseException:
                if any((path / _FINISHED).glob("*/*")):
                    with suppress(OSError):
                        _keep_only_finished_work(path)
                    note(f"Finished work is kept in {path}: the same command carries on.")
                else:
                    _delete(path)
                raise
            _delete(path)
    finally:
        remove_if_empty(path)


def finished_work(progress: WorkFolder, step: str, *, is_our_code: bool) -> WorkFolder:
    """Return the subfolder for a step's results. It outlasts the run only if `is_our_code`.

    A user's code may have changed by the next run, and no digest would show it.
    """
    return progress.subfolder(_FINISHED if is_our_code else "this-run").subfolder(step)


def _refuse_users_folder(path: Path) -> None:
    """Raise an `InputError` if something that we did not make is at `path`."""
    with suppress(FileNotFoundError):
        names = None if path.is_file() else {file.name for file in path.iterdir()} - {LOCK_FILE}
        if names is None or (names and _MARKER_FILE not in names):
            raise InputError(f"{path} is in the way. Move it, or write to another name.")


def _keep_only_finished_work(path: Path) -> None:
    empty_locked_folder(path, keep=(_MARKER_FILE, _FINISHED))


def _delete(path: Path) -> None:
    """Delete the folder. Its marker goes late, so that what a kill leaves is known as ours."""
    with suppress(OSError):
        empty_locked_folder(path, keep=(_MARKER_FILE,))
        delete_locked_folder(path)
