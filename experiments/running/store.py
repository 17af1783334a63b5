"""Finished work, saved as it arrives, so that a run can carry on where another stopped.

A *job* is one tracker on the replicates (random scenes) of one scenario. *Counts*, such as of
missed links, are the sums from which metrics are computed.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from evalkit.errors import note
from evalkit.full_disk import MAKE_ROOM
from evalkit.numerics.arrays import Floats
from evalkit.provenance import code_digest
from experiments.running.track_and_count import JobCounts
from experiments.specs.jobs import Job

_COLUMNS = "(code TEXT, key TEXT, batch TEXT, checksum INTEGER)"
_WRITE_FAILURES = ("SQLITE_FULL", "SQLITE_IOERR")
_NOT_DAMAGE = (*_WRITE_FAILURES, "SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_NOMEM")


class Store:
    """The counts that a run has finished, in an SQLite file.

    Each row is a batch: some replicates of one job. It carries a checksum, and a digest of the
    code that made it. Rows of other code are never served, so the file needs no format version.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def save(self, batches: Mapping[str, JobCounts]) -> None:
        """Add batches, which are given by job key."""
        rows = [
            (code_digest(), key, json.dumps([batch.replicates, batch.counts, batch.read]))
            for key, batch in batches.items()
            if batch.replicates
        ]
        with self._connection:
            self._connection.executemany(
                "INSERT INTO batches VALUES (?, ?, ?, ?)",
                [(*row, _checksum(*(text.encode() for text in row))) for row in rows],
            )

    def forget_outdated(self, job: Job) -> int:
        """Delete the batches for which a user's code read files that have changed, or may have.

        Returns the number of batches whose files could not be followed.
        """
        query = "SELECT rowid, batch FROM batches WHERE key = ? AND code = ?"
        rows = self._connection.execute(query, (job.key, code_digest())) if job.users_own else ()
        not_followed, outdated = 0, []
        is_unchanged: dict[str, bool] = {}  # so that the same files are checked once
        for row, text in rows:
            read = JobCounts(*json.loads(text)).read
            not_followed += None in read
            if repr(read) not in is_unchanged:
                is_unchanged[repr(read)] = all(
                    files is not None and code.is_unchanged(files)
                    for code, files in zip(job.users_own, read, strict=True)
                )
            if not is_unchanged[repr(read)]:
                outdated.append((row,))
        with self._connection:
            self._connection.executemany("DELETE FROM batches WHERE rowid = ?", outdated)
        return not_followed

    def forget(self, key: str) -> None:
        """Delete all the batches of one job key."""
        with self._connection:
            self._connection.execute("DELETE FROM batches WHERE key = ?", (key,))

    def load(self, key: str) -> list[JobCounts]:
        """Return the batches of one job key that today's code made."""
        query = "SELECT batch FROM batches WHERE key = ? AND code = ?"
        rows = self._connection.execute(query, (key, code_digest()))
        return [JobCounts(*json.loads(text)) for (text,) in rows]

    def counts(self, job: Job) -> dict[str, Floats]:
        """Return each of a job's counts as an array by replicate, with NaN where one is missing."""
        counts: dict[str, Floats] = {}
        for batch in self.load(job.key):
            replicates = np.array(batch.replicates)
            wanted = replicates < job.replicates
            for name, values in batch.counts.items():
                if name not in counts:
                    counts[name] = np.full(job.replicates, np.nan)
                counts[name][replicates[wanted]] = np.array(values)[wanted]
        return counts


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    """Open or create the store at `path`. The path ":memory:" gives one that is not kept."""
    try:
        with closing(_connect(path)) as connection:
            yield Store(connection)
    except sqlite3.OperationalError as error:
        advice = f". {MAKE_ROOM}" if _error_name(error).startswith(_WRITE_FAILURES) else ""
        raise OSError(None, f"{error}{advice}", str(path)) from None


def _connect(path: Path, may_start_afresh: bool = True) -> sqlite3.Connection:
    """Connect to the file, and drop any damaged rows. If need be, start with a new file."""
    in_memory = str(path) == ":memory:"
    is_replaceable = may_start_afresh and not in_memory and path.is_file()
    is_empty = is_replaceable and path.stat().st_size == 0
    # A run holds its folder already, and some network disks have no locks for SQLite to take.
    connection = sqlite3.connect(
        path if in_memory else f"{path.absolute().as_uri()}?nolock=1", uri=True
    )
    try:
        _prepare_table(connection)
        damaged_rows = _drop_damaged_rows(connection)
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        connection.close()
        is_damage = os.access(path, os.W_OK) and not _error_name(error).startswith(_NOT_DAMAGE)
        if not (is_damage and is_replaceable):
            raise
        note(f"{path} is damaged, so the work that it held is done again.")
        path.unlink()
        return _connect(path, may_start_afresh=False)
    if is_empty or damaged_rows:
        note(f"{path} is damaged, so the work that it lost is done again.")
    return connection


def _prepare_table(connection: sqlite3.Connection) -> None:
    """Check the file's structure, and make the table of batches if it has none with checksums."""
    # Unlike quick_check, this compares the index with the rows, so a key cannot fetch another's.
    if connection.execute("PRAGMA integrity_check").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("damaged")
    columns = [name for _, name, *_ in connection.execute("PRAGMA table_info(batches)")]
    if columns == ["code", "key", "batch"]:  # of an earlier release, so never to be served
        connection.execute("DROP TABLE batches")
    connection.executescript(
        f"BEGIN; CREATE TABLE IF NOT EXISTS batches {_COLUMNS};"
        "CREATE INDEX IF NOT EXISTS by_key ON batches (key); COMMIT;"
    )


def _drop_damaged_rows(connection: sqlite3.Connection) -> int:
    """Delete the rows that do not match their checksums, and return how many there were."""
    connection.create_function("checksum_of", 3, _checksum)
    # As bytes, since damaged text may not be UTF-8.
    fields = ", ".join(f"CAST({name} AS BLOB)" for name in ("code", "key", "batch"))
    is_damaged = f"typeof(batch) != 'text' OR checksum IS NOT checksum_of({fields})"
    with connection:
        return connection.execute(f"DELETE FROM batches WHERE {is_damaged}").rowcount


def _checksum(*fields: bytes | None) -> int:
    return zlib.crc32(b"\0".join(field or b"" for field in fields))


def _error_name(error: Exception) -> str:
    """Return SQLite's name for an error, such as SQLITE_FULL, or "" if it is not SQLite's own."""
    return getattr(error, "sqlite_errorname", "")
