"""What a run must know of anything that a user brings."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

FilesRead: TypeAlias = dict[str, str]
"""A digest of each file, by its path from the code's own folder."""


class UsersOwn(ABC):
    @abstractmethod
    def identity(self) -> Any:
        """Its settings as plain data, which stay the same when its project is moved."""

    def files_read(self) -> FilesRead | None:
        """What its results so far rest on, beyond its `code_digest`. None if that is not sure."""
        return None

    def is_unchanged(self, read: FilesRead) -> bool:
        return True
