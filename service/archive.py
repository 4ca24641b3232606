"""Finished jobs. They move here from Redis, so that Redis's memory stays flat."""

from __future__ import annotations

from service.database import Database
from workers.job import Attachment, Job, State
from workers.store import JobStore

_SETTLED = (State.DONE, State.REJECTED, State.FAILED, State.CANCELLED)  # `uncertain` still awaits a person
_KINDS: tuple[Attachment, ...] = ("vectors", "scan")
_BATCH = 50


class Archive:
    def __init__(self, database: Database) -> None:
        self._database = database

    def take_from(self, store: JobStore) -> None:
        """Copy, then evict. A crash between the two only makes the copy happen again."""
        for state in _SETTLED:
            while jobs := store.jobs(state, _BATCH):
                files = [
                    (job.id, kind, data) for job in jobs for kind in _KINDS if (data := store.attachment(job.id, kind))
                ]
                rows = [(j.id, j.spec.part_id, j.state, j.times["accepted"], j.model_dump_json()) for j in jobs]
                with self._database.transaction() as sql:
                    sql.executemany("INSERT OR REPLACE INTO jobs VALUES (?, ?, ?, ?, ?)", rows)
                    sql.executemany("INSERT OR REPLACE INTO attachments VALUES (?, ?, ?)", files)
                store.evict(job.id for job in jobs)

    def get(self, job_id: str) -> Job | None:
        return self._one("id", job_id)

    def of_part(self, part_id: str) -> Job | None:
        return self._one("part_id", part_id)

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        rows = self._database.rows("SELECT data FROM attachments WHERE job = ? AND kind = ?", [job_id, kind])
        return bytes(rows[0][0]) if rows else None

    def _one(self, column: str, value: str) -> Job | None:
        rows = self._database.rows(f"SELECT record FROM jobs WHERE {column} = ?", [value])
        return Job.model_validate_json(rows[0][0]) if rows else None
