"""A folder of work in progress, for what does not fit in memory."""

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


class Shelf:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Reading a pickle can run code, so none is taken from a folder that someone else made.
        if hasattr(os, "getuid") and folder.stat().st_uid not in (
            os.getuid(),
            _owner_of_new_files(folder),
        ):
            raise InputError(f"{folder} belongs to someone else. Remove it, or write elsewhere.")
        self.folder = folder

    def __contains__(self, name: str) -> bool:
        return (self.folder / name).is_file()

    def part(self, name: str) -> "Shelf":
        return Shelf(self.folder / name)

    def put(self, name: str, value: object) -> None:
        with replacing(self.folder / name) as draft, draft.open("wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def get(self, name: str) -> Any:
        return self.all_of(name)[0]

    def add_to(self, name: str, value: object) -> None:
        with (self.folder / name).open("ab") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)

    def all_of(self, name: str) -> list[Any]:
        values: list[Any] = []
        if name in self:
            with (self.folder / name).open("rb") as file:
                try:
                    while file.peek(1):
                        values.append(pickle.load(file))
                except (pickle.UnpicklingError, EOFError):
                    raise InputError(
                        f"{self.folder} is damaged. Remove it, and start again."
                    ) from None
        return values

    def remove(self, name: str) -> None:
        (self.folder / name).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self.folder)
        self.folder.mkdir(mode=0o700)


def _owner_of_new_files(folder: Path) -> int:
    """Some network disks give every file one owner."""
    with tempfile.TemporaryFile(dir=folder) as file:
        return os.fstat(file.fileno()).st_uid


@contextmanager
def scratch_shelf(beside: Path | None = None) -> Iterator[Shelf]:
    """Beside the output if there is one, since the system's folder may be in memory."""
    folder = next((f for f in beside.absolute().parents if f.is_dir()), None) if beside else None
    usable = folder if folder and os.access(folder, os.W_OK) and folder != Path("/dev") else None
    with tempfile.TemporaryDirectory(prefix=".evalkit-", dir=usable) as scratch:
        yield Shelf(Path(scratch))
