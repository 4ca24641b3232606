"""The archive of finished jobs. They move here from Redis, so that Redis's memory stays flat."""

from __future__ import annotations

import logging
import sqlite3
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from service.replies.job_view import JobView
from service.replies.padding import unpadded_fields
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from service.storage.database import Database, distinct_values
from service.storage.endings import record_endings
from service.storage.search import Search
from workers.jobs.amendments import Amendments
from workers.jobs.job import Attachment, Job, State
from workers.jobs.store import JobStore

_ATTACHMENT_KINDS: tuple[Attachment, ...] = ("vectors", "scan")
_FINAL_STATES = (State.DONE, State.REJECTED, State.FAILED, State.CANCELLED)
_JOBS_PER_TRANSACTION = 50

log = logging.getLogger("curvemark.jobs")


class Archive:
    """Finished jobs in SQLite, with their vectors and scans.

    Archiving a job also puts its result into the outbox, once for each of the `callback_urls`.
    """

    def __init__(self, database: Database, callback_urls: Sequence[str] = ()) -> None:
        self._database = database
        self._callback_urls = callback_urls
        self.listeners: list[Callable[[Job], object]] = []  #: called once for each state in which a job is archived

    def archive_ended_jobs(self, store: JobStore) -> None:
        """Copy the jobs that have ended, then evict them from Redis. A crash in between only repeats the copy.

        An uncertain job is copied too, but stays in Redis until a person has resolved it.
        """
        Amendments(store).apply(self.get)
        uncertain = self._new_uncertain_jobs(store)
        if uncertain:
            self._copy(uncertain, store)
        for state in _FINAL_STATES:
            while jobs := store.jobs(state, _JOBS_PER_TRANSACTION):
                self._copy(jobs, store)
                store.evict(job.id for job in jobs)

    def return_open_jobs(self, store: JobStore) -> None:
        """Give Redis the jobs that it should hold and may lack, as after a restore: the uncertain and the queued."""
        for (record,) in self._database.rows("SELECT record FROM jobs WHERE state IN ('uncertain', 'queued')"):
            store.restore(Job.model_validate_json(record))

    def _new_uncertain_jobs(self, store: JobStore) -> list[Job]:
        """The uncertain jobs in Redis that have not been copied yet."""
        rows = self._database.rows("SELECT id FROM jobs WHERE state = 'uncertain'")
        copied = {job_id for (job_id,) in rows}
        jobs = [store.get(job_id) for job_id in store.ids(State.UNCERTAIN) if job_id not in copied]
        return [job for job in jobs if job is not None]

    def _copy(self, jobs: list[Job], store: JobStore) -> None:
        """Store jobs, their attachments and the callbacks that they owe, all in one transaction."""
        attachments = read_attachments(jobs, store)
        with self._database.transaction() as sql:
            new_jobs = [job for job in jobs if not _is_archived(sql, job)]
            for job in jobs:  # one that is there in the same state may have been amended since
                insert_job(sql, job)
            sql.executemany("INSERT OR IGNORE INTO attachments VALUES (?, ?, ?)", attachments)
            self._queue_callbacks(sql, new_jobs)
        for job in new_jobs:
            _log_ending(job)
            self._audit_settlement(job)
            for listener in self.listeners:
                listener(job)

    def _audit_settlement(self, job: Job) -> None:
        """A read that settles a doubt decides what is otherwise left to a person, so the trail has it too."""
        doubt = job.read_back.settled if job.read_back else None
        if doubt is not None and job.state == State.DONE and job.decision is None:
            Audit(self._database).record("reader", "found marked", job.id, f"{doubt.code}: {doubt.message}")

    def _queue_callbacks(self, sql: sqlite3.Connection, jobs: list[Job]) -> None:
        """Put each job's result into the outbox for each URL, due at once."""
        for job in jobs:
            event = f"{job.id}.{job.state}"
            if job.state == State.DONE and job.pushed_off and job.decision:
                event += ".resolved"  # it was done once before, and a receiver must not take this for a repeat
            for url in self._callback_urls:
                body = JobView.of(job).model_dump_json()
                sql.execute(
                    "INSERT INTO outbox (url, event, body, due) VALUES (?, ?, ?, ?)", (url, event, body, time.time())
                )

    def get(self, job_id: str) -> Job | None:
        return self._select_one("id = ?", job_id)

    def of_part(self, part_id: str) -> Job | None:
        """The job that holds a part id, if the archive has it. Of format 1's padded twins, the exact one is taken."""
        return self._select_one("trim(part_id) = trim(?1) ORDER BY part_id != ?1, id", part_id)

    def find(self, search: Search, limit: int, before: str | None) -> list[Job]:
        """The jobs that match, newest first. With `before`, only those older than the job of that id."""
        jobs = [self.get(job_id) for job_id in search.ids_in(self._database, limit, before)]
        return [job for job in jobs if job is not None]

    def field_names(self) -> list[str]:
        """The name of every field that an archived job has."""
        return [name for (name,) in self._database.rows(distinct_values("job_fields", "name"))]

    def _select_one(self, condition: str, value: str) -> Job | None:
        row = self._database.first_row(f"SELECT record FROM jobs WHERE {condition} LIMIT 1", [value])
        return None if row is None else Job.model_validate_json(row[0])

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        """A job's packed vectors or scan. None if it had none, or if they have expired."""
        row = self._database.first_row("SELECT data FROM attachments WHERE job = ? AND kind = ?", [job_id, kind])
        if row is None:
            return None
        (data,) = row
        return bytes(data)

    def last_scan(self) -> bytes:
        """The packed scan of the newest job that has one."""
        row = self._database.first_row("SELECT data FROM attachments WHERE kind = 'scan' ORDER BY job DESC LIMIT 1")
        if row is None:
            raise Refusal(404, "no_scan", "the camera has not scanned a part yet")
        (data,) = row
        return bytes(data)


class AttachmentRow(NamedTuple):
    job_id: str
    kind: Attachment
    data: bytes


def read_attachments(jobs: list[Job], store: JobStore) -> list[AttachmentRow]:
    """The vectors and scans that Redis holds for these jobs."""
    rows = []
    for job in jobs:
        for kind in _ATTACHMENT_KINDS:
            data = store.attachment(job.id, kind)
            if data:
                rows.append(AttachmentRow(job.id, kind, data))
    return rows


def _is_archived(sql: sqlite3.Connection, job: Job) -> bool:
    """Whether the archive holds the job in its present state. A resolved job is archived a second time."""
    row = sql.execute("SELECT 1 FROM jobs WHERE id = ? AND state = ?", (job.id, job.state)).fetchone()
    return row is not None


def insert_job(sql: sqlite3.Connection, job: Job) -> None:
    """Store a job whole as JSON, beside the rows by which it is searched and counted."""
    row = (job.id, job.spec.part_id, job.state, job.spec.recipe, job.times["accepted"], job.model_dump_json())
    sql.execute("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", row)
    for name, value in unpadded_fields(job.spec.fields).items():
        sql.execute("INSERT OR IGNORE INTO job_fields VALUES (?, ?, ?)", (name, value, job.id))
    if job.state.ended:
        record_endings(sql, job)


def _log_ending(job: Job) -> None:
    code = job.error.code if job.error else None
    message = job.error.message if job.error else ""
    facts = {"job": job.id, "part_id": job.spec.part_id, "state": job.state, "code": code}
    log.info("%s %s", job.state, message, extra=facts)
