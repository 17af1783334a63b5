"""Which code produced a result."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from experiments.specs.jobs import digest, file_digest

_LIBRARIES = ("eddy-evalkit", "numpy", "numba", "scipy", "shapely")
_DECIDE_COUNTS = (
    "evalkit",
    "generators",
    "trackers",
    "experiments/specs/jobs.py",
    "experiments/running/track_and_count.py",
)


@cache
def versions() -> dict[str, str]:
    found = {}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found | {"Python": platform.python_version()}


@cache
def code_digest() -> str:
    """Changes with any source file or library that could change a count."""
    places = [Path(__file__).parents[2] / name for name in _DECIDE_COUNTS]
    files = [file for p in places for file in ([p] if p.is_file() else sorted(p.rglob("*")))]
    files = [file for file in files if file.suffix in (".py", ".npz")]
    return digest([versions(), [file_digest(file) for file in files]])
