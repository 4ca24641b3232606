"""The archive of finished jobs. They move here from Redis, so that Redis's memory stays flat."""

from __future__ import annotations

import logging
import sqlite3
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from curvemark.config.records import Retention
from service.replies.job_view import JobView
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from service.storage.database import Database
from service.storage.serials import HOLDERS_PART_ID
from workers.jobs.amendments import Amendments
from workers.jobs.job import Attachment, Job, State
from workers.jobs.store import JobStore

DAY_S = 86400.0

_ATTACHMENT_KINDS: tuple[Attachment, ...] = ("vectors", "scan")
_FINAL_STATES = (State.DONE, State.REJECTED, State.FAILED, State.CANCELLED)
_JOBS_PER_TRANSACTION = 50
_LAST_CHARACTER = "\U0010ffff"  # the highest in Unicode, so it ends the range of the texts that share a prefix

# Each statement deletes only a batch, so that a job which needs a serial never waits long for the write lock.
_DELETE_OLD_ATTACHMENTS = "DELETE FROM attachments WHERE job IN (SELECT job FROM attachments WHERE job < ? LIMIT 50)"
_DELETE_OLD_JOBS = (
    "DELETE FROM jobs WHERE id IN "
    "(SELECT id FROM jobs WHERE accepted < ? AND state != 'uncertain' ORDER BY accepted LIMIT 200)"
)
_DELETE_OLD_AUDIT_ENTRIES = "DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE time < ? LIMIT 200)"
# Each counter keeps its last serial for ever, since the next one is counted from it.
_DELETE_OLD_SERIALS = (
    "DELETE FROM serials WHERE rowid IN (SELECT rowid FROM serials AS s WHERE issued < ? "
    "AND value < (SELECT MAX(value) FROM serials WHERE counter = s.counter) LIMIT 200)"
)

log = logging.getLogger("curvemark.jobs")


class Condition(NamedTuple):
    """One term of a WHERE clause, with the value for its question mark."""

    sql: str
    value: object


@dataclass(frozen=True)
class Search:
    """The filters of a list of jobs. One that is None or an empty text lets every job through."""

    part_id: str | None = None  #: a prefix if it ends in *
    serial: int | None = None
    state: State | None = None
    recipe: str | None = None
    since: float | None = None  #: accepted at or after this time, in seconds since 1970
    until: float | None = None  #: accepted before this time

    def matches(self, job: Job) -> bool:
        """Whether a job passes every filter."""
        if not self._matches_part_id(job.spec.part_id):
            return False
        if not self._matches_serial(job):
            return False
        if self.state is not None and self.state != job.state:
            return False
        if self.recipe and self.recipe != job.spec.recipe:
            return False
        return self._matches_time(job.times["accepted"])

    def _matches_part_id(self, part_id: str) -> bool:
        if not self.part_id:
            return True
        if self.part_id.endswith("*"):
            return part_id.startswith(self.part_id.removesuffix("*"))
        return part_id == self.part_id

    def _matches_serial(self, job: Job) -> bool:
        if self.serial is None:
            return True
        return any(0 <= self.serial - int(first) < job.spec.serial_count for first in job.spec.serials.values())

    def _matches_time(self, accepted: float) -> bool:
        late_enough = self.since is None or accepted >= self.since
        early_enough = self.until is None or accepted < self.until
        return late_enough and early_enough

    def conditions(self) -> list[Condition]:
        """The filters that are set, as conditions on the `jobs` table. They select what `matches` accepts."""
        conditions = [
            *self._part_id_conditions(),
            Condition(f"part_id IN (SELECT {HOLDERS_PART_ID} FROM serials WHERE value = ?)", self.serial),
            Condition("state = ?", self.state),
            Condition("recipe = ?", self.recipe),
            Condition("accepted >= ?", self.since),
            Condition("accepted < ?", self.until),
        ]
        return [condition for condition in conditions if condition.value not in (None, "")]

    def _part_id_conditions(self) -> list[Condition]:
        if self.part_id and self.part_id.endswith("*"):
            prefix = self.part_id.removesuffix("*")
            return [Condition("part_id >= ?", prefix), Condition("part_id < ?", prefix + _LAST_CHARACTER)]
        return [Condition("part_id = ?", self.part_id)]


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

    def _new_uncertain_jobs(self, store: JobStore) -> list[Job]:
        """The uncertain jobs in Redis that have not been copied yet."""
        rows = self._database.rows("SELECT id FROM jobs WHERE state = 'uncertain'")
        copied = {job_id for (job_id,) in rows}
        jobs = [store.get(job_id) for job_id in store.ids(State.UNCERTAIN) if job_id not in copied]
        return [job for job in jobs if job is not None]

    def _copy(self, jobs: list[Job], store: JobStore) -> None:
        """Store jobs, their attachments and the callbacks that they owe, all in one transaction."""
        attachments = _read_attachments(jobs, store)
        with self._database.transaction() as sql:
            new_jobs = [job for job in jobs if not _is_archived(sql, job)]
            _insert_jobs(sql, jobs)  # one that is there in the same state may have been amended since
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
        return self._select_one(Condition("id = ?", job_id))

    def of_part(self, part_id: str) -> Job | None:
        """The job that holds a part id, if the archive has it."""
        return self._select_one(Condition("part_id = ?", part_id))

    def find(self, search: Search, limit: int, before: str | None) -> list[Job]:
        """The jobs that match, newest first. With `before`, only those older than the job of that id."""
        conditions = search.conditions()
        if before:
            conditions.append(Condition("id < ?", before))
        return self._select(conditions, limit)

    def _select_one(self, condition: Condition) -> Job | None:
        jobs = self._select([condition], limit=1)
        return jobs[0] if jobs else None

    def _select(self, conditions: list[Condition], limit: int) -> list[Job]:
        """The newest jobs that meet every condition."""
        where = " AND ".join(condition.sql for condition in conditions) if conditions else "1"
        values = [condition.value for condition in conditions]
        rows = self._database.rows(f"SELECT record FROM jobs WHERE {where} ORDER BY id DESC LIMIT ?", [*values, limit])
        return [Job.model_validate_json(record) for (record,) in rows]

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

    def expire(self, retention: Retention, now: float) -> None:
        """Delete the attachments, jobs, audit entries and serials that are older than `retention` allows."""
        inputs_days = min(retention.inputs_days, retention.records_days)
        inputs_cutoff = now - DAY_S * inputs_days
        records_cutoff = now - DAY_S * retention.records_days
        self._delete_in_batches(_DELETE_OLD_ATTACHMENTS, _job_id_prefix(inputs_cutoff))
        self._delete_in_batches(_DELETE_OLD_JOBS, records_cutoff)
        self._delete_in_batches(_DELETE_OLD_AUDIT_ENTRIES, records_cutoff)
        self._delete_in_batches(_DELETE_OLD_SERIALS, records_cutoff)

    def _delete_in_batches(self, statement: str, cutoff: float | str) -> None:
        """Repeat a statement, in a new transaction each time, until it deletes nothing more."""
        while True:
            with self._database.transaction() as sql:
                deleted = sql.execute(statement, [cutoff]).rowcount
            if not deleted:
                return


class _AttachmentRow(NamedTuple):
    job_id: str
    kind: Attachment
    data: bytes


def _read_attachments(jobs: list[Job], store: JobStore) -> list[_AttachmentRow]:
    """The vectors and scans that Redis holds for these jobs."""
    rows = []
    for job in jobs:
        for kind in _ATTACHMENT_KINDS:
            data = store.attachment(job.id, kind)
            if data:
                rows.append(_AttachmentRow(job.id, kind, data))
    return rows


def _is_archived(sql: sqlite3.Connection, job: Job) -> bool:
    """Whether the archive holds the job in its present state. A resolved job is archived a second time."""
    row = sql.execute("SELECT 1 FROM jobs WHERE id = ? AND state = ?", (job.id, job.state)).fetchone()
    return row is not None


def _insert_jobs(sql: sqlite3.Connection, jobs: list[Job]) -> None:
    """Store each job whole as JSON, beside the columns by which it is searched."""
    for job in jobs:
        record = job.model_dump_json()
        sql.execute(
            "INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)",
            (job.id, job.spec.part_id, job.state, job.spec.recipe, job.times["accepted"], record),
        )


def _log_ending(job: Job) -> None:
    code = job.error.code if job.error else None
    message = job.error.message if job.error else ""
    facts = {"job": job.id, "part_id": job.spec.part_id, "state": job.state, "code": code}
    log.info("%s %s", job.state, message, extra=facts)


def _job_id_prefix(seconds: float) -> str:
    """How the id of a job that was accepted at this time begins. The ids of all earlier jobs sort before it.

    `new_job_id` starts an id with the microseconds since 1970, as 14 hex digits.
    """
    microseconds = max(int(1e6 * seconds), 0)
    return f"{microseconds:014x}"
