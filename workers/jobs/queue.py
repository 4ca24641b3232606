"""The RQ queue. It only wakes a worker: the job store decides who has a job, so a repeated entry is harmless."""

from __future__ import annotations

import secrets
from typing import cast

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from workers.jobs.job import Job

LANES = ("scan", "cad")
_TASK = "workers.worker.run_job"  # Redis stores this path with every queued job, so it never changes
_NO_TIMEOUT = -1
_FAILURE_KEPT_S = 600


class JobQueue:
    """Two lanes, so that a scanned part never waits behind a CAD model or a relief."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        # Without a serializer of our choice, RQ would use pickle.
        self.lanes = {lane: Queue(f"curvemark-{lane}", connection=redis, serializer=JSONSerializer) for lane in LANES}

    def put(self, job: Job) -> None:
        """Queue a job. One that has been tried before goes to the front, since its part is further along."""
        lane = "cad" if job.spec.slow else "scan"
        with self._redis.pipeline() as pipe:
            self.lanes[lane].enqueue_call(
                _TASK,
                args=(job.id,),
                job_id=_new_entry_id(job.id),
                timeout=_NO_TIMEOUT,  # compiled loops ignore RQ's alarm; the worker has a watchdog instead
                result_ttl=0,
                failure_ttl=_FAILURE_KEPT_S,
                at_front=job.attempts > 0,
                pipeline=pipe,
            )
            pipe.execute()

    def waiting(self) -> set[str]:
        """The ids of the jobs that have an entry in either lane."""
        job_ids: set[str] = set()
        for lane in self.lanes.values():
            entry_ids = cast(list[bytes], self._redis.lrange(lane.key, 0, -1))
            job_ids.update(_job_id_of(entry_id) for entry_id in entry_ids)
        return job_ids


def _new_entry_id(job_id: str) -> str:
    """RQ's id for one entry in a lane. It has a random end, because a job may be queued more than once."""
    return f"{job_id}-{secrets.token_hex(2)}"


def _job_id_of(entry_id: bytes) -> str:
    job_id, _, _ = entry_id.decode().partition("-")
    return job_id
