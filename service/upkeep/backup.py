"""Copies a data directory into one tar file, while the line runs.

| Member | Holds |
|---|---|
| `curvemark.sqlite` | The database at one instant, in whatever format it has |
| `live/ID.json`, `live/ID.scan`, `live/ID.vectors` | Each job that Redis held just before that instant |
| `files/SHA256`, `keys.json`, `opcua/...` | As in the data directory |
| `line.toml` | The line's settings, if they were given |
| `manifest.json` | When it was made, and the SHA-256 of every other member. It comes last |
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import re
import shutil
import sqlite3
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from pydantic import BaseModel

import curvemark
from curvemark import InputError
from curvemark.fileio.writing import sync_folder
from service.storage.archive import read_attachments
from service.storage.database import FILE_NAME
from workers.jobs.store import JobStore

MANIFEST = "manifest.json"
LIVE_FOLDER = "live"
LAYOUT = 1  #: of the tar file; the database has a format of its own
MEMBER_NAME = re.compile(
    r"curvemark\.sqlite|keys\.json|line\.toml|manifest\.json|files/[0-9a-f]{64}|live/[0-9a-f]+\.(json|scan|vectors)"
    r"|opcua(/(?!\.\.?(/|$))[^/\0]+)+"
)
OWNER_ONLY = 0o600

_SPARE_BYTES = 500 * 2**20  # the most that a backup leaves free besides, if its disk is the service's own
_SYNC_BYTES = 8 << 20


class Manifest(BaseModel):
    layout: int = LAYOUT
    release: str
    made: float  #: in seconds since 1970
    sha256: dict[str, str]


def write_backup(data_dir: Path, output: Path, store: JobStore | None, line_file: Path | None) -> Manifest:
    """Write a backup, whole or not at all. `store` is None only if the directory has never had jobs under way."""
    try:
        _check_room(data_dir, output)
        with tempfile.TemporaryDirectory(dir=output.parent, prefix=".backup-") as folder:
            unfinished = Path(folder) / "backup"
            with io.BufferedWriter(_PacedFile(unfinished, "w")) as file:
                manifest = _write_tar(file, data_dir, Path(folder) / FILE_NAME, store, line_file)
                file.flush()
                os.fsync(file.fileno())
            unfinished.chmod(OWNER_ONLY)
            unfinished.replace(output)
        sync_folder(output.parent)
    except (OSError, sqlite3.Error) as error:
        raise InputError("unwritable_file", f"cannot back {data_dir} up to {output}: {error}") from None
    return manifest


def _check_room(data_dir: Path, output: Path) -> None:
    if output.exists() and not output.is_file():
        raise InputError("unwritable_file", f"{output} is not a file")
    if data_dir.resolve() in output.resolve().parents:
        raise InputError("bad_option", f"a backup inside {data_dir} would be lost with it; write it elsewhere")
    database_bytes = sum(file.stat().st_size for file in data_dir.glob(f"{FILE_NAME}*"))
    needed = 2 * database_bytes + sum(file.stat().st_size for file in _other_files(data_dir))
    if output.parent.stat().st_dev == data_dir.stat().st_dev:
        needed += min(_SPARE_BYTES, needed)
    free = shutil.disk_usage(output.parent).free
    if free < needed:
        message = f"the backup needs {needed / 1e6:.0f} MB in {output.parent}, which has {free / 1e6:.0f} MB free"
        raise InputError("unwritable_file", message)


def _write_tar(
    file: BinaryIO, data_dir: Path, snapshot: Path, store: JobStore | None, line_file: Path | None
) -> Manifest:
    """A job moves from Redis to the database, and its files exist before it does. The copies go in that order."""
    made = time.time()
    with tarfile.open(fileobj=file, mode="w") as tar:
        members = _Members(tar)
        if store is not None:
            _add_live_jobs(members, store)
        _copy_database(data_dir / FILE_NAME, snapshot)
        members.add_file(FILE_NAME, snapshot)
        for path in _other_files(data_dir):
            with contextlib.suppress(FileNotFoundError):  # it has just expired
                members.add_file(path.relative_to(data_dir).as_posix(), path)
        if line_file is not None:
            members.add_file("line.toml", line_file)
        manifest = Manifest(release=curvemark.__version__, made=made, sha256=members.digests)
        members.add_bytes(MANIFEST, manifest.model_dump_json(indent=1).encode())
    return manifest


def _add_live_jobs(members: _Members, store: JobStore) -> None:
    jobs = store.everything()
    for job in jobs:
        members.add_bytes(f"{LIVE_FOLDER}/{job.id}.json", job.model_dump_json().encode())
    for job_id, kind, data in read_attachments(jobs, store):
        members.add_bytes(f"{LIVE_FOLDER}/{job_id}.{kind}", data)


def _copy_database(original: Path, copy: Path) -> None:
    """SQLite copies it in one read transaction, for which no writer waits. The original is not migrated."""
    with contextlib.closing(sqlite3.connect(original)) as source, contextlib.closing(sqlite3.connect(copy)) as target:
        target.execute("PRAGMA synchronous = OFF")
        source.backup(target)


def _other_files(data_dir: Path) -> Iterator[Path]:
    for path in [*data_dir.glob("files/*"), data_dir / "keys.json", *data_dir.glob("opcua/**/*")]:
        if MEMBER_NAME.fullmatch(path.relative_to(data_dir).as_posix()) and path.is_file():
            yield path


class _Members:
    """Adds members to a tar file, and notes the SHA-256 of each."""

    def __init__(self, tar: tarfile.TarFile) -> None:
        self._tar = tar
        self.digests: dict[str, str] = {}

    def add_bytes(self, name: str, data: bytes) -> None:
        self._add(name, io.BytesIO(data))

    def add_file(self, name: str, path: Path) -> None:
        with path.open("rb") as source:
            self._add(name, source)

    def _add(self, name: str, source: io.BytesIO | io.BufferedReader) -> None:
        self.digests[name] = hashlib.file_digest(source, "sha256").hexdigest()
        member = tarfile.TarInfo(name)
        member.size = source.seek(0, os.SEEK_END)
        member.mode = OWNER_ONLY
        member.mtime = int(time.time())
        source.seek(0)
        self._tar.addfile(member, source)


class _PacedFile(io.FileIO):
    """A file that goes to disk in pieces, so that a job's own sync never waits for all of it."""

    _synced_bytes = 0

    def write(self, data: Any) -> int:
        if self.tell() > self._synced_bytes + _SYNC_BYTES:
            os.fsync(self.fileno())
            self._synced_bytes = self.tell()
        return super().write(data)
