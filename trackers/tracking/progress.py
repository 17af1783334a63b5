"""The folder beside an output in which finished work waits."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from evalkit.errors import InputError, TrackerError, note
from evalkit.locks import lock_folder
from evalkit.provenance import code_digest, digest
from evalkit.shelf import Shelf, scratch_shelf

_MARK = "eddy-evalkit-progress"


@contextmanager
def progress_of(out: Path) -> Iterator[Shelf]:
    """It goes when the work is done or refused, and stays if the work is interrupted."""
    if out.exists() and not out.is_file():
        with scratch_shelf() as shelf:
            yield shelf
        return
    folder = out.with_name(f"{out.name}.progress")
    if folder.exists() and not (folder / _MARK).exists() and not _is_empty_folder(folder):
        raise InputError(f"{folder} is in the way. Move it, or write to another name.")
    Shelf(folder).folder.joinpath(_MARK).touch()
    with lock_folder(folder):
        Shelf(folder).folder.joinpath(_MARK).touch()  # another run may have removed it meanwhile
        try:
            yield Shelf(folder)
        except (InputError, TrackerError):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except BaseException:
            note(f"Finished work is kept in {folder}: the same command carries on.")
            raise
    shutil.rmtree(folder, ignore_errors=True)


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def stage(progress: Shelf, name: str, inputs: Sequence[Path], settings: object) -> Shelf:
    """Emptied, unless its work is of the same files, settings and code."""
    files = [file for path in inputs for file in (sorted(path.rglob("*")) or [path])]
    stamps = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.exists()]
    shelf, key = progress.part(name), digest([code_digest(), stamps, repr(settings)])
    if key not in shelf:
        shelf.clear()
        shelf.put(key, None)
    return shelf
