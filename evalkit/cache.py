"""The user's cache folder, for files that can always be made again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from evalkit.errors import InputError, log
from evalkit.files import replacing

CACHE = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("eddy-evalkit"))
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Unlike a `note`, this is heard from a worker too, which may be alone in meeting the damage.
_damage_log = log.getChild("cache")


def read_cached(path: Path) -> bytes | None:
    """Return what `write_cached` stored at `path`, or None if it is missing or damaged.

    A damaged file is named in a note, and deleted.
    """
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() == checksum:
        return content
    _damage_log.warning(f"{path} is damaged, so what it held is made again.")
    with suppress(OSError):
        path.unlink()
    return None


def write_cached(path: Path, content: bytes) -> None:
    """Store `content` with a checksum. A cache that cannot be written is no error."""
    with suppress(OSError, InputError), replacing(path) as draft:
        draft.write_bytes(hashlib.sha256(content).digest() + content)


def trim(folder: Path, max_bytes: int) -> None:
    """Delete the oldest files of a cache folder until the rest fit in `max_bytes`."""
    with suppress(OSError):  # another process may be trimming too
        files = [(path, path.stat()) for path in folder.glob("[!.]*")]
        kept_bytes = 0
        for path, status in sorted(files, key=lambda file: -file[1].st_mtime):
            kept_bytes += status.st_size
            if kept_bytes > max_bytes:
                path.unlink()
