"""A simulated PLC: it drives the belt, triggers a job for each part, and works the reject gate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from curvemark import Line
from hardware.simulator.inspector import Inspector
from hardware.simulator.world import Infeed, Motion

Signals = Mapping[str, Any]

_GATE_MM = 15.0  # to either side of the gate, within which a part can be pushed off


class Plc:
    def __init__(
        self, line: Line, infeed: Infeed, motion: Motion, inspector: Inspector, speed: Callable[[float], float]
    ) -> None:
        """`speed` gives the belt's speed at each of its positions."""
        self._conveyor, self._infeed, self._motion, self._inspector = line.conveyor, infeed, motion, inspector
        self._sensor_x, self._speed, self._triggered = line.trigger_x_mm, speed, 0
        self._setpoint = speed(0.0)

    def encoder(self, position: float) -> int:
        return round(position * self._conveyor.counts_per_mm) % 2**32

    def triggers(self, now: float) -> list[tuple[int, int]]:
        """The number and the latched encoder count of each part whose centre has passed the sensor since."""
        position, found = self._motion.position(now), []
        while self._triggered != self._infeed.count:
            passed_at = self._infeed.body(self._triggered).position + self._sensor_x
            if passed_at > position:
                break
            found.append((self._triggered, self.encoder(passed_at)))
            self._triggered += 1
        return found

    def obey(self, now: float, signals: Signals | None) -> None:
        """Without signals the belt stops, as it would when the heartbeat is lost."""
        position, gate = self._motion.position(now), self._conveyor.reject_mm
        if signals is None or not signals["run"]:
            if signals is None or not signals["busy"]:
                self._motion.drive(now, 0.0)
            return
        if not signals["busy"]:  # never change the speed under a mark
            self._setpoint = self._speed(position)
        stop_at = None
        if signals["stop_at"] is not None:
            ahead = (signals["stop_at"] - self.encoder(position) + 2**31) % 2**32 - 2**31
            stop_at = position + ahead / self._conveyor.counts_per_mm
        self._motion.drive(now, self._setpoint, stop_at)

        for body in self._infeed.near(position - gate, _GATE_MM):
            if signals["reject"] and abs(position - gate - body.position) <= _GATE_MM:
                self._inspector.ejected.add(body.number)
        while not self.finished and self._infeed.body(self._inspector.passed).position + gate + _GATE_MM < position:
            self._inspector.passed += 1

    @property
    def finished(self) -> bool:
        return self._inspector.passed == self._infeed.count
