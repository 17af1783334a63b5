"""The interface that lets a run decide whether to reuse the results of a user's code.

A *run* is one execution of an experiment, whose results are stored.
"""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

FilesRead: TypeAlias = dict[str, str]
"""A digest of each file, by its path from the code's own folder."""


class ExternalCode(ABC):
    """A tracker or detector that a user supplies, and that may change between two runs."""

    @abstractmethod
    def identity(self) -> Any:
        """Return the settings that identify it, as plain data that survives moving its project."""

    def files_read(self) -> FilesRead | None:
        """Return the files that its results so far depend on, besides those in its `code_digest`.

        None means that they are unknown, and then its stored results are never reused.
        """
        return None

    def is_unchanged(self, read: FilesRead) -> bool:
        """Return whether the files from an earlier `files_read` still have the same content."""
        return True
