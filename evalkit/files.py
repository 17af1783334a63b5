"""Opening users' files, and writing so that a failure loses nothing."""

import codecs
import gzip
import io
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias, cast

from evalkit.errors import InputError, note
from evalkit.scratch import temporary_folder

PathLike: TypeAlias = str | os.PathLike[str]

_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_DOS_END_OF_FILE = "\x1a"
_BYTES_TO_TELL_FORMAT = 4000
_CHUNK_BYTES = 2**20
_ACCESS_LIST = "system.posix_acl_access"
_NOT_TEXT = "is not text. Unpack it, or save it as UTF-8 text."
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int = -1) -> bytes:
    """Return a file's bytes, or its first `max_bytes`. A failure becomes an `InputError`."""
    try:
        with path.open("rb") as file:
            return file.read(max_bytes)
    except FileNotFoundError:
        raise InputError("no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


@contextmanager
def _open_unzipped(path: Path) -> Iterator[IO[bytes]]:
    """Open a file to read bytes, and decompress it if its content is gzip."""
    is_zipped = read_bytes(path, 2) == _GZIP_SIGNATURE
    try:
        with gzip.open(path) if is_zipped else path.open("rb") as file:
            yield cast(IO[bytes], file)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            "is a damaged or truncated gzip file. Copy or download it again."
        ) from None


def first_bytes(path: Path) -> bytes:
    """Return enough of the start of a text file to tell its format.

    It is decompressed if need be. Zero bytes are dropped, so that ASCII in UTF-16 reads as ASCII.
    """
    with _open_unzipped(path) as file:
        return file.read(_BYTES_TO_TELL_FORMAT).replace(b"\0", b"")


def _detect_encoding(path: Path) -> str:
    """Return the encoding of a text file, after reading it through. Refuse a binary file."""
    with _open_unzipped(path) as file:
        start = file.read(4)
        encoding = next(
            (name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8"
        )
        if encoding == "utf-8" and start[:2].count(0) == 1:  # UTF-16 with no mark
            encoding = "utf-16-le" if start[0] else "utf-16-be"
        if start == _ZIP_SIGNATURE:
            raise InputError(_NOT_TEXT)
        file.seek(0)
        try:
            for text in codecs.iterdecode(iter(lambda: file.read(_CHUNK_BYTES), b""), encoding):
                if "\0" in text:
                    raise InputError(_NOT_TEXT)
        except UnicodeDecodeError:
            file.seek(0)
            if any(b"\0" in chunk for chunk in iter(lambda: file.read(_CHUNK_BYTES), b"")):
                raise InputError(_NOT_TEXT) from None
            note(f"{path} is not UTF-8; read it as Windows-1252.")
            return "cp1252"
    return encoding


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a text file, with every line ending made a newline.

    The file may be gzipped, and in UTF-8, UTF-16, UTF-32 or Windows-1252.
    """
    encoding, after_carriage_return = _detect_encoding(path), False
    with (
        _open_unzipped(path) as file,
        io.TextIOWrapper(file, encoding, errors="replace", newline="") as lines,
    ):
        for line in lines:
            if not (after_carriage_return and line == "\r\n"):  # Python on Windows may write \r\r\n
                text = line.rstrip("\r\n")
                yield text.rstrip(_DOS_END_OF_FILE) if text == line else text + "\n"
            after_carriage_return = line.endswith("\r")


def read_text(path: Path) -> str:
    """Return the whole of a text file, decoded as by `read_lines`."""
    return "".join(read_lines(path))


def check_writable(path: Path) -> None:
    """Refuse, before any work, a file that could not be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place to write.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder} cannot be written to. Choose another place to write.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block ends without error.

    The new file has the permissions of the old. Missing folders are made. A pipe or a device is
    yielded as it is.
    """
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path
        return
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with temporary_folder(target.parent, subject=path) as folder:
        draft = folder / target.name
        yield draft
        _copy_permissions(target, draft)
        draft.replace(target)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access list of `old`, as far as the system allows."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode))
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text with Unix line endings. An old file stays until the new one is whole."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
