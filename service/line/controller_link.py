"""The API's end of the link to the line controller."""

from __future__ import annotations

import time

from redis import Redis
from redis.client import PubSub

from curvemark import Line
from service.replies.refusal import Refusal
from workers.controller.line_controls import LineControls
from workers.controller.status import BELT_CHANNEL, STALE_S, STATUS_CHANNEL, BeltReport, Signals, Status
from workers.jobs.presence import BEAT_S

_CLOCK_SLACK_S = 5.0


class ControllerLink:
    def __init__(self, redis: Redis, line: Line) -> None:
        self._redis, self._conveyor, self._controls = redis, line.conveyor, LineControls(redis)
        self._subscription: PubSub | None = None
        self._latest, self._speed = Status(), float("nan")

    def poll(self) -> None:
        """Wait briefly for the controller's next status."""
        subscription, self._subscription = self._subscription, None  # dropped if it fails
        if subscription is None:
            subscription = self._redis.pubsub(ignore_subscribe_messages=True)
            subscription.subscribe(STATUS_CHANNEL)
        if message := subscription.get_message(timeout=BEAT_S):
            self._latest = Status.model_validate_json(message["data"])
        self._subscription = subscription

    def status(self) -> Status | None:
        """None while the controller is silent."""
        return self._latest if time.time() - self._latest.time < STALE_S else None

    def signals(self) -> Signals:
        return (self.status() or Status()).signals

    def report(self, report: BeltReport) -> None:
        conveyor, now = self._conveyor, time.time()
        needed = "encoder" if conveyor.tracking == "encoder" else "speed_mm_s"
        if conveyor.mode == "none":
            raise Refusal(409, "no_conveyor", "this line has no conveyor; set conveyor.mode in line.toml")
        if getattr(report, needed) is None:
            raise Refusal(422, "bad_request", f"this line tracks by {conveyor.tracking}, so give {needed}")
        if report.time is not None and abs(report.time - now) > _CLOCK_SLACK_S:
            raise Refusal(422, "bad_clock", f"the report's time is {report.time - now:+.0f} s from this machine's")
        self._redis.publish(BELT_CHANNEL, report.model_copy(update={"time": report.time or now}).model_dump_json())
        if needed == "speed_mm_s" and report.speed_mm_s is not None and report.speed_mm_s != self._speed:
            self._controls.set("speed", repr(report.speed_mm_s))  # for a controller that starts later
            self._speed = report.speed_mm_s
