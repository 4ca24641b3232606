"""Uploaded files. Nothing is overwritten: a job keeps the versions that it was accepted with.

A file's bytes are a blob, which is stored under its SHA-256 digest. The file's name is a row of the database that
points to a blob, so an upload under the same name leaves the earlier blob for the jobs that use it.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
import sqlite3
import time
from pathlib import Path

from pydantic import BaseModel

from curvemark.fileio.writing import sync_folder
from service.replies.refusal import Refusal
from service.storage.database import Database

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

    def put_file(self, name: str, data: bytes) -> StoredFile:
        """Store bytes under a name. A blob that had the name before loses it."""
        digest = self.put_blob(data)
        with self._database.transaction() as sql:
            self._free_name(sql, name)
            sql.execute("INSERT INTO files VALUES (?, ?, ?, ?)", (name, digest, len(data), time.time()))
        return StoredFile(name=name, sha256=digest, size=len(data))

    def delete_file(self, name: str) -> None:
        """Free a name. Its blob stays until it expires."""
        self.digest(name)  # refuses an unknown name
        with self._database.transaction() as sql:
            self._free_name(sql, name)

    def _free_name(self, sql: sqlite3.Connection, name: str) -> None:
        """Take a name from its blob. The blob's age counts from this moment, since jobs could use it until now."""
        deleted = sql.execute("DELETE FROM files WHERE name = ? RETURNING sha256", [name]).fetchall()
        for (digest,) in deleted:
            with contextlib.suppress(FileNotFoundError):
                os.utime(self._folder / digest)

    def expire(self, before: float) -> None:
        """Delete the blobs that have been without a name since `before`, in seconds since 1970, or longer."""
        named_digests = {file.sha256 for file in self.files()}
        for blob in self._folder.iterdir():
            if blob.name in named_digests:
                continue
            with contextlib.suppress(FileNotFoundError):
                if blob.stat().st_mtime < before:
                    blob.unlink()

    def digest(self, name: str, status: int = 404) -> str:
        """The SHA-256 of the file that has a name now. An unknown name is refused with the HTTP `status`."""
        row = self._database.first_row("SELECT sha256 FROM files WHERE name = ?", [name])
        if row is None:
            raise Refusal(status, "unknown_file", f"there is no file {name!r}; PUT it to /v1/files/ first")
        (digest,) = row
        return str(digest)

    def files(self) -> list[StoredFile]:
        rows = self._database.rows("SELECT name, sha256, size FROM files ORDER BY name")
        return [StoredFile(name=name, sha256=digest, size=size) for name, digest, size in rows]


def _write_and_sync(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        for start in range(0, len(data), _SYNC_BYTES):
            file.write(data[start : start + _SYNC_BYTES])
            file.flush()
            os.fsync(file.fileno())
