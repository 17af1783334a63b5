"""A folder of pickled values, for work that does not fit in memory or must outlast a run."""

import hashlib
import os
import pickle
import shutil
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from evalkit.errors import InputError, note
from evalkit.full_disk import explaining_failed_writes
from evalkit.scratch import temporary_folder

OWNER_ONLY = 0o700
_HEADER = struct.Struct("<QI")
"""What comes before each pickle: its length in bytes, and its checksum."""
_KEY_LENGTH = 32
_KEY_PROTOCOL = 4
"""Later protocols pickle an array differently if it is read-only."""


class _DamagedWork(InputError):
    """A file of a work folder does not hold what was written to it."""


class WorkFolder:
    """A folder that stores Python values by name, one file each, with checksums.

    It is made if it is missing.
    """

    def __init__(self, path: Path) -> None:
        path.mkdir(mode=OWNER_ONLY, parents=True, exist_ok=True)
        # Reading a pickle can run code, so none is taken from a folder that someone else made.
        if hasattr(os, "getuid"):
            our_ids = os.getuid(), _owner_of_new_files(path)
            if path.stat().st_uid not in our_ids:
                raise InputError(f"{path} belongs to someone else. Remove it, or write elsewhere.")
        self.path = path

    def names(self) -> set[str]:
        """Return the names of all that is stored."""
        return {file.name for file in self.path.iterdir()}

    def subfolder(self, name: str) -> "WorkFolder":
        """Return the work folder of that name inside this one."""
        return WorkFolder(self.path / name)

    def put(self, name: str, value: object) -> None:
        """Store `value` in place of what `name` had. An interruption leaves no half of it."""
        draft = self.path / f"{name}.draft"
        try:
            with explaining_failed_writes(self.path, self.path):
                with draft.open("wb") as file:
                    _write_value(file, name, value)
                draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)

    def get(self, name: str) -> Any:
        """Return the value that `put` stored under `name`."""
        return self._read(name)[0]

    def find(self, name: str) -> Any:
        """Return what `get` does, or None if it is missing or damaged. Damage gets a note."""
        try:
            return self.get(name)
        except FileNotFoundError:
            return None
        except (_DamagedWork, OSError):
            note(f"{self.path / name} is damaged, so the work that it held is done again.")
            self.remove(name)
            return None

    def append(self, name: str, value: object) -> None:
        """Store one more value under `name`, for `get_all`."""
        with explaining_failed_writes(self.path, self.path), (self.path / name).open("ab") as file:
            _write_value(file, name, value)

    def get_all(self, name: str) -> list[Any]:
        """Return the values stored under `name`, oldest first. An unknown name has none."""
        return self._read(name) if (self.path / name).exists() else []

    def _read(self, name: str) -> list[Any]:
        """Return the one or more values in a file. Nothing is unpickled before it is checked."""
        path, values = self.path / name, list[Any]()
        damaged = _DamagedWork(f"{path} was damaged during the run. Check the disk, and run again.")
        remaining = memoryview(path.read_bytes())
        while remaining or not values:
            if len(remaining) < _HEADER.size:
                raise damaged
            length, checksum = _HEADER.unpack_from(remaining)
            content = remaining[_HEADER.size :][:length]
            if len(content) != length or _checksum(name, content) != checksum:
                raise damaged
            values.append(pickle.loads(content))
            remaining = remaining[_HEADER.size + length :]
        return values

    def remove(self, name: str) -> None:
        """Delete whatever is stored under `name`."""
        (self.path / name).unlink(missing_ok=True)

    def clear(self) -> None:
        """Delete all values and subfolders."""
        shutil.rmtree(self.path)
        self.path.mkdir(mode=OWNER_ONLY)


def _write_value(file: IO[bytes], name: str, value: object) -> None:
    """Write a value's pickle to an open file, after its length and checksum."""
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    file.write(_HEADER.pack(len(content), _checksum(name, content)))
    file.write(content)


def _checksum(name: str, content: bytes | memoryview) -> int:
    """Return a checksum that covers the name too, so that one file cannot pass for another."""
    return zlib.crc32(content, zlib.crc32(name.encode()))


def content_key(*values: object) -> str:
    """Return a name for the result of some work, which differs if any of the `values` does."""
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), _KEY_PROTOCOL)
    pickler.fast = True  # or it would matter which equal parts are one object
    pickler.dump(values)
    return digest.hexdigest()[:_KEY_LENGTH]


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
    with temporary_folder(parent) as scratch:
        yield WorkFolder(scratch / "work")
