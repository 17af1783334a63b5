"""The folder beside an output that keeps finished work, so that an interrupted run can carry on."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from evalkit.errors import InputError, TrackerError, note
from evalkit.locks import lock_folder
from evalkit.out_of_core.work_folder import WorkFolder, scratch_folder
from evalkit.provenance import code_digest, digest

_MARKER_FILE = "eddy-evalkit-progress"
"""Tells our folder from a user's of the same name, which must not be deleted."""


@contextmanager
def progress_folder(out: Path) -> Iterator[WorkFolder]:
    """Yield the folder `<out>.progress`, locked against other runs.

    It is deleted when the work is done, its input is refused or its tracker fails. It stays after
    any other interruption. An output such as a pipe gets a temporary folder instead.
    """
    if out.exists() and not out.is_file():
        with scratch_folder() as folder:
            yield folder
        return
    path = out.with_name(f"{out.name}.progress")
    if path.exists() and not (path / _MARKER_FILE).exists() and not _is_empty_folder(path):
        raise InputError(f"{path} is in the way. Move it, or write to another name.")
    _make_marked_folder(path)
    with lock_folder(path):
        folder = _make_marked_folder(path)  # another run may have removed it meanwhile
        try:
            yield folder
        except (InputError, TrackerError):
            shutil.rmtree(path, ignore_errors=True)
            raise
        except BaseException:
            note(f"Finished work is kept in {path}: the same command carries on.")
            raise
    shutil.rmtree(path, ignore_errors=True)


def _make_marked_folder(path: Path) -> WorkFolder:
    folder = WorkFolder(path)
    (path / _MARKER_FILE).touch()
    return folder


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def folder_for_step(
    progress: WorkFolder, step: str, inputs: Sequence[Path], settings: object
) -> WorkFolder:
    """Return a step's subfolder, emptied unless its work is of the same inputs, settings and code.

    Input files are compared by name, size and time of change, and `settings` by their `repr`.
    """
    files = [file for path in inputs for file in (sorted(path.rglob("*")) or [path])]
    stamps = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
    key = digest([code_digest(), stamps, repr(settings)])
    folder = progress.subfolder(step)
    if key not in folder:
        folder.clear()
        folder.put(key, None)
    return folder
