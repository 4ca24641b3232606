"""The one place that fires the laser. A correction may be repeated, but a mark never is.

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
from workers.jobs.presence import HEARTBEAT_S, Lease

_RECORD_TRIES = 120  # with a pause of `HEARTBEAT_S` between them, an outcome waits about a minute for Redis

log = logging.getLogger("curvemark.controller")


class Controller:
    """Takes each order from the part handler to the station, and records the outcome.

    One thread calls `tick`, and another `step`, so that a slow station holds up no scan and no signal.
    """

    def __init__(self, handler: PartHandler, station: Station, lease: Lease) -> None:
        self._handler = handler
        self._station = station
        self._lease = lease
        self._store = handler.store
        self._controls = LineControls(handler.store.redis)
        self._station_health = Health()
        self._marking = False
        self._last_step_finished = False

    def tick(self) -> Status:
        """Let the part handler move its parts on, and return the status of the whole line."""
        handler = self._handler
        status = handler.tick(self._is_running())
        status.time = handler.clock.time()
        status.station = self._station_health
        status.marking = self._marking
        status.camera = None if handler.line.camera.kind == "none" else handler.grabber.health
        if self._marking:
            status.signals.busy = True
        return status

    def step(self) -> bool:
        """Make the mark that is due. Returns False if there was none."""
        if not self._last_step_finished:
            self._declare_abandoned_marks_uncertain()
        self._last_step_finished = False  # it stays False if anything below raises
        claimed = self._mark_next_part()
        self._last_step_finished = True
        return claimed

    def _is_running(self) -> bool:
        return self._controls.state() == LineState.EXECUTE

    def _declare_abandoned_marks_uncertain(self) -> None:
        """End every job that is `marking` although no mark is in progress.

        An earlier controller left it so, or this one did when it lost Redis in the middle of a step.
        """
        problem = Problem(code="controller_lost", message="the controller stopped while the station had this job")
        lease = self._lease
        for job_id in self._store.ids(State.MARKING):
            self._store.move(job_id, State.MARKING, State.UNCERTAIN, lease=lease.proof, results={"error": problem})

    def _mark_next_part(self) -> bool:
        """Returns whether a job was claimed for marking, however the mark then went."""
        if not self._is_running():
            return False
        order = self._handler.next_order()
        if order is None:
            return False
        marked = False
        try:
            claimed = self._claim(order)
            if claimed:
                marked = self._fire(order)
        finally:
            self._marking = False
            self._handler.finish_order(order, marked)
        return claimed

    def _claim(self, order: Order) -> bool:
        """Record the job as `marking`. This fails unless the job is still ready and the lease is still ours."""
        lease = self._lease
        job = self._store.move(order.job_id, State.READY, State.MARKING, lease=lease.proof, owner=lease.holder)
        return job is not None

    def _fire(self, order: Order) -> bool:
        """Send an order to the station, once. Returns True if the part is marked and its job is recorded as done."""
        self._marking = True
        try:
            receipt = self._station.mark(order)
        except TooLate as error:
            self._record_problem(order, State.REJECTED, Problem(code="late", message=str(error)))
            return False
        except NotSent as error:
            self._station_health = Health(ok=False, message=str(error))
            self._record_problem(order, State.FAILED, Problem(code="station_unavailable", message=str(error)))
            return False
        except Exception as error:  # after any other exception the station may have fired
            message = str(error) or repr(error)
            self._station_health = Health(ok=False, message=message)
            self._record_problem(order, State.UNCERTAIN, Problem(code="station_lost", message=message))
            return False

        self._station_health = Health()
        finished = self._handler.clock.time()
        doubt = self._handler.doubt_about(order, finished)
        if doubt is not None:
            self._record_problem(order, State.UNCERTAIN, doubt, receipt=receipt.detail)
            return False
        return self._record(order, State.DONE, outcome=receipt.outcome, receipt=receipt.detail)

    def _record_problem(self, order: Order, state: State, problem: Problem, **results: object) -> None:
        log.warning("%s: %s", state, problem.message, extra={"job": order.job_id})
        self._record(order, state, error=problem, **results)

    def _record(self, order: Order, state: State, **results: object) -> bool:
        """Move the job from `marking` to its outcome. Returns False if the store refuses the move.

        Only this process knows the outcome, so it keeps trying while Redis does not answer.
        """
        tries_left = _RECORD_TRIES
        while True:
            try:
                job = self._store.move(order.job_id, State.MARKING, state, held_by=self._lease.holder, results=results)
                return job is not None
            except RedisError:
                tries_left -= 1
                if tries_left == 0:
                    raise
                self._handler.clock.sleep(HEARTBEAT_S)
