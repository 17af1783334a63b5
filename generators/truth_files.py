"""The files that a scenario's `truth` names.

That setting gives a user's own tracks or maps, as a path or a glob pattern, to be the source of the
true tracks in place of simulated eddies.
"""

import glob
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from evalkit import InputError
from evalkit.formats.maps.sources import holds_maps, matching_paths


class TruthFiles(NamedTuple):
    """The files of a truth, as they are now.

    Two are equal for as long as the files are unchanged, so one can be the key of a cache.

    Attributes:
        paths: files, or the folders of Zarr stores.
        versions: the inode, modification time in ns, and size of each of the `plain_files`.
    """

    paths: tuple[Path, ...]
    versions: tuple[tuple[int, int, int], ...]

    @classmethod
    def named(cls, truth: str) -> "TruthFiles":
        """Find the files that a path or a glob pattern names. A plain path need not exist."""
        paths = tuple(matching_paths(Path(truth)))
        if not paths and glob.has_magic(Path(truth).name):
            raise InputError(f"no file matches {truth}. Check the pattern.")
        stats = (path.stat() for path in _plain_files(paths))
        versions = tuple((stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in stats)
        return cls(paths or (Path(truth),), versions)

    @property
    def plain_files(self) -> list[Path]:
        """The paths, with each Zarr store's folder replaced by the files in it."""
        return _plain_files(self.paths)


def names_maps(truth: str) -> bool:
    """Return whether the first file that `truth` names holds maps, and not tracks.

    It is False if nothing is there, which is for the reader of tracks to explain.
    """
    paths = matching_paths(Path(truth))
    return bool(paths) and _holds_maps(paths[0], paths[0].stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _holds_maps(path: Path, _modified_ns: int) -> bool:
    """Cache `holds_maps`. The unused modification time renews the answer if the file changes."""
    return holds_maps(path)


def _plain_files(paths: tuple[Path, ...]) -> list[Path]:
    """Return the files among `paths`, and all those within its folders."""
    within = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in paths)
    return [file for files in within for file in files if file.is_file()]
