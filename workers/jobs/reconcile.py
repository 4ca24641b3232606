"""Puts right what crashes leave behind. Any number of processes may run this at any time."""

from __future__ import annotations

import logging

from workers.jobs.job import Problem, State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore

MOST_ATTEMPTS = 3
_GRACE_S = 1.0  # between storing a job and queueing it, or between a worker's dequeue and its claim

log = logging.getLogger("curvemark.reconcile")


def reconcile(store: JobStore, queue: JobQueue, workers: ProcessRegistry, grace: float = _GRACE_S) -> None:
    """Run again what a dead worker held, and queue again what the queue has lost."""
    held = store.jobs(State.CORRECTING)
    alive = workers.alive() if held else set()
    for job in held:
        if job.owner in alive:
            continue
        log.warning("worker %s is gone", job.owner, extra={"job": job.id})
        if job.attempts >= MOST_ATTEMPTS:
            problem = Problem(code="worker_lost", message=f"{job.attempts} workers crashed or hung on this job")
            store.move(job.id, State.CORRECTING, State.FAILED, held_by=job.owner, results={"error": problem})
        elif store.move(job.id, State.CORRECTING, State.QUEUED, held_by=job.owner):
            queue.put(job)

    for job_id in {*store.ids(State.QUEUED), *store.ids(State.SCANNING)} - queue.waiting():
        lost = store.get(job_id)
        due = lost is not None and lost.state in (State.QUEUED, State.SCANNING) and not lost.awaits_scan
        if lost and due and store.now() - max(lost.times.values()) >= grace:
            queue.put(lost)
