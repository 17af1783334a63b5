"""Finished work, saved as it arrives, so that a run can carry on where another stopped."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from evalkit.errors import note
from evalkit.numerics.arrays import Floats
from evalkit.provenance import code_digest
from experiments.running.track_and_count import JobCounts
from experiments.specs.jobs import Job


class Store:
    """The counts that a run has finished, in an SQLite file.

    Each row is a batch: some replicates of one job. It carries a digest of the code that made it,
    and rows of other code are never served, so the file needs no format version.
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
            self._connection.executemany("INSERT INTO batches VALUES (?, ?, ?)", rows)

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
        raise OSError(None, str(error), str(path)) from None


def _connect(path: Path, may_start_afresh: bool = True) -> sqlite3.Connection:
    """Connect to the file, replacing it with an empty one if it is damaged."""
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
        if isinstance(error, sqlite3.OperationalError) or not may_start_afresh:
            raise
        note(f"{path} is damaged, so the work that it held is done again.")
        path.unlink()
        return _connect(path, may_start_afresh=False)
    return connection
