"""A simulated PLC: it drives the belt, triggers a job for each part, and works the reject gate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from curvemark import Line
from hardware.simulator.inspector import Inspector
from hardware.simulator.world import Infeed, Motion

#: The controller's signals, as the API gives them in JSON. docs/plc.md describes them.
Signals = Mapping[str, Any]

_GATE_REACH_MM = 15.0  # a part can be pushed off while its centre is this near the gate
_COUNTER_RANGE = 2**32  # the encoder's counter has 32 bits


class Plc:
    """The PLC's logic, without any I/O. Its caller gives it the time and the signals."""

    def __init__(
        self, line: Line, infeed: Infeed, motion: Motion, inspector: Inspector, speed: Callable[[float], float]
    ) -> None:
        """`speed` gives the belt's speed, in mm/s, at each of its positions."""
        self._conveyor = line.conveyor
        self._trigger_x = line.trigger_x_mm
        self._infeed = infeed
        self._motion = motion
        self._inspector = inspector
        self._speed_at = speed
        self._setpoint = speed(0.0)
        self._next_to_trigger = 0  # a part's number

    @property
    def finished(self) -> bool:
        """Whether every part has reached the end of the line."""
        return self._inspector.passed == self._infeed.count

    def encoder(self, position: float) -> int:
        """What the encoder reads when the belt is at `position`."""
        return round(position * self._conveyor.counts_per_mm) % _COUNTER_RANGE

    def triggers(self, now: float) -> list[tuple[int, int]]:
        """The number and the latched count of each part whose centre has passed the trigger since the last call."""
        position = self._motion.position(now)
        triggered = []
        while self._next_to_trigger != self._infeed.count:
            number = self._next_to_trigger
            position_at_trigger = self._infeed.body(number).position + self._trigger_x
            if position_at_trigger > position:
                break
            triggered.append((number, self.encoder(position_at_trigger)))
            self._next_to_trigger += 1
        return triggered

    def obey(self, now: float, signals: Signals | None) -> None:
        """Drive the belt and work the gate. Without signals the belt stops, as it would when the heartbeat is lost."""
        position = self._motion.position(now)
        if signals is None:
            self._motion.drive(now, 0.0)
            return

        may_change_speed = not signals["busy"]  # the speed must never change under a mark
        if not signals["run"]:
            if may_change_speed:
                self._motion.drive(now, 0.0)
            return

        if may_change_speed:
            self._setpoint = self._speed_at(position)
        stop_at = None
        if signals["stop_at"] is not None:
            stop_at = self._position_of_count(signals["stop_at"], position)
        self._motion.drive(now, self._setpoint, stop_at)

        if signals["reject"]:
            self._eject_at_gate(position)
        self._count_passed(position)

    def _position_of_count(self, count: int, position: float) -> float:
        """The position nearest to `position` at which the encoder, which wraps, reads `count`."""
        half_range = _COUNTER_RANGE // 2
        counts_ahead = (count - self.encoder(position) + half_range) % _COUNTER_RANGE - half_range
        return position + counts_ahead / self._conveyor.counts_per_mm

    def _eject_at_gate(self, position: float) -> None:
        """Push off any part that is at the gate when the belt is at `position`."""
        at_gate = position - self._conveyor.reject_mm  # the `Body.position` of a part that is right at the gate
        for body in self._infeed.near(at_gate, _GATE_REACH_MM):
            if abs(at_gate - body.position) <= _GATE_REACH_MM:
                self._inspector.ejected.add(body.number)

    def _count_passed(self, position: float) -> None:
        """Tell the inspector of the parts that are beyond the gate's reach when the belt is at `position`."""
        while not self.finished:
            body = self._infeed.body(self._inspector.passed)
            is_beyond_gate = body.position + self._conveyor.reject_mm + _GATE_REACH_MM < position
            if not is_beyond_gate:
                break
            self._inspector.passed += 1
