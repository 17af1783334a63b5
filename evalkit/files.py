"""Opening users' files, and writing so that a failure loses nothing."""

import codecs
import gzip
import io
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias, cast

from evalkit.errors import InputError, note

PathLike: TypeAlias = str | os.PathLike[str]

_GZIP = b"\x1f\x8b"
_NOT_TEXT = "is not text. Unpack it, or save it as UTF-8 text."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise InputError("no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


@contextmanager
def _unzipped(path: Path) -> Iterator[IO[bytes]]:
    is_zipped = read_bytes(path, 2) == _GZIP
    try:
        with gzip.open(path) if is_zipped else path.open("rb") as file:
            yield cast(IO[bytes], file)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            "is a damaged or truncated gzip file. Copy or download it again."
        ) from None


def first_bytes(path: Path) -> bytes:
    """Of a text, enough to tell its format, whether it is zipped or in UTF-16."""
    with _unzipped(path) as file:
        return file.read(4000).replace(b"\0", b"")


def _encoding_of(path: Path) -> str:
    with _unzipped(path) as file:
        start = file.read(4)
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
        if encoding == "utf-8" and start[:2].count(0) == 1:
            encoding = "utf-16-le" if start[0] else "utf-16-be"
        if start == b"PK\x03\x04":
            raise InputError(_NOT_TEXT)
        file.seek(0)
        try:
            for text in codecs.iterdecode(iter(lambda: file.read(2**20), b""), encoding):
                if "\0" in text:
                    raise InputError(_NOT_TEXT)
        except UnicodeDecodeError:
            file.seek(0)
            if any(b"\0" in some for some in iter(lambda: file.read(2**20), b"")):
                raise InputError(_NOT_TEXT) from None
            note(f"{path} is not UTF-8; read it as Windows-1252.")
            return "cp1252"
    return encoding


def lines_in(path: Path) -> Iterator[str]:
    """Of text in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending made a newline."""
    encoding, after_a_return = _encoding_of(path), False
    with _unzipped(path) as file:
        for line in io.TextIOWrapper(file, encoding, errors="replace", newline=""):
            if not (after_a_return and line == "\r\n"):  # Python on Windows may write \r\r\n
                text = line.rstrip("\r\n")
                yield text.rstrip("\x1a") if text == line else text + "\n"
            after_a_return = line.endswith("\r")


def read_text(path: Path) -> str:
    return "".join(lines_in(path))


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
    """Give a draft to write, which takes the place of `path` only once it is whole."""
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
