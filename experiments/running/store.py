"""Finished work, saved as it arrives, so that a run can carry on where another stopped."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from evalkit.errors import note
from evalkit.provenance import code_digest
from experiments.running.track_and_count import JobCounts
from experiments.specs.jobs import Job


class Store:
    """Work by other code is never served, so the file needs no format version."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def save(self, batches: Mapping[str, JobCounts]) -> None:
        rows = [
            (code_digest(), key, json.dumps([batch.replicates, batch.counts, batch.read]))
            for key, batch in batches.items()
            if batch.replicates
        ]
        with self._connection:
            self._connection.executemany("INSERT INTO batches VALUES (?, ?, ?)", rows)

    def forget_outdated(self, job: Job) -> int:
        """Drops work that a user's code may no longer give. Returns how much of it was in doubt."""
        query = "SELECT rowid, batch FROM batches WHERE key = ? AND code = ?"
        rows = self._connection.execute(query, (job.key, code_digest())) if job.users_own else ()
        in_doubt, outdated, holds = 0, [], dict[str, bool]()
        for row, text in rows:
            read = JobCounts(*json.loads(text)).read
            in_doubt += None in read
            if repr(read) not in holds:
                pairs = zip(job.users_own, read, strict=True)
                holds[repr(read)] = all(r is not None and own.is_unchanged(r) for own, r in pairs)
            if not holds[repr(read)]:
                outdated.append((row,))
        with self._connection:
            self._connection.executemany("DELETE FROM batches WHERE rowid = ?", outdated)
        return in_doubt

    def forget(self, key: str) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM batches WHERE key = ?", (key,))

    def load(self, key: str) -> list[JobCounts]:
        query = "SELECT batch FROM batches WHERE key = ? AND code = ?"
        rows = self._connection.execute(query, (key, code_digest()))
        return [JobCounts(*json.loads(text)) for (text,) in rows]


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    try:
        with closing(_connect(path)) as connection:
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise OSError(None, str(error), str(path)) from None


def _connect(path: Path, again: bool = True) -> sqlite3.Connection:
    # A run holds its folder already, and some network disks have no locks for SQLite to take.
    in_memory = str(path) == ":memory:"
    connection = sqlite3.connect(
        path if in_memory else f"{path.absolute().as_uri()}?nolock=1", uri=True
    )
    try:
        if connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("damaged")
        connection.executescript(
            "CREATE TABLE IF NOT EXISTS batches (code TEXT, key TEXT, batch TEXT);"
            "CREATE INDEX IF NOT EXISTS by_key ON batches (key);"
        )
    except sqlite3.DatabaseError as error:
        connection.close()
        if isinstance(error, sqlite3.OperationalError) or not again:
            raise
        note(f"{path} is damaged, so the work that it held is done again.")
        path.unlink()
        return _connect(path, again=False)
    return connection
