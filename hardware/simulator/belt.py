"""The simulated belt: how it really moves, and what its encoder counts.

Positions are in mm of the belt's travel, speeds in mm/s, and times in seconds since 1970.
"""

from __future__ import annotations

import bisect
import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

_COUNTER_RANGE = 2**32  # the encoder's counter has 32 bits
_ROLLER_CIRCUMFERENCE_MM = 110.0  # the drive roller is slightly eccentric, so the ripple repeats after this travel
_RIPPLE_ROUNDS = 6  # each round of undoing the ripple shrinks the error by the ripple's share of the speed
_BISECTIONS = 30  # they narrow a second to a nanosecond
_PAST_LEGS_KEPT = 2000  # enough for ten seconds, even if the belt is told something new in every cycle of the PLC


@dataclass
class Encoder:
    """A 32-bit counter of the belt's travel."""

    counts_per_mm: float  #: negative if the count falls
    zero_at: float = 600.0  #: the position at which it wraps to 0; by default the first parts are then under way

    def count(self, position: float) -> int:
        """What it reads when the belt is at `position`."""
        return self._unwrapped(position) % _COUNTER_RANGE

    def position_of(self, count: int, near: float) -> float:
        """Of the positions at which it reads `count`, the one nearest to `near`."""
        here = self._unwrapped(near)
        half_range = _COUNTER_RANGE // 2
        counts_ahead = (count - here + half_range) % _COUNTER_RANGE - half_range
        return self.zero_at + (here + counts_ahead) / self.counts_per_mm

    def _unwrapped(self, position: float) -> int:
        return round((position - self.zero_at) * self.counts_per_mm)


class _Leg(NamedTuple):
    """A stretch of the drive's travel at one acceleration. It lasts until the next leg starts."""

    start_time: float
    start_travel: float
    start_speed: float
    acceleration: float = 0.0

    def steady_from(self, time: float) -> _Leg:
        """The leg that keeps the speed which this one has at `time`."""
        speed = self.start_speed + self.acceleration * (time - self.start_time)
        return _Leg(time, self.travel(time), max(speed, 0.0))

    def travel(self, time: float) -> float:
        elapsed = max(time - self.start_time, 0.0)
        return self.start_travel + (self.start_speed + self.acceleration * elapsed / 2) * elapsed


class Motion:
    """A belt with inertia and a ripple in its speed. It starts at rest, at position 0, and never runs backwards.

    The drive's travel is a chain of legs in closed form, so a query costs the same however much time has passed.
    The belt's position is that travel plus the ripple.
    """

    def __init__(self, now: float, ramp: float = 600.0, ripple: float = 0.003) -> None:
        """`ramp` is the acceleration and the braking, in mm/s². The speed swings by the share `ripple`."""
        self._ramp = ramp
        self._ripple = ripple
        self._legs = [_Leg(now, start_travel=0.0, start_speed=0.0)]
        self._setpoint = 0.0
        self._stop_at: float | None = None
        self._lock = threading.Lock()

    def position(self, time: float) -> float:
        """Where the belt was at `time`, or where it will be if it is not told otherwise."""
        with self._lock:
            travel = self._legs[self._leg_index(time)].travel(time)
        return travel + self._ripple_at(travel)

    def time_at(self, position: float, earliest: float, latest: float) -> float:
        """When the belt reaches `position`, which it must do between two times."""
        for _ in range(_BISECTIONS):
            middle = (earliest + latest) / 2
            if self.position(middle) < position:
                earliest = middle
            else:
                latest = middle
        return latest

    def drive(self, now: float, speed: float, stop_at: float | None = None) -> None:
        """Ramp to `speed`, and brake in time to stop at the position `stop_at`.

        If that is too near or has passed, the belt brakes at once and stops beyond it.
        """
        with self._lock:
            if speed == self._setpoint and stop_at == self._stop_at:
                return
            self._setpoint = speed
            self._stop_at = stop_at

            index = self._leg_index(now)
            present = self._legs[index].steady_from(now)
            del self._legs[index + 1 :]
            del self._legs[:-_PAST_LEGS_KEPT]
            if stop_at is None or speed == 0:
                self._legs += self._change_speed(present, speed)
            else:
                self._legs += self._run_to_stop(present, speed, self._travel_at(stop_at))

    def _change_speed(self, steady: _Leg, speed: float) -> list[_Leg]:
        """The ramp from the start of a steady leg to `speed`, and the steady leg that follows."""
        change = speed - steady.start_speed
        ramp = steady._replace(acceleration=math.copysign(self._ramp, change))
        end_time = steady.start_time + abs(change) / self._ramp
        mean_speed = (steady.start_speed + speed) / 2
        end_travel = steady.start_travel + mean_speed * abs(change) / self._ramp
        return [ramp, _Leg(end_time, end_travel, speed)]

    def _run_to_stop(self, steady: _Leg, speed: float, stop_travel: float) -> list[_Leg]:
        """The legs from the start of a steady leg to a standstill at `stop_travel`: a ramp, a run, and the braking."""
        distance = stop_travel - steady.start_travel
        if distance <= self._braking_distance(steady.start_speed):
            return self._change_speed(steady, 0.0)

        # Over a short distance the belt must brake before it has reached its setpoint.
        reachable_speed = math.sqrt(self._ramp * distance + steady.start_speed**2 / 2)
        top_speed = min(speed, reachable_speed)
        ramp, run = self._change_speed(steady, top_speed)

        braking_travel = stop_travel - self._braking_distance(top_speed)
        run_s = max(braking_travel - run.start_travel, 0.0) / top_speed
        end_of_run = _Leg(run.start_time + run_s, braking_travel, top_speed)
        return [ramp, run, *self._change_speed(end_of_run, 0.0)]

    def _braking_distance(self, speed: float) -> float:
        return speed**2 / (2 * self._ramp)

    def _ripple_at(self, travel: float) -> float:
        """How far the belt is ahead of the drive's travel."""
        radians_per_mm = 2 * math.pi / _ROLLER_CIRCUMFERENCE_MM
        return self._ripple / radians_per_mm * math.sin(radians_per_mm * travel)

    def _travel_at(self, position: float) -> float:
        """The drive's travel when the belt is at `position`."""
        travel = position
        for _ in range(_RIPPLE_ROUNDS):
            travel = position - self._ripple_at(travel)
        return travel

    def _leg_index(self, time: float) -> int:
        """The caller holds the lock."""
        return max(bisect.bisect(self._legs, time, key=lambda leg: leg.start_time) - 1, 0)
