"""Late news about a job that was recorded as done: its part has been spoiled since, or is pushed off all the same.

Such a job may already have left for the archive. So the controller only posts the news, and the API applies it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from pydantic import BaseModel

from workers.jobs.connection import PREFIX
from workers.jobs.job import Job, Problem, State
from workers.jobs.store import JobStore

_KEY = PREFIX + "amendments"  # a list, oldest first


class Amendment(BaseModel):
    """Why a job's part is pushed off."""

    job_id: str
    problem: Problem
    revokes: bool  #: whether the mark itself is in doubt, so that the job becomes uncertain


class Amendments:
    def __init__(self, store: JobStore) -> None:
        self._store = store

    def post(self, amendment: Amendment) -> None:
        self._store.redis.rpush(_KEY, amendment.model_dump_json())

    def apply(self, archived: Callable[[str], Job | None]) -> None:
        """Apply all that are posted. An archived job returns to the store for that, and is then archived again.

        The thread that archives must be the one to call this, so that no job is evicted halfway through.
        """
        redis = self._store.redis
        while posted := cast(bytes | None, redis.lindex(_KEY, 0)):
            amendment = Amendment.model_validate_json(posted)
            job = self._store.get(amendment.job_id) or archived(amendment.job_id)
            # A person who has looked at the part knows better.
            if job is not None and job.state == State.DONE and job.decision is None:
                self._store.restore(job)
                self._amend(job, amendment)
            redis.lpop(_KEY)

    def _amend(self, job: Job, amendment: Amendment) -> None:
        if amendment.revokes:
            results = {"pushed_off": amendment.problem, "error": amendment.problem, "outcome": None}
            self._store.move(job.id, State.DONE, State.UNCERTAIN, results=results)
        else:
            self._store.move(job.id, State.DONE, None, results={"pushed_off": amendment.problem})
