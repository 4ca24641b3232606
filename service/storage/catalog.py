"""Uploaded files. Nothing is overwritten: a job keeps the versions that it was accepted with.

A file's bytes are a blob, which is stored under its SHA-256 digest. The file's name is a row of the database that
points to a blob, so an upload under the same name leaves the earlier blob for the jobs that use it.
A blob that any version of a recipe was released with never expires.
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import secrets
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from curvemark.fileio.writing import sync_folder
from service.replies.refusal import Refusal
from service.storage.database import Database

MOST_NAME_CHARACTERS = 128
NAME_PATTERN = r"^[^\x00-\x1f\x7f/\\]+$"  # no control characters and no slashes
FileName = Annotated[str, Field(max_length=MOST_NAME_CHARACTERS, pattern=NAME_PATTERN)]

_DIGEST_OF_NAME = "SELECT sha256 FROM files WHERE name = ?"
_KEPT_DIGESTS = "SELECT sha256 FROM files UNION SELECT value FROM recipe_releases, json_each(recipe_releases.files)"
_UNFINISHED_SUFFIX = ".part"  # of a blob that is still being written
_SYNC_BYTES = 4 << 20  # a blob goes to disk in pieces of this size, so that a job's own sync never waits for all of it


class StoredFile(BaseModel):
    """An uploaded file, with its size in bytes."""

    name: str
    sha256: str
    size: int


def read_blob(folder: Path, digest: str) -> bytes:
    """The bytes that a catalog's folder holds under a SHA-256 digest. This needs no database."""
    try:
        return (folder / digest).read_bytes()
    except FileNotFoundError:
        raise Refusal(404, "unknown_file", f"no stored file has the hash {digest}; it may have expired") from None


class Catalog:
    """Keeps blobs in `folder`, and file names in the database."""

    def __init__(self, database: Database, folder: Path) -> None:
        self._database = database
        self._folder = folder
        folder.mkdir(exist_ok=True)
        for leftover in folder.glob(f"*{_UNFINISHED_SUFFIX}"):
            leftover.unlink()

    def put_blob(self, data: bytes) -> str:
        """Store bytes under their SHA-256 digest, and return it. They are on disk when this returns."""
        digest = hashlib.sha256(data).hexdigest()
        temporary = self._folder / f"{secrets.token_hex(8)}{_UNFINISHED_SUFFIX}"
        try:
            _write_and_sync(temporary, data)
            temporary.replace(self._folder / digest)
        finally:
            temporary.unlink(missing_ok=True)
        sync_folder(self._folder)
        return digest

    def blob(self, digest: str) -> bytes:
        return read_blob(self._folder, digest)

    def blob_size(self, digest: str) -> int | None:
        """In bytes, or None if the blob has expired."""
        try:
            return (self._folder / digest).stat().st_size
        except FileNotFoundError:
            return None

    def put_unnamed(self, name: str, data: bytes) -> StoredFile:
        """Store the blob of a file that a transaction is about to name. A blob that has the name now may lose it."""
        self._restart_age(name)
        return StoredFile(name=name, sha256=self.put_blob(data), size=len(data))

    def put_file(self, name: str, data: bytes) -> StoredFile:
        """Store bytes under a name. A blob that had the name before loses it."""
        file = self.put_unnamed(name, data)
        with self._database.transaction() as sql:
            give_name(sql, file)
        return file

    def add_file(self, name: str, data: bytes) -> StoredFile:
        """Store bytes under a name or, if other bytes have that, under a similar one."""
        file = self.put_unnamed(name, data)
        with self._database.transaction() as sql:
            return name_beside(sql, file)

    def delete_file(self, name: str, refuse_if_used: Callable[[sqlite3.Connection, str], None] | None = None) -> None:
        """Free a name, unless `refuse_if_used` raises within the same transaction. Its blob stays until it expires."""
        self.digest(name)  # refuses an unknown name
        self._restart_age(name)
        with self._database.transaction() as sql:
            if refuse_if_used is not None:
                refuse_if_used(sql, name)
            sql.execute("DELETE FROM files WHERE name = ?", [name])

    def _restart_age(self, name: str) -> None:
        """The age of a blob that loses its name counts from that moment, since jobs could use it until then."""
        for (digest,) in self._database.rows(_DIGEST_OF_NAME, [name]):
            with contextlib.suppress(FileNotFoundError):
                os.utime(self._folder / digest)

    def expire(self, before: float) -> None:
        """Delete the blobs that no version has, and that have had no name since `before`, in seconds since 1970."""
        kept_digests = {digest for (digest,) in self._database.rows(_KEPT_DIGESTS)}
        for blob in self._folder.iterdir():
            if blob.name in kept_digests:
                continue
            with contextlib.suppress(FileNotFoundError):
                if blob.stat().st_mtime < before:
                    blob.unlink()

    def digest(self, name: str, status: int = 404) -> str:
        """The SHA-256 of the file that has a name now. An unknown name is refused with the HTTP `status`."""
        row = self._database.first_row(_DIGEST_OF_NAME, [name])
        if row is None:
            raise unknown_file(name, status)
        (digest,) = row
        return str(digest)

    def files(self) -> list[StoredFile]:
        rows = self._database.rows("SELECT name, sha256, size FROM files ORDER BY name")
        return [StoredFile(name=name, sha256=digest, size=size) for name, digest, size in rows]


def unknown_file(name: str, status: int) -> Refusal:
    return Refusal(status, "unknown_file", f"there is no file {name!r}; PUT it to /v1/files/ first")


def digest_within(sql: sqlite3.Connection, name: str) -> str | None:
    """The SHA-256 of the file that has a name, as a transaction sees it. None if the name is free."""
    row = sql.execute(_DIGEST_OF_NAME, [name]).fetchone()
    return None if row is None else str(row[0])


def give_name(sql: sqlite3.Connection, file: StoredFile) -> None:
    """Point a file's name to its blob, which is stored already."""
    sql.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?)", (file.name, file.sha256, file.size, time.time()))


def name_beside(sql: sqlite3.Connection, file: StoredFile) -> StoredFile:
    """Give a stored blob the first name of logo.svg, logo-2.svg and so on that no other blob has."""
    suffix = Path(file.name).suffix
    stem = file.name.removesuffix(suffix)
    name = file.name
    numbers = itertools.count(2)
    while digest_within(sql, name) not in (None, file.sha256):
        ending = f"-{next(numbers)}{suffix}"
        name = stem[: MOST_NAME_CHARACTERS - len(ending)] + ending
    named = file.model_copy(update={"name": name})
    give_name(sql, named)
    return named


def _write_and_sync(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        for start in range(0, len(data), _SYNC_BYTES):
            file.write(data[start : start + _SYNC_BYTES])
            file.flush()
            os.fsync(file.fileno())
