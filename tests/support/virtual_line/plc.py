"""The PLC, as docs/plc.md describes it: it reports the belt, triggers the jobs, drives the belt and works the gate."""

import math

from tests.support.virtual_line.plant import STEP_S
from tests.support.virtual_line.setup import TRIGGER_X, WATCHDOG_S
from tests.support.virtual_line.timeline import Outage
from workers.controller.status import BeltReport

_RETRY_S = 0.2
_WIRE_S = 0.001


class Plc:
    def __init__(self, setup, timeline, plant, service, random):
        self._setup = setup
        self._timeline = timeline
        self._plant = plant
        self._belt = plant.belt
        self._service = service
        self._random = random
        self.speed = setup.speed
        self.signals = None
        self.link_cut = Outage(timeline)
        self.halted = Outage(timeline)  # the belt stops whatever the signals say
        self.heedless = Outage(timeline)  # the speed changes although `busy` is set
        self.register_frozen = Outage(timeline)  # the reported count stands still, and the PLC's own does not
        self.requests_held = Outage(timeline)
        self.delay_next_request = 0.0
        self._heard = -math.inf
        self._last_read = 0.0
        self._last_count = self._belt.count()
        timeline.every(STEP_S, self._cycle)
        self._report()

    def forget_counts(self):
        """A PLC that resets its counter drops the counts that it was given."""
        if self.signals is not None:
            self.signals = self.signals.model_copy(update={"pass_from": None, "pass_to": None})

    def request(self, part_id, part, **changes):
        """Post a job for whatever is at the trigger now."""
        request = {"marks": True, "count": None, "triggered": None}
        if self._setup.trigger == "latched":
            request["count"] = self._belt.count(self._timeline.now)
        elif self._setup.trigger == "timed":
            request["triggered"] = self._timeline.now
        delay = _WIRE_S + self.delay_next_request
        self.delay_next_request = 0.0
        self._timeline.after(delay, self._post, part_id, part, request | changes)

    def _post(self, part_id, part, request):
        is_blocked = self.link_cut or self.requests_held
        if is_blocked or not self._service.post_job(part_id, part, **request):
            self._timeline.after(_RETRY_S, self._post, part_id, part, request)

    def _cycle(self):
        self._plant.step()
        signals = self.signals if self._timeline.now < self._heard + WATCHDOG_S else None
        if signals is None or self.halted:
            self._belt.target = 0.0
        elif self.heedless or not signals.busy:
            self._belt.target = self.speed if signals.run else 0.0

        for part in list(self._plant.on_belt):
            x = self._plant.x_of(part)
            sensed_x = x + (part.length / 2 if self._setup.sensor == "edge" else 0)
            if not part.is_triggered and sensed_x >= TRIGGER_X:
                self._trigger(part)
            if x >= self._setup.gate_x:
                part.fate = "passed" if self._lets_pass(signals) and not part.is_removed else "pushed"
                self._plant.on_belt.remove(part)

    def _trigger(self, part):
        part.is_triggered = True
        if self._setup.trigger != "camera":
            self.request(part.name, part)

    def _lets_pass(self, signals):
        if signals is None:
            return False
        if self._setup.gate == "signal":
            return not signals.reject
        if signals.pass_from is None:
            return False
        return self._belt.mm_until(signals.pass_from) <= 0 <= self._belt.mm_until(signals.pass_to)

    def _report(self):
        """Send a report, and the next one an interval after its answer."""
        if self.link_cut:
            self._timeline.after(self._setup.report_interval, self._report)
        else:
            self._timeline.after(_WIRE_S, self._service.post_report, self._reading(), self._hear)

    def _reading(self):
        setup = self._setup
        now = self._timeline.now
        if setup.reports == "speed":
            is_at_speed = abs(self._belt.speed - self._belt.target) < 1e-6
            return BeltReport(speed_mm_s=self._belt.target if is_at_speed else max(round(self._belt.speed, 1), 0))
        age = setup.latency + self._random.uniform(0, setup.jitter) if setup.reports == "late" else 0.0
        self._last_read = max(self._last_read, now - age)
        if not self.register_frozen:
            self._last_count = self._belt.count(self._last_read)
        stamp = now + self._timeline.plc_offset if setup.reports == "stamped" else None
        return BeltReport(encoder=self._last_count, time=stamp)

    def _hear(self, signals):
        self._timeline.after(self._setup.report_interval, self._report)
        if signals is None or self.link_cut:
            return
        self.signals = signals
        self._heard = self._timeline.now
        if signals.stop_at is not None:
            self._belt.stop_at = self._belt.counted_mm() + self._belt.mm_until(signals.stop_at)
        elif signals.stop_in_mm is not None:
            self._belt.stop_at = self._belt.counted_mm() + signals.stop_in_mm
        else:
            self._belt.stop_at = math.inf
