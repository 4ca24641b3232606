"""Writes the tracker's decisions about jobs into the store. Each may be repeated after an error without harm."""

from __future__ import annotations

import hashlib
import logging
from functools import partial

from curvemark.surfaces.scans.fusion import fuse
from curvemark.surfaces.scans.packed import pack_scan
from workers.controller.shell.marker import owner_of
from workers.controller.tracking.decisions import (
    Abandon,
    EndJob,
    HandOver,
    JobDecision,
    NotePushedOff,
    RecordOutcome,
    RecordPlace,
    RecordRead,
    Revoke,
    StartScan,
)
from workers.jobs.amendments import Amendment, Amendments
from workers.jobs.job import WAITING, Problem, State
from workers.jobs.presence import Lease
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore

log = logging.getLogger("curvemark.controller")


class Recorder:
    def __init__(self, store: JobStore, lease: Lease) -> None:
        self._store = store
        self._lease = lease
        self._queue = JobQueue(store.redis)
        self._amendments = Amendments(store)

    def record(self, decision: JobDecision) -> None:
        store = self._store
        match decision:
            case StartScan(job_id):
                store.move(job_id, State.QUEUED, State.SCANNING)
            case HandOver():
                self._hand_over(decision)
            case RecordPlace(job_id, place):
                store.move(job_id, WAITING, None, results={"belt_mm": place})
            case EndJob(job_id, problem, state):
                store.move(job_id, WAITING, state, results={"error": problem})
            case RecordOutcome():
                self._record_outcome(decision)
            case RecordRead():
                self._record_read(decision)
            case Abandon(job_id):
                problem = Problem(code="controller_lost", message="the controller stopped while the station had it")
                store.move(job_id, State.MARKING, State.UNCERTAIN, results={"error": problem})
                problem = Problem(code="controller_lost", message="the controller stopped before the part was read")
                store.move(job_id, State.READING, State.UNCERTAIN, results={"error": problem})
            case Revoke(job_id, problem):
                log.warning("no longer done: %s", problem.message, extra={"job": job_id})
                self._amendments.post(Amendment(job_id=job_id, problem=problem, revokes=True))
            case NotePushedOff(job_id, problem):
                self._amendments.post(Amendment(job_id=job_id, problem=problem, revokes=False))

    def _hand_over(self, decision: HandOver) -> None:
        job = self._store.get(decision.job_id)
        if job is None or not job.awaits_scan:
            return
        views = [view.outline.scan.nearer(job.spec.depth_bias) for view in decision.views if view.outline.scan]
        scan = fuse(views, [view.travel_mm for view in decision.views], each_part=job.spec.each_part)
        packed = pack_scan(scan)
        results = {"scan_sha256": hashlib.sha256(packed).hexdigest(), "frames": scan.views, "belt_mm": decision.place}
        scanned = self._store.move(job.id, State.SCANNING, None, attach=("scan", packed), results=results)
        if scanned is not None:
            self._queue.put(scanned)

    def _record_outcome(self, decision: RecordOutcome) -> None:
        job_id = decision.order.job_id
        results: dict[str, object] = {}
        if decision.problem is not None:
            log.warning("%s: %s", decision.state, decision.problem.message, extra={"job": job_id})
            results["error"] = decision.problem
        if decision.receipt is not None:
            results["receipt"] = decision.receipt.detail
            if decision.state == State.DONE:
                results["outcome"] = decision.receipt.outcome
        if decision.read_back is not None:
            results["read_back"] = decision.read_back
        self._move_under_lease(job_id, State.MARKING, decision.state, results, owner_of(decision.order, self._lease))

    def _record_read(self, decision: RecordRead) -> None:
        results: dict[str, object] = {"read_back": decision.read_back, "pushed_off": decision.pushed_off}
        if decision.problem is None:
            results["outcome"] = "marked"  # even if the station could only say that it was delivered
        else:
            log.warning("%s: %s", decision.state, decision.problem.message, extra={"job": decision.job_id})
            results["error"] = decision.problem
        self._move_under_lease(decision.job_id, State.READING, decision.state, results)

    def _move_under_lease(
        self, job_id: str, source: State, target: State, results: dict[str, object], owner: str = ""
    ) -> None:
        """Without the lease nothing is recorded. The next controller then makes the job uncertain."""
        lease = self._lease
        move = partial(self._store.move, job_id, source, target, held_by=owner, results=results)
        if move(lease=lease.proof) is None and lease.hold():  # it may only have run out while Redis was away
            move(lease=lease.proof)
