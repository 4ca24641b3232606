"""The SQLite file that holds what must outlive Redis: file names, recipes and finished jobs."""

from __future__ import annotations

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from curvemark import InputError

FILE_NAME = "curvemark.sqlite"

# One script a format version. A released script never changes: a change is a new script.
MIGRATIONS = (
    """
    CREATE TABLE files (name TEXT PRIMARY KEY, sha256 TEXT NOT NULL, size INTEGER NOT NULL, saved REAL NOT NULL);
    CREATE TABLE recipes (
        name TEXT NOT NULL, version INTEGER NOT NULL, options TEXT NOT NULL, saved REAL NOT NULL,
        PRIMARY KEY (name, version)
    );
    CREATE TABLE jobs (
        id TEXT PRIMARY KEY, part_id TEXT NOT NULL UNIQUE, state TEXT NOT NULL, recipe TEXT NOT NULL,
        accepted REAL NOT NULL, record TEXT NOT NULL
    );
    CREATE INDEX jobs_by_state ON jobs (state, id);
    CREATE INDEX jobs_by_time ON jobs (accepted);
    CREATE TABLE attachments (job TEXT NOT NULL, kind TEXT NOT NULL, data BLOB NOT NULL, PRIMARY KEY (job, kind));
    CREATE TABLE serials (
        counter TEXT NOT NULL, value INTEGER NOT NULL, part_id TEXT NOT NULL, issued REAL NOT NULL,
        PRIMARY KEY (counter, value), UNIQUE (counter, part_id)
    );
    CREATE INDEX serials_by_value ON serials (value);
    CREATE INDEX serials_by_time ON serials (issued);
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, actor TEXT NOT NULL, action TEXT NOT NULL,
        subject TEXT NOT NULL, detail TEXT NOT NULL
    );
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, url TEXT NOT NULL, event TEXT NOT NULL, body TEXT NOT NULL, due REAL NOT NULL,
        tries INTEGER NOT NULL DEFAULT 0, refusals INTEGER NOT NULL DEFAULT 0
    );
    """,
)


class Database:
    """One writer at a time. Readers have their own connection, so a long write does not hold them up."""

    def __init__(self, path: Path) -> None:
        self._writing, self._reading = threading.Lock(), threading.Lock()
        try:
            self._writer = _connect(path)
            self._migrate(path)
            self._reader = _connect(path)
        except sqlite3.DatabaseError as error:
            raise InputError("bad_data_dir", f"cannot open {path}: {error}") from None

    def _migrate(self, path: Path) -> None:
        version = self._writer.execute("PRAGMA user_version").fetchone()[0]
        if version > len(MIGRATIONS):
            raise InputError("bad_data_dir", f"{path} has format {version}, from a later release of Curvemark")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            self._writer.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")

    def rows(self, query: str, parameters: Sequence[object] = ()) -> list[Any]:
        with self._reading:
            return self._reader.execute(query, parameters).fetchall()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """On disk when the block ends, or not at all."""
        with self._writing, self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield self._writer

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    return connection
