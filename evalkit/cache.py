"""The user's cache folder, for files that can always be made again.

A cache that is damaged, full or read-only costs only time.
"""

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from platformdirs import user_cache_path

from evalkit.errors import InputError, log
from evalkit.files import replacing

CACHE = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("eddy-evalkit"))
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# NUMBA_CACHE_DIR may be a folder that others use too, and their files are never deleted.
_OUR_NAME = re.compile(r"(\w+-)?[0-9a-f]{20,}")
# Unlike a `note`, this is heard from a worker too, which may be alone in meeting the damage.
_damage_log = log.getChild("cache")


@dataclass
class CacheStore:
    """One folder of the cache. A file's name is a digest of all that made it.

    Attributes:
        holds: what its files are, in words.
        max_bytes: beyond this size, the files that were used longest ago are deleted.
    """

    folder: Path
    holds: str
    max_bytes: int
    _bytes_until_trim: int = field(default=0, init=False)

    def read(self, name: str) -> bytes | None:
        """Return what `write` stored under `name`, or None if it is missing or damaged.

        A damaged file is named in a note, and deleted.
        """
        path = self.folder / name
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            with suppress(OSError):
                os.utime(path)  # which marks it as used
            return content
        _damage_log.warning(f"{path} is damaged, so what it held is made again.")
        with suppress(OSError):
            path.unlink()
        return None

    def write(self, name: str, content: bytes) -> None:
        """Store `content` with a checksum, if it fits and the folder can be written."""
        if len(content) + _CHECKSUM_BYTES > self.max_bytes:
            return
        with suppress(OSError, InputError):
            with replacing(self.folder / name) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
            # Trimming lists the whole folder, which is too slow to do for each small file.
            self._bytes_until_trim -= len(content)
            if self._bytes_until_trim <= 0:
                self._bytes_until_trim = self.max_bytes // 100
                self._trim_to(self.max_bytes)

    def files(self) -> dict[Path, os.stat_result]:
        """Return the status of each file in it."""
        found = {}
        with suppress(OSError):
            for path in self.folder.iterdir():
                with suppress(OSError):  # another process may have deleted it
                    if _OUR_NAME.fullmatch(path.name):
                        found[path] = path.stat()
        return found

    def clear(self) -> int:
        """Delete every file, and return the number of bytes that this frees."""
        return self._trim_to(-1)

    def _trim_to(self, max_bytes: int) -> int:
        """Delete the files that were used longest ago until the rest fit. Return their size."""
        total_bytes = freed_bytes = 0
        for path, status in sorted(self.files().items(), key=lambda file: -file[1].st_mtime):
            total_bytes += status.st_size
            if total_bytes > max_bytes:
                path.unlink(missing_ok=True)
                freed_bytes += status.st_size
        return freed_bytes


KERNELS = CacheStore(CACHE / "kernels", "compiled code", 200_000_000)
SCENES = CacheStore(CACHE / "scenes", "scenes' truths and detections", 2_000_000_000)
FLUID_RUNS = CacheStore(CACHE / "fluid", "runs of the fluid", 500_000_000)
SOURCE_SUMMARIES = CacheStore(CACHE / "sources", "digests of our source files", 10_000_000)
STORES = (KERNELS, SCENES, FLUID_RUNS, SOURCE_SUMMARIES)


def can_be_written(folder: Path) -> bool:
    """Return whether files can be stored in a folder, or it can be made. Nothing is left there."""
    with suppress(OSError):
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
        return True
    return False
