"""Uploaded files and recipes. Nothing is overwritten: a job keeps the versions that it was accepted with."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
import sqlite3
import time
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage.database import Database


class StoredFile(BaseModel):
    name: str
    sha256: str
    size: int


class StoredRecipe(BaseModel):
    name: str
    version: int
    options: dict[str, Any]


def read_blob(folder: Path, digest: str) -> bytes:
    try:
        return (folder / digest).read_bytes()
    except FileNotFoundError:
        raise Refusal(404, "unknown_file", f"no stored file has the hash {digest}; it may have expired") from None


class Catalog:
    def __init__(self, database: Database, folder: Path) -> None:
        self._database, self._folder = database, folder
        folder.mkdir(exist_ok=True)
        for leftover in folder.glob("*.part"):
            leftover.unlink()

    def put_blob(self, data: bytes) -> str:
        """Store bytes under their SHA-256, durably."""
        digest, temporary = hashlib.sha256(data).hexdigest(), self._folder / f"{secrets.token_hex(8)}.part"
        try:
            with temporary.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(self._folder / digest)
        finally:
            temporary.unlink(missing_ok=True)
        folder = os.open(self._folder, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        return digest

    def blob(self, digest: str) -> bytes:
        return read_blob(self._folder, digest)

    def put_file(self, name: str, data: bytes) -> StoredFile:
        digest = self.put_blob(data)
        with self._database.transaction() as sql:
            self._retire(sql, name)
            sql.execute("INSERT INTO files VALUES (?, ?, ?, ?)", (name, digest, len(data), time.time()))
        return StoredFile(name=name, sha256=digest, size=len(data))

    def delete_file(self, name: str) -> None:
        self.digest(name)
        with self._database.transaction() as sql:
            self._retire(sql, name)

    def _retire(self, sql: sqlite3.Connection, name: str) -> None:
        """A file's age counts from when it lost its name, since jobs used it until then."""
        for (digest,) in sql.execute("DELETE FROM files WHERE name = ? RETURNING sha256", [name]).fetchall():
            with contextlib.suppress(FileNotFoundError):
                os.utime(self._folder / digest)

    def expire(self, before: float) -> None:
        """Delete the files that have had no name since a time."""
        named = {file.sha256 for file in self.files()}
        for file in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if file.name not in named and file.stat().st_mtime < before:
                    file.unlink()

    def digest(self, name: str, status: int = 404) -> str:
        for (digest,) in self._database.rows("SELECT sha256 FROM files WHERE name = ?", [name]):
            return str(digest)
        raise Refusal(status, "unknown_file", f"there is no file {name!r}; PUT it to /v1/files/ first")

    def files(self) -> list[StoredFile]:
        rows = self._database.rows("SELECT name, sha256, size FROM files ORDER BY name")
        return [StoredFile(name=name, sha256=digest, size=size) for name, digest, size in rows]

    def put_recipe(self, name: str, recipe: Recipe) -> StoredRecipe:
        """Save a new version, unless the latest says the same. Defaults are written out, so they cannot drift."""
        options = recipe.model_dump(mode="json")
        with self._database.transaction() as sql:
            query = "SELECT version, options FROM recipes WHERE name = ? ORDER BY version DESC LIMIT 1"
            version, latest = sql.execute(query, [name]).fetchone() or (0, "null")
            if json.loads(latest) != options:
                version += 1
                sql.execute(
                    "INSERT INTO recipes VALUES (?, ?, ?, ?)", (name, version, json.dumps(options), time.time())
                )
        return StoredRecipe(name=name, version=version, options=options)

    def recipe(self, name: str, version: int | None = None) -> StoredRecipe:
        query = "SELECT version, options FROM recipes WHERE name = ?1 AND (?2 IS NULL OR version = ?2)"
        for found, options in self._database.rows(query + " ORDER BY version DESC LIMIT 1", [name, version]):
            return StoredRecipe(name=name, version=found, options=json.loads(options))
        which = "" if version is None else f" at version {version}"
        raise Refusal(404, "unknown_recipe", f"there is no recipe {name!r}{which}")

    def recipes(self) -> list[StoredRecipe]:
        rows = self._database.rows("SELECT name, MAX(version), options FROM recipes GROUP BY name ORDER BY name")
        return [
            StoredRecipe(name=name, version=version, options=json.loads(options)) for name, version, options in rows
        ]
