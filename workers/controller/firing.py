"""The one place that fires the laser. Compute may repeat; the laser may not.

A job is recorded as `marking` before anything is sent, and never leaves that state for an earlier
one. If its outcome is not known it becomes `uncertain`, and a person decides.
"""

from __future__ import annotations

import logging

from redis import RedisError

from hardware.stations.base import NotSent, Order, Station, TooLate
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineState
from workers.controller.part_handler import PartHandler
from workers.controller.status import Health, Status
from workers.jobs.job import Problem, State
from workers.jobs.presence import BEAT_S, Lease

_RECORD_TRIES = 120

log = logging.getLogger("curvemark.controller")


class Controller:
    """One thread calls `tick`, and another `step`, so that a slow station holds up no scan and no signal."""

    def __init__(self, handler: PartHandler, station: Station, lease: Lease) -> None:
        self._handler, self._station, self._lease = handler, station, lease
        self._store, self._controls = handler.store, LineControls(handler.store.redis)
        self._health, self._marking, self._clean = Health(), False, False

    def tick(self) -> Status:
        handler = self._handler
        status = handler.tick(self._controls.state() == LineState.EXECUTE)
        status.time, status.station, status.marking = handler.clock.time(), self._health, self._marking
        status.camera = None if handler.line.camera.kind == "none" else handler.grabber.health
        status.signals.busy |= self._marking
        return status

    def step(self) -> bool:
        """Make the mark that is due. False if there was none."""
        lease = self._lease
        if not self._clean:  # a `marking` job now is a predecessor's, or one whose record Redis lost us
            problem = Problem(code="controller_lost", message="the controller stopped while the station had this job")
            for job_id in self._store.ids(State.MARKING):
                self._store.move(job_id, State.MARKING, State.UNCERTAIN, lease=lease.proof, results={"error": problem})
        self._clean = False
        order = self._handler.next_order() if self._controls.state() == LineState.EXECUTE else None
        claimed = marked = False
        if order is not None:
            try:
                claimed = bool(
                    self._store.move(order.job_id, State.READY, State.MARKING, lease=lease.proof, owner=lease.holder)
                )
                marked = claimed and self._fire(order)
            finally:
                self._marking = False
                self._handler.settle(order, marked)
        self._clean = True
        return claimed

    def _fire(self, order: Order) -> bool:
        self._marking = True
        try:
            receipt = self._station.mark(order)
        except TooLate as error:
            return self._record(order, State.REJECTED, error=Problem(code="late", message=str(error)))
        except NotSent as error:
            self._health = Health(ok=False, message=str(error))
            return self._record(order, State.FAILED, error=Problem(code="station_unavailable", message=str(error)))
        except Exception as error:
            self._health = Health(ok=False, message=str(error) or repr(error))
            return self._record(
                order, State.UNCERTAIN, error=Problem(code="station_lost", message=self._health.message)
            )
        self._health = Health()
        if doubt := self._handler.doubt(order, self._handler.clock.time()):
            return self._record(order, State.UNCERTAIN, error=doubt, receipt=receipt.detail)
        return self._record(order, State.DONE, outcome=receipt.outcome, receipt=receipt.detail)

    def _record(self, order: Order, state: State, **results: object) -> bool:
        """Keep trying, since only this process knows the outcome. True if the part is marked and recorded so."""
        if state != State.DONE:
            log.warning("%s: %s", state, getattr(results["error"], "message", ""), extra={"job": order.job_id})
        for tries_left in reversed(range(_RECORD_TRIES)):
            try:
                job = self._store.move(order.job_id, State.MARKING, state, held_by=self._lease.holder, results=results)
                return job is not None and state == State.DONE
            except RedisError:
                if not tries_left:
                    raise
                self._handler.clock.sleep(BEAT_S)
        return False
