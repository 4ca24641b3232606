"""The RQ queue. It only wakes a worker: the job store decides who has a job, so a repeat is harmless."""

from __future__ import annotations

import secrets
from typing import cast

from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from workers.jobs.job import Job

LANES = ("scan", "cad")
_TASK = "workers.worker.run_job"  # Redis stores this path with every queued job, so it never changes
_FAILURE_KEPT_S = 600


class JobQueue:
    """Two lanes, so that a scanned part never waits behind a CAD model or a relief."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        # The default serializer is pickle.
        self.lanes = {lane: Queue(f"curvemark-{lane}", connection=redis, serializer=JSONSerializer) for lane in LANES}

    def put(self, job: Job) -> None:
        """A job that has been tried before goes to the front, since its part is further along."""
        with self._redis.pipeline() as pipe:
            self.lanes["cad" if job.spec.slow else "scan"].enqueue_call(
                _TASK,
                args=(job.id,),
                job_id=f"{job.id}-{secrets.token_hex(2)}",
                timeout=-1,  # compiled loops ignore RQ's alarm; the worker has a watchdog instead
                result_ttl=0,
                failure_ttl=_FAILURE_KEPT_S,
                at_front=job.attempts > 0,
                pipeline=pipe,
            )
            pipe.execute()

    def waiting(self) -> set[str]:
        lists = (cast(list[bytes], self._redis.lrange(queue.key, 0, -1)) for queue in self.lanes.values())
        return {entry.decode().partition("-")[0] for entries in lists for entry in entries}
