"""A folder of pickled values, for work that does not fit in memory or must outlast a run."""

import os
import pickle
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evalkit.errors import InputError
from evalkit.files import replacing

_OWNER_ONLY = 0o700


class WorkFolder:
    """A folder that stores Python values by name, one file each. It is made if it is missing."""

    def __init__(self, path: Path) -> None:
        path.mkdir(mode=_OWNER_ONLY, parents=True, exist_ok=True)
        # Reading a pickle can run code, so none is taken from a folder that someone else made.
        if hasattr(os, "getuid"):
            our_ids = os.getuid(), _owner_of_new_files(path)
            if path.stat().st_uid not in our_ids:
                raise InputError(f"{path} belongs to someone else. Remove it, or write elsewhere.")
        self.path = path

    def __contains__(self, name: str) -> bool:
        return (self.path / name).is_file()

    def subfolder(self, name: str) -> "WorkFolder":
        """Return the work folder of that name inside this one."""
        return WorkFolder(self.path / name)

    def put(self, name: str, value: object) -> None:
        """Store `value` in place of what `name` had. An interruption leaves no half of it."""
        with replacing(self.path / name) as draft, draft.open("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def get(self, name: str) -> Any:
        """Return the value that `put` stored under `name`."""
        return self.get_all(name)[0]

    def append(self, name: str, value: object) -> None:
        """Store one more value under `name`, for `get_all`."""
        with (self.path / name).open("ab") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def get_all(self, name: str) -> list[Any]:
        """Return the values stored under `name`, oldest first. An unknown name has none."""
        values: list[Any] = []
        if name in self:
            with (self.path / name).open("rb") as file:
                try:
                    while file.peek(1):
                        values.append(pickle.load(file))
                except (pickle.UnpicklingError, EOFError):
                    raise InputError(
                        f"{self.path} is damaged. Remove it, and start again."
                    ) from None
        return values

    def remove(self, name: str) -> None:
        """Delete whatever is stored under `name`."""
        (self.path / name).unlink(missing_ok=True)

    def clear(self) -> None:
        """Delete all values and subfolders."""
        shutil.rmtree(self.path)
        self.path.mkdir(mode=_OWNER_ONLY)


def _owner_of_new_files(folder: Path) -> int:
    """Return the user id that a new file gets. Some network disks give every file one owner."""
    with tempfile.TemporaryFile(dir=folder) as file:
        return os.fstat(file.fileno()).st_uid


@contextmanager
def scratch_folder(beside: Path | None = None) -> Iterator[WorkFolder]:
    """Yield a temporary work folder, which is deleted at the end of the block.

    If possible it lies `beside` an output file, since the system's folder may be in memory.
    """
    parent = None
    if beside is not None:
        nearest = next((folder for folder in beside.absolute().parents if folder.is_dir()), None)
        if nearest and os.access(nearest, os.W_OK) and nearest != Path("/dev"):
            parent = nearest
    with tempfile.TemporaryDirectory(prefix=".evalkit-", dir=parent) as scratch:
        yield WorkFolder(Path(scratch))
