"""The API's end of the link to the line controller."""

from __future__ import annotations

import math
from typing import NamedTuple

from redis import Redis, RedisError
from redis.client import PubSub

from curvemark import Line
from hardware.belt.base import FRESH_S
from hardware.clock import SYSTEM, Clock, PeerClock
from service.replies.refusal import Refusal
from workers.controller.channels import BELT_CHANNEL, STATUS_CHANNEL
from workers.controller.line_controls import LineControls
from workers.controller.signals import Signals, signals_for
from workers.controller.status import STALE_S, BeltReport, PassedReport, Status
from workers.jobs.presence import HEARTBEAT_S

_CLOCK_SLACK_S = 5.0  # a first report whose own time is farther than this from ours is refused


class _Heard(NamedTuple):
    """A status, and the instant at which it was made."""

    status: Status
    instant: float


_SILENCE = _Heard(Status(), -math.inf)


class _Count(NamedTuple):
    """A count, and the instant at which it arrived."""

    value: int
    instant: float


class ControllerLink:
    """Passes the PLC's belt reports to the controller, and answers them from the controller's latest status."""

    def __init__(self, redis: Redis, line: Line, clock: Clock = SYSTEM) -> None:
        self._redis = redis
        self._conveyor = line.conveyor
        self._clock = clock
        self._controller_clock = PeerClock(clock)
        self._clocks_have_agreed = False  # once they have, the controller copes with a step of either
        self._controls = LineControls(redis)
        self._subscription: PubSub | None = None
        self._latest = _SILENCE
        self._count: _Count | None = None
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
            self.hear(Status.model_validate_json(message["data"]))
        self._subscription = subscription

    def hear(self, status: Status) -> None:
        made = min(self._controller_clock.instant(status.time), self._clock.monotonic())
        self._latest = _Heard(status, made)

    def status(self) -> Status | None:
        """The controller's latest status, or None while the controller is silent."""
        status, made = self._latest
        return status if self._clock.monotonic() < made + STALE_S else None

    def status_or_default(self) -> Status:
        """The controller's latest status. While the controller is silent, it is an empty one."""
        return self.status() or Status()

    def signals(self) -> Signals:
        """The signals for where the belt is now. While the controller is silent, they are the safe ones."""
        status, made = self._latest
        count = self._count
        now = self._clock.monotonic()
        if now >= made + STALE_S:
            return Signals()
        if count is None or now > count.instant + FRESH_S:
            return signals_for(status.outlook, self._conveyor, now - made)

        # The PLC may read the signals a while after it has reported, so its count is carried forward to the present.
        travel_mm = status.outlook.speed * (now - count.instant)
        present_count = count.value + round(travel_mm * self._conveyor.counts_per_mm)
        return signals_for(status.outlook, self._conveyor, now - made, present_count)

    def report(self, report: BeltReport) -> None:
        """Check a belt report and pass it on, with the time of its arrival."""
        passed = PassedReport(report=report, arrived=self._clock.time())
        self._check(report, passed.arrived)
        if report.encoder is not None:
            self._count = _Count(report.encoder, self._clock.monotonic())
        try:
            self._redis.publish(BELT_CHANNEL, passed.model_dump_json())
        except RedisError:
            self._latest = _SILENCE  # the controller no longer hears of the belt, so its signals do not hold
            raise
        if self._conveyor.tracking != "encoder" and report.speed_mm_s is not None:
            self._store_speed(report.speed_mm_s)

    def _check(self, report: BeltReport, arrived: float) -> None:
        conveyor = self._conveyor
        if conveyor.mode == "none":
            raise Refusal(409, "no_conveyor", "this line has no conveyor; set conveyor.mode in line.toml")
        needed = "encoder" if conveyor.tracking == "encoder" else "speed_mm_s"
        if getattr(report, needed) is None:
            raise Refusal(422, "bad_request", f"this line tracks by {conveyor.tracking}, so give {needed}")
        if report.time is not None and not self._clocks_have_agreed:
            ahead_s = report.time - arrived
            if abs(ahead_s) > _CLOCK_SLACK_S:
                raise Refusal(422, "bad_clock", f"the report's time is {ahead_s:+.0f} s from this machine's")
            self._clocks_have_agreed = True

    def _store_speed(self, speed_mm_s: float) -> None:
        """Keep the speed for a controller that starts later, since a PLC need report it only when it changes."""
        if speed_mm_s != self._stored_speed:
            self._controls.set_speed(speed_mm_s)
            self._stored_speed = speed_mm_s
