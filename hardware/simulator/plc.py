"""A simulated PLC: it drives the belt, reports its count, triggers a job for each part, and works the reject gate."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from typing import Any

from curvemark import Line
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.inspector import Fate, Inspector
from hardware.simulator.world import Infeed

#: The controller's signals, as the API gives them in JSON. docs/plc.md describes them.
Signals = Mapping[str, Any]

_WATCHDOG_S = 0.25  # signals are trusted for this long after they arrive
_OLDEST_COUNT_S = 0.02  # a late count's age varies from 0 to this


class Plc:
    """The PLC's logic, without any I/O or clock. It knows only `run`, `busy`, `stop_at` and `reject`."""

    def __init__(
        self,
        line: Line,
        infeed: Infeed,
        motion: Motion,
        encoder: Encoder,
        inspector: Inspector,
        speed: Callable[[float], float],
        late_counts: bool = True,
        seed: int = 0,
        latency_s: float = 0.0,
    ) -> None:
        """`speed` gives the belt's speed, in mm/s, at each of its positions.

        With `late_counts` a report has no time, and its count has an age: `latency_s`, and a varying part that follows
        from `seed`.
        """
        self._gate_x = line.conveyor.reject_mm
        self._trigger_x = line.trigger_x_mm
        self._infeed = infeed
        self._motion = motion
        self._encoder = encoder
        self._inspector = inspector
        self._speed_at = speed
        self._late_counts = late_counts
        self._latency_s = latency_s
        self._random = random.Random(seed)

        self._signals: Signals = {}
        self._trusted_until = -math.inf
        self._count_read_at = -math.inf
        self._setpoint = 0.0
        self._stop_at: float | None = None

        self._part_count = infeed.count
        self._next_at_trigger = 0  # a part's number
        self._next_at_gate = 0

    @property
    def finished(self) -> bool:
        """Whether the last part has reached the gate. The belt then stops."""
        return self._next_at_gate == self._part_count

    def has_reached_gate(self, number: int) -> bool:
        return number < self._next_at_gate

    def run_out(self) -> None:
        """Trigger no more parts, and finish with those that have been triggered."""
        self._part_count = self._next_at_trigger

    def belt_report(self, now: float) -> dict[str, float]:
        """The body of a report of the belt that is sent now."""
        if not self._late_counts:
            return {"encoder": self._encoder.count(self._motion.position(now)), "time": now}
        age = self._latency_s + self._random.uniform(0, _OLDEST_COUNT_S)
        self._count_read_at = max(self._count_read_at, now - age)  # no count is older than the one before it
        return {"encoder": self._encoder.count(self._motion.position(self._count_read_at))}

    def hear(self, now: float, signals: Signals) -> None:
        """Take the answer to a report. The cycles obey it until another comes or the watchdog runs out."""
        self._signals = signals
        self._trusted_until = now + _WATCHDOG_S

    def cycle(self, now: float) -> None:
        """Work the gate and drive the belt. Without trusted signals the belt stops, even under a mark."""
        position = self._motion.position(now)
        is_trusted = now < self._trusted_until
        self._work_gate(position, reject=not is_trusted or self._signals["reject"])
        if is_trusted and not self.finished:
            self._obey(self._signals, position)
        else:
            self._setpoint = 0.0
        self._motion.drive(now, self._setpoint, self._stop_at)

    def triggers(self, now: float) -> list[tuple[int, int]]:
        """The number and the latched count of each part whose middle has passed the trigger since the last call."""
        position = self._motion.position(now)
        triggered = []
        while self._next_at_trigger != self._part_count:
            number = self._next_at_trigger
            position_at_trigger = self._infeed.position(number) + self._trigger_x
            if position_at_trigger > position:
                break
            triggered.append((number, self._encoder.count(position_at_trigger)))
            self._next_at_trigger += 1
        return triggered

    def _obey(self, signals: Signals, position: float) -> None:
        if not signals["busy"]:
            self._setpoint = self._speed_at(position) if signals["run"] else 0.0
        stop_count = signals["stop_at"]
        self._stop_at = None if stop_count is None else self._encoder.position_of(stop_count, position)

    def _work_gate(self, position: float, reject: bool) -> None:
        """Decide the fate of each part whose middle has reached the gate since the last cycle."""
        while not self.finished and self._infeed.position(self._next_at_gate) + self._gate_x <= position:
            self._inspector.record_fate(self._next_at_gate, Fate.PUSHED_OFF if reject else Fate.PASSED)
            self._next_at_gate += 1
