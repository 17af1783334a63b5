"""Finished work, saved as it arrives, so that a run can carry on where another stopped."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from evalkit.errors import note
from experiments.running.provenance import code_digest
from experiments.running.track_and_count import JobCounts


class Store:
    """Work by other code is never served, so the file needs no format version."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def save(self, batches: Mapping[str, JobCounts]) -> None:
        rows = [
            (code_digest(), key, json.dumps([batch.replicates, batch.counts]))
            for key, batch in batches.items()
            if batch.replicates
        ]
        with self._connection:
            self._connection.executemany("INSERT INTO batches VALUES (?, ?, ?)", rows)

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
    connection = sqlite3.connect(path)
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
