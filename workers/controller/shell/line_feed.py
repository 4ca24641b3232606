"""The belt's reports and the line's commands, from Redis."""

from __future__ import annotations

import math

from redis import Redis
from redis.client import PubSub

from hardware.belt.base import Reading
from hardware.clock import Clock, PeerClock
from workers.controller.channels import BELT_CHANNEL, STATE_CHANNEL
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineState
from workers.controller.status import PassedReport
from workers.controller.tracking.events import BeltReported, Event, LineChanged

_CLOCK_SLACK_S = 0.005  # by which a count may seem to have been read after it arrived
_LONGEST_USUAL_DELAY_S = 0.1  # one report may be held up for longer, but not all of them
_DELAY_DRIFT_S = 0.01  # the least delay is forgotten by this much with each report


class LineFeed:
    def __init__(self, redis: Redis, clock: Clock) -> None:
        self._redis = redis
        self._clock = clock
        self._controls = LineControls(redis)
        self._api_clock = PeerClock(clock)
        self._plc_clock = PeerClock(clock)
        self._least_delay_s = math.inf  # lately, from the PLC's time of a report to its arrival
        self._subscription: PubSub | None = None

    def poll(self, wait_s: float) -> list[Event]:
        """Wait for news. The first call, and the first after an error, tells how things stand."""
        # The subscription is put back only at the end, so that after an error the next poll makes a new one.
        subscription = self._subscription
        self._subscription = None
        events: list[Event] = []
        if subscription is None:
            subscription = self._redis.pubsub()
            subscription.subscribe(BELT_CHANNEL, STATE_CHANNEL)

        message = subscription.get_message(timeout=wait_s)
        while message:
            if message["type"] == "subscribe":
                events += self._present_controls()  # only now can no later change be missed
            elif message["channel"].decode() == STATE_CHANNEL:
                events.append(LineChanged(LineState(int(message["data"]))))
            else:
                events.append(BeltReported(self.reading(message["data"])))
            message = subscription.get_message()
        self._subscription = subscription
        return events

    def close(self) -> None:
        if self._subscription is not None:
            self._subscription.close()

    def _present_controls(self) -> list[Event]:
        events: list[Event] = [LineChanged(self._controls.state())]
        speed = self._controls.speed()
        if speed is not None:
            events.append(BeltReported(Reading(self._clock.monotonic(), speed=speed)))
        return events

    def reading(self, message: str | bytes) -> Reading:
        """A report has the PLC's own time, unless the two clocks plainly disagree. Then its arrival counts."""
        passed = PassedReport.model_validate_json(message)
        report = passed.report
        arrived = min(self._api_clock.instant(passed.arrived), self._clock.monotonic())
        if report.time is not None:
            read = self._plc_clock.instant(report.time)
            delay_s = arrived - read
            self._least_delay_s = min(max(delay_s, 0.0), self._least_delay_s + _DELAY_DRIFT_S)
            if delay_s >= -_CLOCK_SLACK_S and self._least_delay_s <= _LONGEST_USUAL_DELAY_S:
                return Reading(read, report.encoder, report.speed_mm_s, stamped=True)
        return Reading(arrived, report.encoder, report.speed_mm_s)
