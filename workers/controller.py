"""The one process that drives the station. Compute may repeat; the laser may not.

A job is recorded as `marking` before anything is sent, and never leaves that state for an earlier
one. If its outcome is not known it becomes `uncertain`, and a person decides.
"""

from __future__ import annotations

import logging
import threading

from redis import RedisError

from hardware.stations.base import NotSent, Order, Station
from workers.job import Job, Problem, State, unpack
from workers.presence import BEAT_S, Lease, beating
from workers.store import JobStore

log = logging.getLogger("curvemark.controller")


class Controller:
    def __init__(self, store: JobStore, station: Station, lease: Lease) -> None:
        self._store, self._station, self._lease = store, station, lease
        self.stop = threading.Event()

    def run(self) -> None:
        """Mark until `stop` is set. Without the lease, stand by for it."""
        with beating(self._lease.hold, self._lease.release):
            while not self.stop.is_set():
                try:
                    seen = self._store.last_event()
                    if not self.step():
                        self._store.events(seen, BEAT_S)
                except RedisError as error:
                    log.warning("Redis did not answer: %s", error)
                    self.stop.wait(BEAT_S)

    def step(self) -> bool:
        """Mark the oldest ready job. False if there was nothing to do."""
        if not self._lease.hold():
            return False
        for job_id in self._store.ids(State.MARKING):  # this controller marks nothing between steps
            problem = Problem(code="controller_lost", message="the controller stopped while the station had this job")
            self._store.move(job_id, State.MARKING, State.UNCERTAIN, lease=self._lease.proof, error=problem)
        for job_id in self._store.ids(State.READY, 1):
            paths = unpack(self._store.vectors(job_id) or b"")
            lease = self._lease
            if job := self._store.move(job_id, State.READY, State.MARKING, lease=lease.proof, owner=lease.holder):
                self._fire(job, Order(job.id, job.spec.part_id, paths))
            return True
        return False

    def _fire(self, job: Job, order: Order) -> None:
        try:
            receipt = self._station.mark(order)
        except NotSent as error:
            self._record(job, State.FAILED, error=Problem(code="station_unavailable", message=str(error)))
        except Exception as error:
            log.exception("job %s: the station's outcome is unknown", job.id)
            self._record(job, State.UNCERTAIN, error=Problem(code="station_lost", message=str(error) or repr(error)))
        else:
            self._record(job, State.DONE, outcome=receipt.outcome, receipt=receipt.detail)

    def _record(self, job: Job, state: State, **results: object) -> None:
        """Keep trying: only this process knows the outcome."""
        while True:
            try:
                self._store.move(job.id, State.MARKING, state, held_by=self._lease.holder, **results)  # type: ignore[arg-type]
                return
            except RedisError:
                if self.stop.wait(BEAT_S):
                    raise
