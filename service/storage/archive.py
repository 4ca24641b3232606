"""Finished jobs. They move here from Redis, so that Redis's memory stays flat."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from curvemark.config.records import Retention
from service.replies.job_view import JobView
from service.replies.refusal import Refusal
from service.storage.database import Database
from workers.jobs.job import Attachment, Job, State
from workers.jobs.store import JobStore

DAY_S = 86400.0
_KINDS: tuple[Attachment, ...] = ("vectors", "scan")
_BATCH = 50

log = logging.getLogger("curvemark.jobs")


@dataclass(frozen=True)
class Search:
    part_id: str | None = None  #: a prefix if it ends in *
    serial: int | None = None
    state: State | None = None
    recipe: str | None = None
    since: float | None = None
    until: float | None = None

    def matches(self, job: Job) -> bool:
        part, accepted = job.spec.part_id, job.times["accepted"]
        return (
            (
                not self.part_id
                or (part.startswith(self.part_id[:-1]) if self.part_id.endswith("*") else part == self.part_id)
            )
            and (self.serial is None or self.serial in map(int, job.spec.serials.values()))
            and self.state in (None, job.state)
            and self.recipe in (None, "", job.spec.recipe)
            and (self.since is None or accepted >= self.since)
            and (self.until is None or accepted < self.until)
        )

    def clauses(self) -> list[tuple[str, object]]:
        """The same in SQL."""
        part: list[tuple[str, object]] = [("part_id = ?", self.part_id)]
        if self.part_id and self.part_id.endswith("*"):
            part = [("part_id >= ?", self.part_id[:-1]), ("part_id < ?", self.part_id[:-1] + "\U0010ffff")]
        serial = ("part_id IN (SELECT part_id FROM serials WHERE value = ?)", self.serial)
        rest = [
            ("state = ?", self.state),
            ("recipe = ?", self.recipe),
            ("accepted >= ?", self.since),
            ("accepted < ?", self.until),
        ]
        return [(clause, value) for clause, value in [*part, serial, *rest] if value not in (None, "")]


class Archive:
    def __init__(self, database: Database, callback_urls: Sequence[str] = ()) -> None:
        self._database, self._urls = database, callback_urls
        self.listeners: list[Callable[[Job], object]] = []  #: told once of each ending

    def take_from(self, store: JobStore) -> None:
        """Copy, then evict. A crash between the two only makes the copy happen again.

        An uncertain job is copied too, but stays in Redis until a person has resolved it.
        """
        known = {job_id for (job_id,) in self._database.rows("SELECT id FROM jobs WHERE state = 'uncertain'")}
        if fresh := [
            job for job_id in store.ids(State.UNCERTAIN) if job_id not in known and (job := store.get(job_id))
        ]:
            self._copy(fresh, store)
        for state in (State.DONE, State.REJECTED, State.FAILED, State.CANCELLED):
            while jobs := store.jobs(state, _BATCH):
                self._copy(jobs, store)
                store.evict(job.id for job in jobs)

    def _copy(self, jobs: list[Job], store: JobStore) -> None:
        """A job and the callbacks that it owes are one transaction."""
        files = [(job.id, kind, data) for job in jobs for kind in _KINDS if (data := store.attachment(job.id, kind))]
        with self._database.transaction() as sql:
            jobs = [
                j
                for j in jobs
                if not sql.execute("SELECT 1 FROM jobs WHERE id = ? AND state = ?", (j.id, j.state)).fetchone()
            ]
            rows = [
                (j.id, j.spec.part_id, j.state, j.spec.recipe, j.times["accepted"], j.model_dump_json()) for j in jobs
            ]
            sql.executemany("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?, ?)", rows)
            sql.executemany("INSERT OR IGNORE INTO attachments VALUES (?, ?, ?)", files)
            owed = [
                (url, f"{j.id}.{j.state}", JobView.of(j).model_dump_json(), time.time())
                for j in jobs
                for url in self._urls
            ]
            sql.executemany("INSERT INTO outbox (url, event, body, due) VALUES (?, ?, ?, ?)", owed)
        for job in jobs:
            facts = {
                "job": job.id,
                "part_id": job.spec.part_id,
                "state": job.state,
                "code": job.error and job.error.code,
            }
            log.info("%s %s", job.state, job.error.message if job.error else "", extra=facts)
            for listener in self.listeners:
                listener(job)

    def get(self, job_id: str) -> Job | None:
        return next(iter(self._select([("id = ?", job_id)], 1)), None)

    def of_part(self, part_id: str) -> Job | None:
        return next(iter(self._select([("part_id = ?", part_id)], 1)), None)

    def find(self, search: Search, limit: int, before: str | None) -> list[Job]:
        return self._select(search.clauses() + ([("id < ?", before)] if before else []), limit)

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        rows = self._database.rows("SELECT data FROM attachments WHERE job = ? AND kind = ?", [job_id, kind])
        return bytes(rows[0][0]) if rows else None

    def last_scan(self) -> bytes:
        for (data,) in self._database.rows(
            "SELECT data FROM attachments WHERE kind = 'scan' ORDER BY job DESC LIMIT 1"
        ):
            return bytes(data)
        raise Refusal(404, "no_scan", "the camera has not scanned a part yet")

    def expire(self, retention: Retention, now: float) -> None:
        """Delete what is past its time, a little at once so that no serial waits for the lock."""
        records, inputs = (
            now - DAY_S * days for days in (retention.records_days, min(retention.inputs_days, retention.records_days))
        )
        old = "SELECT id FROM jobs WHERE accepted < ? AND state != 'uncertain' ORDER BY accepted LIMIT 200"
        # Ids sort by time. Each counter keeps its last serial for ever, since the next comes from it.
        steps = (
            (
                "DELETE FROM attachments WHERE job IN (SELECT job FROM attachments WHERE job < ? LIMIT 50)",
                f"{max(int(1e6 * inputs), 0):014x}",
            ),
            (f"DELETE FROM jobs WHERE id IN ({old})", records),
            ("DELETE FROM audit WHERE id IN (SELECT id FROM audit WHERE time < ? LIMIT 200)", records),
            (
                "DELETE FROM serials WHERE rowid IN (SELECT rowid FROM serials AS s WHERE issued < ? "
                "AND value < (SELECT MAX(value) FROM serials WHERE counter = s.counter) LIMIT 200)",
                records,
            ),
        )
        for statement, limit in steps:
            deleted = 1
            while deleted:
                with self._database.transaction() as sql:
                    deleted = sql.execute(statement, [limit]).rowcount

    def _select(self, clauses: list[tuple[str, object]], limit: int) -> list[Job]:
        where = " AND ".join(clause for clause, _ in clauses) or "1"
        query = f"SELECT record FROM jobs WHERE {where} ORDER BY id DESC LIMIT ?"
        return [
            Job.model_validate_json(record)
            for (record,) in self._database.rows(query, [*(v for _, v in clauses), limit])
        ]
