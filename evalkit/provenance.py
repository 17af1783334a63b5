"""Digests and versions that say which code and inputs produced a result."""

import hashlib
import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from evalkit.namesakes import PACKAGES, ROOT

_LIBRARIES = ("eddy-evalkit", "numpy", "numba", "scipy", "shapely")
_DIGEST_LENGTH = 20


def digest(content: object) -> str:
    """Return a short hash of anything that JSON can hold."""
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def file_digest(path: Path) -> str:
    """Return a short hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH]


@cache
def versions() -> dict[str, str]:
    """Return the versions of this package, of Python and of the numerical libraries."""
    found = {}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found | {"Python": platform.python_version()}


@cache
def code_digest() -> str:
    """Return a hash that changes with any of this package's source files, or with `versions`."""
    files = [file for package in PACKAGES for file in sorted((ROOT / package).rglob("*"))]
    files = [file for file in files if file.suffix in (".py", ".npz")]
    return digest([versions(), [file_digest(file) for file in files]])
