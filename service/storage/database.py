"""The SQLite file that holds what must outlive Redis.

That is file names, recipes, finished jobs, serials, the audit trail and the outbox of callbacks.
"""

from __future__ import annotations

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from curvemark import InputError

FILE_NAME = "curvemark.sqlite"

# Each script brings the database to the next format version. A released script never changes: a change is a new script.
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
    """Two connections that threads share, each under its lock.

    There is one writer at a time. Readers have their own connection, so a long write does not hold them up.
    """

    def __init__(self, path: Path) -> None:
        self._write_lock = threading.Lock()
        self._read_lock = threading.Lock()
        try:
            self._writer = _connect(path)
            self._migrate(path)
            self._reader = _connect(path)
        except sqlite3.DatabaseError as error:
            raise InputError("bad_data_dir", f"cannot open {path}: {error}") from None

    def _migrate(self, path: Path) -> None:
        """Run the scripts that the file has not had yet. SQLite's `user_version` holds its format version."""
        (version,) = self._writer.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            raise InputError("bad_data_dir", f"{path} has format {version}, from a later release of Curvemark")
        for next_version, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self._writer.executescript(f"BEGIN; {script} PRAGMA user_version = {next_version}; COMMIT;")

    def rows(self, query: str, parameters: Sequence[object] = ()) -> list[Any]:
        """All the rows of a query, each as a tuple."""
        with self._read_lock:
            return self._reader.execute(query, parameters).fetchall()

    def first_row(self, query: str, parameters: Sequence[object] = ()) -> tuple[Any, ...] | None:
        """The first row of a query, or None if it has none."""
        rows = self.rows(query, parameters)
        return rows[0] if rows else None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Give a block the writer's connection. All its writes are on disk when it ends, or none if it raises."""
        with self._write_lock, self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield self._writer

    def close(self) -> None:
        self._reader.close()
        self._writer.close()


def _connect(path: Path) -> sqlite3.Connection:
    """A connection that begins no transaction by itself, and syncs each commit to disk."""
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    return connection
