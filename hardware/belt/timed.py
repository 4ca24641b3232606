"""A belt without an encoder. It is taken to run at the speed that was last reported.

A PLC need report the speed only when it changes. But if it repeats it in every cycle, a silence shows that reports have
been lost, and the belt may have stopped unreported.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

from hardware.belt.base import FRESH_S, MEMORY_S, Course, Fix, Jump, Motion, Reading, Steadiness, Strays

_REPORT_LAG_S = 0.03  # a change of speed is reported up to this late
_REGULAR_REPEATS = 5  # a PLC that has repeated a speed so often, without a silence, reports in every cycle


class _Leg(NamedTuple):
    """A stretch of the belt's travel at one speed. It lasts until the next leg starts."""

    start_time: float
    start_position: float
    speed: float

    def position(self, time: float) -> float:
        return self.start_position + self.speed * (time - self.start_time)


class TimedBelt:
    """A `Belt` whose position is its reported speeds, summed over time. It starts at position 0."""

    silent_until = -math.inf  # a silence loses the belt's position altogether

    def __init__(self, now: float, speed: float) -> None:
        self.cruise_speed = speed
        self._legs = [_Leg(now, 0.0, speed)]
        self._reported = now
        self._repeats = 0

    def report(self, reading: Reading) -> Jump | None:
        if reading.speed is None:
            return None
        jump = Jump(self._reported, self.rough_position(self._reported)) if self._is_silent(reading.time) else None
        if reading.time > self._reported + FRESH_S:
            self._repeats = 0
        self._reported = max(self._reported, reading.time)

        if reading.speed == self._legs[-1].speed:
            self._repeats += 1
        else:
            self._start_leg(reading.time, reading.speed)
        return jump

    def _start_leg(self, time: float, speed: float) -> None:
        current = self._legs[-1]
        time = max(time, current.start_time)
        self._legs.append(_Leg(time, current.position(time), speed))
        self.cruise_speed = max(speed, self.cruise_speed)

        oldest_needed = self._leg_index(time - MEMORY_S)
        del self._legs[:oldest_needed]

    def _is_silent(self, now: float) -> bool:
        return self._repeats >= _REGULAR_REPEATS and now > self._reported + FRESH_S

    def motion(self, now: float) -> Motion | None:
        if self._is_silent(now):
            return None
        current = self._legs[-1]
        still_s = 0.0 if current.speed else now - current.start_time
        return Motion(current.position(now), current.speed, Steadiness.FINE, still_s)

    def settled_until(self, now: float) -> float:
        return now

    def locate(self, time: float) -> Fix:
        return Fix(self.rough_position(time), doubt_mm=self.cruise_speed * _REPORT_LAG_S)

    def rough_position(self, time: float) -> float:
        return self._legs[self._leg_index(time)].position(time)

    def passing_time(self, position: float) -> None:
        """Only a count can start a station, so nobody asks this of a belt without an encoder."""

    def strays(self, course: Course) -> Strays | None:
        if self._repeats >= _REGULAR_REPEATS and self._reported < course.end:
            return None
        changes = [leg.start_time for leg in self._legs if course.start < leg.start_time < course.end]
        times = [course.start, *changes, course.end]
        strays = [self.rough_position(time) - course.position_at(time) for time in times]
        return Strays(min(strays), max(strays))

    def stopped_gently(self) -> bool:
        """The PLC has said that the belt stands, so the standstill needs no other evidence."""
        return True

    def started_gently(self) -> bool:
        return True

    def position_of(self, count: int) -> None:
        return None

    def count_at(self, position: float) -> None:
        return None

    def _leg_index(self, time: float) -> int:
        """The leg that is under way at a time, or the first one for a time before them all."""
        following = bisect.bisect(self._legs, time, key=lambda leg: leg.start_time)
        return max(following - 1, 0)
