"""The API's end of the link to the line controller."""

from __future__ import annotations

import time

from redis import Redis
from redis.client import PubSub

from curvemark import Line
from service.replies.refusal import Refusal
from workers.controller.line_controls import LineControls
from workers.controller.status import BELT_CHANNEL, STALE_S, STATUS_CHANNEL, BeltReport, Signals, Status
from workers.jobs.presence import HEARTBEAT_S

_CLOCK_SLACK_S = 5.0  # a report whose own time is farther than this from ours is refused


class ControllerLink:
    """Passes the PLC's belt reports to the controller, and keeps the controller's latest status."""

    def __init__(self, redis: Redis, line: Line) -> None:
        self._redis = redis
        self._conveyor = line.conveyor
        self._controls = LineControls(redis)
        self._subscription: PubSub | None = None
        self._latest = Status()
        self._stored_speed: float | None = None

    def poll(self) -> None:
        """Wait briefly for the controller's next status."""
        # The subscription is put back only at the end, so that after an error the next poll makes a new one.
        subscription = self._subscription
        self._subscription = None
        if subscription is None:
            subscription = self._redis.pubsub(ignore_subscribe_messages=True)
            subscription.subscribe(STATUS_CHANNEL)
        message = subscription.get_message(timeout=HEARTBEAT_S)
        if message:
            self._latest = Status.model_validate_json(message["data"])
        self._subscription = subscription

    def status(self) -> Status | None:
        """The controller's latest status, or None while the controller is silent."""
        age_s = time.time() - self._latest.time
        return self._latest if age_s < STALE_S else None

    def status_or_default(self) -> Status:
        """The controller's latest status. While the controller is silent, it is an empty one with the safe signals."""
        return self.status() or Status()

    def signals(self) -> Signals:
        return self.status_or_default().signals

    def report(self, report: BeltReport) -> None:
        """Check a belt report and pass it on. Unless it gives its own time, it is stamped with that of its arrival."""
        now = time.time()
        self._check(report, now)
        stamped = report.model_copy(update={"time": report.time or now})
        self._redis.publish(BELT_CHANNEL, stamped.model_dump_json())
        if self._conveyor.tracking != "encoder" and report.speed_mm_s is not None:
            self._store_speed(report.speed_mm_s)

    def _check(self, report: BeltReport, now: float) -> None:
        conveyor = self._conveyor
        if conveyor.mode == "none":
            raise Refusal(409, "no_conveyor", "this line has no conveyor; set conveyor.mode in line.toml")
        needed = "encoder" if conveyor.tracking == "encoder" else "speed_mm_s"
        if getattr(report, needed) is None:
            raise Refusal(422, "bad_request", f"this line tracks by {conveyor.tracking}, so give {needed}")
        if report.time is not None and abs(report.time - now) > _CLOCK_SLACK_S:
            raise Refusal(422, "bad_clock", f"the report's time is {report.time - now:+.0f} s from this machine's")

    def _store_speed(self, speed_mm_s: float) -> None:
        """Keep the speed for a controller that starts later, since a PLC need report it only when it changes."""
        if speed_mm_s != self._stored_speed:
            self._controls.set_speed(speed_mm_s)
            self._stored_speed = speed_mm_s
