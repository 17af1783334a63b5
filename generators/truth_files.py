"""The files that a scenario's `truth` names."""

import glob
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from evalkit import InputError
from evalkit.formats.maps.sources import holds_maps


class TruthFiles(NamedTuple):
    """Equal for as long as the files are unchanged, so it can be the key of a cache."""

    paths: tuple[Path, ...]
    versions: tuple[tuple[int, int, int], ...]

    @classmethod
    def named(cls, truth: str) -> "TruthFiles":
        paths = tuple(matching(Path(truth)))
        if not paths and glob.has_magic(Path(truth).name):
            raise InputError(f"no file matches {truth}. Check the pattern.")
        stats = (path.stat() for path in _plain_files(paths))
        versions = tuple((stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in stats)
        return cls(paths or (Path(truth),), versions)

    @property
    def plain_files(self) -> list[Path]:
        """With a Zarr store's folder opened up."""
        return _plain_files(self.paths)


def matching(pattern: Path) -> list[Path]:
    """What exists is taken as it is named, even if the name looks like a pattern."""
    if pattern.exists():
        return [pattern]
    folder = next(parent for parent in (*pattern.parents, Path()) if parent.exists())
    return sorted(folder.glob(str(pattern.relative_to(folder))))


def names_maps(truth: str) -> bool:
    """False if nothing is there, which is for the reader to explain."""
    paths = matching(Path(truth))
    return bool(paths) and _holds_maps(paths[0], paths[0].stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _holds_maps(path: Path, _version: int) -> bool:
    return holds_maps(path)


def _plain_files(paths: tuple[Path, ...]) -> list[Path]:
    within = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in paths)
    return [file for files in within for file in files if file.is_file()]
