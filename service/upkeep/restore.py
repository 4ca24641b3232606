"""Makes a data directory from a backup.

The line went on after the backup was made, and nobody knows how far. So the restored line is stopped, its counters
wait for a person, and each part that was under way counts as uncertain.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import sqlite3
import tarfile
import tempfile
import time
import zlib
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError
from redis import Redis

from curvemark import InputError
from curvemark.fileio.writing import sync_folder
from service.storage.archive import insert_job
from service.storage.audit import Audit
from service.storage.database import FILE_NAME, Database
from service.storage.doubts import Doubt
from service.storage.serials import Serials, free_unused_serials
from service.upkeep.backup import LAYOUT, LIVE_FOLDER, MANIFEST, MEMBER_NAME, OWNER_ONLY, Manifest
from service.upkeep.clock_watch import readable_time
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand
from workers.jobs.job import Job, Problem, State


class Restored(NamedTuple):
    made: str  #: when the backup was
    last_serials: dict[str, int]
    uncertain_jobs: int


def restore_backup(backup: Path, data_dir: Path) -> Restored:
    """Fill an empty directory from a backup. If the backup is damaged, the directory stays empty."""
    if not backup.is_file():
        raise InputError("unreadable_file", f"there is no file {backup}")
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        if any(entry.name != "lost+found" for entry in data_dir.iterdir()):
            raise InputError("bad_data_dir", f"{data_dir} is not empty; move it away, or name a new directory")
        with tempfile.TemporaryDirectory(dir=data_dir, prefix=".restoring-") as name:
            folder = Path(name)
            manifest = _unpack(backup, folder)
            restored = _make_safe(folder, manifest)
            _move_into_place(folder, data_dir)
    except (OSError, sqlite3.Error) as error:
        raise InputError("bad_data_dir", f"cannot restore {backup} into {data_dir}: {error}") from None
    return restored


def stop_restored_line(database: Database, redis: Redis) -> None:
    """Stop the line at its first start after a restore. The state lives in Redis, which a restore does not reach."""
    if Doubt.LINE_STATE.reason(database):
        LineControls(redis).command(LineCommand.STOP)
        with database.transaction() as sql:
            Doubt.LINE_STATE.settle_in(sql)


def _unpack(backup: Path, folder: Path) -> Manifest:
    """Unpack every member, and check it against the manifest."""
    try:
        with tarfile.open(backup) as tar:
            digests = {member.name: _unpack_member(tar, member, folder) for member in tar}
        if digests.pop(MANIFEST, None) is None:
            raise tarfile.ReadError("it has no manifest, so it may have been cut short")
        manifest = Manifest.model_validate_json((folder / MANIFEST).read_bytes())
    except (tarfile.TarError, EOFError, zlib.error, ValidationError) as error:
        cause = str(error).partition("\n")[0].removesuffix(":")
        raise InputError("bad_backup", f"{backup} is not a whole backup: {cause}") from None
    if manifest.layout > LAYOUT:
        raise InputError("bad_backup", f"{backup} comes from the later release {manifest.release}")
    damaged = [
        name for name in {FILE_NAME, *digests, *manifest.sha256} if digests.get(name, "") != manifest.sha256.get(name)
    ]
    if damaged:
        raise InputError("bad_backup", f"{backup} is damaged: {min(damaged)} is not as it was written")
    (folder / MANIFEST).unlink()
    return manifest


def _unpack_member(tar: tarfile.TarFile, member: tarfile.TarInfo, folder: Path) -> str:
    """Write one member to disk, and return its SHA-256."""
    source = tar.extractfile(member) if member.isfile() and MEMBER_NAME.fullmatch(member.name) else None
    if source is None:
        raise tarfile.ReadError(f"`curvemark backup` writes no {member.name!r}")
    path = folder / member.name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(OWNER_ONLY)
    with path.open("w+b") as file:
        shutil.copyfileobj(source, file)
        file.flush()
        os.fsync(file.fileno())
        file.seek(0)
        return hashlib.file_digest(file, "sha256").hexdigest()


def _make_safe(folder: Path, manifest: Manifest) -> Restored:
    """Take the jobs that were in Redis into the database, and have it stop the line and hold the counters."""
    made = readable_time(manifest.made)
    reason = f"the data was restored from a backup of {made}"
    live = folder / LIVE_FOLDER
    with contextlib.closing(Database(folder / FILE_NAME)) as database:
        with database.transaction() as sql:
            for file in sorted(live.glob("*.json")):
                _take_in(sql, file)
            free_unused_serials(sql, manifest.made)
            Doubt.COUNTERS.raise_in(sql, reason)
            Doubt.LINE_STATE.raise_in(sql, reason)
        Audit(database).record("command line", "restore", detail=reason)
        ((uncertain_jobs,),) = database.rows("SELECT COUNT(*) FROM jobs WHERE state = 'uncertain'")
        restored = Restored(made, Serials(database).last(), uncertain_jobs)
    shutil.rmtree(live, ignore_errors=True)
    return restored


def _take_in(sql: sqlite3.Connection, file: Path) -> None:
    """Archive a job that was in Redis, unless the archive has later news of it."""
    job = Job.model_validate_json(file.read_bytes())
    row = sql.execute("SELECT record FROM jobs WHERE id = ?", [job.id]).fetchone()
    if row and max(Job.model_validate_json(row[0]).times.values()) > max(job.times.values()):
        return
    insert_job(sql, job if job.state.ended else _interrupted(job))
    for kind in ("scan", "vectors"):
        with contextlib.suppress(FileNotFoundError):
            data = file.with_suffix(f".{kind}").read_bytes()
            sql.execute("INSERT OR IGNORE INTO attachments VALUES (?, ?, ?)", (job.id, kind, data))


def _interrupted(job: Job) -> Job:
    """What becomes of a job that had not ended. Only one that needs neither laser nor camera can go on."""
    if job.spec.mark:
        state = State.UNCERTAIN
        message = "it was under way when the backup was made, and may have been marked since"
    elif job.spec.surface == "camera":
        state = State.FAILED
        message = "its part was being scanned when the backup was made"
    else:
        return job.model_copy(update={"state": State.QUEUED, "owner": ""})
    times = job.times | {state: max(time.time(), *job.times.values())}
    return job.model_copy(update={"state": state, "times": times, "error": Problem(code="restored", message=message)})


def _move_into_place(folder: Path, data_dir: Path) -> None:
    """The database goes last, so a directory that has one has the rest too."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name == FILE_NAME):
        if entry.is_dir():
            sync_folder(entry)
        entry.rename(data_dir / entry.name)
    sync_folder(data_dir)
