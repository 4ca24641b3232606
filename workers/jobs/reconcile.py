"""Puts right what crashes leave behind. Any number of processes may run this at any time."""

from __future__ import annotations

import logging

from workers.jobs.job import Problem, State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore

MOST_ATTEMPTS = 3  # a job fails once it has lost this many workers

# A sound job is briefly missing from the queue: between being stored and being queued, and between a worker's
# dequeue and its claim. It counts as lost only once it has not changed for this long.
_GRACE_S = 1.0

log = logging.getLogger("curvemark.reconcile")


def reconcile(store: JobStore, queue: JobQueue, workers: ProcessRegistry, grace: float = _GRACE_S) -> None:
    """Run again what a dead worker held, and queue again what the queue has lost."""
    _recover_from_dead_workers(store, queue, workers)
    _requeue_lost_jobs(store, queue, grace)


def _recover_from_dead_workers(store: JobStore, queue: JobQueue, workers: ProcessRegistry) -> None:
    claimed = store.jobs(State.CORRECTING)
    if not claimed:
        return
    alive = workers.alive()
    for job in claimed:
        if job.owner in alive:
            continue
        log.warning("worker %s is gone", job.owner, extra={"job": job.id})
        if job.attempts >= MOST_ATTEMPTS:
            problem = Problem(code="worker_lost", message=f"{job.attempts} workers crashed or hung on this job")
            store.move(job.id, State.CORRECTING, State.FAILED, held_by=job.owner, results={"error": problem})
        else:
            taken_back = store.move(job.id, State.CORRECTING, State.QUEUED, held_by=job.owner)
            if taken_back is not None:
                queue.put(job)


def _requeue_lost_jobs(store: JobStore, queue: JobQueue, grace: float) -> None:
    unclaimed = {*store.ids(State.QUEUED), *store.ids(State.SCANNING)}
    for job_id in unclaimed - queue.waiting():
        job = store.get(job_id)
        if job is None or job.state not in (State.QUEUED, State.SCANNING):
            continue  # it has moved on since it was listed
        if job.awaits_scan:
            continue  # the controller queues it once it is scanned
        last_change = max(job.times.values())
        if store.now() - last_change >= grace:
            queue.put(job)
