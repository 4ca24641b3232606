"""The SQLite file that holds what must outlive Redis.

The scripts in formats/ say what its tables hold.
"""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from curvemark import InputError

FILE_NAME = "curvemark.sqlite"

_PASSING_FAULTS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_PRIMARY_CODE = 0xFF  # the low byte of one of SQLite's extended result codes

# Each folder's scripts bring the database to the format of its number. A released folder never changes.
_FORMATS = Path(__file__).with_name("formats")
FORMAT = max(int(folder.name) for folder in _FORMATS.glob("[0-9]*"))

log = logging.getLogger("curvemark.api")


class _WriteTurns:
    """A lock that goes to an urgent writer before any other that waits."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._is_taken = False
        self._urgent_writers = 0  # that wait

    @contextlib.contextmanager
    def turn(self, urgent: bool) -> Iterator[None]:
        with self._changed:
            if urgent:
                self._urgent_writers += 1
                self._changed.wait_for(lambda: not self._is_taken)
                self._urgent_writers -= 1
            else:
                self._changed.wait_for(lambda: not self._is_taken and not self._urgent_writers)
            self._is_taken = True
        try:
            yield
        finally:
            with self._changed:
                self._is_taken = False
                self._changed.notify_all()


class Database:
    """One connection for writing, which threads take in turns, and one for each query that is under way.

    So a query waits neither for a write nor for another query.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._turns = _WriteTurns()
        try:
            self._writer = _connect(path)
            self._migrate(path)
            self._idle_readers = [_connect(path)]
        except sqlite3.DatabaseError as error:
            may_pass = (error.sqlite_errorcode & _PRIMARY_CODE) in _PASSING_FAULTS
            raise InputError("unavailable" if may_pass else "bad_data_dir", f"cannot open {path}: {error}") from None

    def _migrate(self, path: Path) -> None:
        """Run the scripts that the file has not had yet. SQLite's `user_version` holds its format version."""
        (version,) = self._writer.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError("bad_data_dir", f"{path} has format {version}, from a later release of Curvemark")
        if 0 < version < FORMAT:
            log.warning("%s is being migrated from format %d to %d, which can take minutes", path, version, FORMAT)
        for next_version in range(version + 1, FORMAT + 1):
            script = "".join(file.read_text() for file in sorted((_FORMATS / str(next_version)).glob("*.sql")))
            self._writer.executescript(f"BEGIN;\n{script}\nPRAGMA user_version = {next_version}; COMMIT;")

    def rows(self, query: str, parameters: Sequence[object] = ()) -> list[Any]:
        """All the rows of a query, each as a tuple."""
        try:
            reader = self._idle_readers.pop()
        except IndexError:
            reader = _connect(self._path)
        try:
            return reader.execute(query, parameters).fetchall()
        finally:
            self._idle_readers.append(reader)

    def first_row(self, query: str, parameters: Sequence[object] = ()) -> tuple[Any, ...] | None:
        """The first row of a query, or None if it has none."""
        rows = self.rows(query, parameters)
        return rows[0] if rows else None

    @contextlib.contextmanager
    def transaction(self, urgent: bool = False) -> Iterator[sqlite3.Connection]:
        """Give a block the writer's connection. All its writes are on disk when it ends, or none if it raises.

        An `urgent` block, which a trigger waits for, goes next. It still waits for the block under way.
        """
        with self._turns.turn(urgent), self._writer:
            self._writer.execute("BEGIN IMMEDIATE")
            yield self._writer

    def close(self) -> None:
        for reader in list(self._idle_readers):
            reader.close()
        self._writer.close()


def distinct_values(table: str, column: str) -> str:
    """A query for the values of an indexed column, as `found`. It leaps from each to the next, over all their rows."""
    return f"""
        WITH RECURSIVE leaps(found) AS (
            SELECT MIN({column}) FROM {table}
            UNION ALL
            SELECT (SELECT MIN({column}) FROM {table} WHERE {column} > found) FROM leaps WHERE found IS NOT NULL
        )
        SELECT found FROM leaps WHERE found IS NOT NULL
    """


def _connect(path: Path) -> sqlite3.Connection:
    """A connection that begins no transaction by itself, and syncs each commit to disk."""
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    return connection
