"""Telling the user that a write failed for lack of room, whichever library it went through."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NO_ROOM_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
MAKE_ROOM = "Free some space, raise any limit on the size of files, or write elsewhere"
_TRIAL_BYTES = 2**16


@contextmanager
def explaining_failed_writes(subject: Path, folder: Path) -> Iterator[None]:
    """Turn a failure to write into `folder` into an `OSError` that names `subject` and the cause.

    NetCDF hides the cause: it raises a `RuntimeError`, or says "Permission denied" of a new file.
    """
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith(("NetCDF: HDF error", *map(os.strerror, NO_ROOM_ERRNOS))):
            raise
        raise _no_room_error(subject, f"could not be written ({error})") from None
    except OSError as error:
        if MAKE_ROOM in str(error):  # an inner block has named its own file
            raise
        is_in_folder = str(error.filename).startswith(str(folder))
        cause = error.errno if error.errno in NO_ROOM_ERRNOS else None
        if cause is None and is_in_folder:
            cause = _try_to_write(folder)
        if cause is None:
            raise
        raise _no_room_error(subject, os.strerror(cause), cause) from None


def _no_room_error(subject: Path, cause: str, number: int = errno.EIO) -> OSError:
    return OSError(number, f"{cause}. {MAKE_ROOM}", str(subject))


def _try_to_write(folder: Path) -> int | None:
    """Write a small file in `folder`, and return the error's number if there is no room for it."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_TRIAL_BYTES))
    except OSError as error:
        return error.errno if error.errno in NO_ROOM_ERRNOS else None
    return None
