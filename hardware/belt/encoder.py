"""A belt with an encoder, whose 32-bit counter may wrap, be reset or freeze."""

from __future__ import annotations

import math

from curvemark.config.conveyor import Conveyor
from hardware.belt.base import (
    COUNTER_RANGE,
    FRESH_S,
    Course,
    Fix,
    Jump,
    Motion,
    Reading,
    Steadiness,
    Strays,
    counts_between,
)
from hardware.belt.count_log import CountLog
from hardware.belt.late_counts import LateCounts
from hardware.belt.stamped_counts import StampedCounts

_CRUISE_STRETCH_MM = 200.0  # a lower speed becomes the cruise speed once it has been kept over this travel
_TREMBLE_COUNTS = 1  # the count of a belt at rest may tremble by this much
_SHORTEST_STANDSTILL_S = 0.03  # besides the jitter, in which a PLC may send one count twice

# A step of the count beyond these limits is a jump.
_SPRING_MM = 2.0  # a belt that stops may spring back by this much
_HARDEST_RAMP_MM_S2 = 5000.0
_FASTEST_MM_S = 5000.0
_SILENT_SPEED_UP = 1.5  # while its reports are missing, a belt runs at most this many times as fast as it did

# A belt stops or starts gently if, right beside the standstill, it has under this share of its speed, or only creeps.
_GENTLE_SHARE = 0.6
_CREEP_MM_S = 15.0
_BESIDE_STANDSTILL_S = 0.06
_BEFORE_BRAKING_S = 0.3


class EncoderBelt:
    """A `Belt` whose position is its unwrapped count, in mm."""

    def __init__(self, settings: Conveyor) -> None:
        self._settings = settings
        self._latency_s = settings.latency_ms / 1000
        self._jitter_s = settings.jitter_ms / 1000
        self._count_mm = 1 / abs(settings.counts_per_mm)
        self.cruise_speed = 0.0
        self._top_speed = 0.0  # since the position `_stretch_start`
        self._stretch_start = 0.0
        self.silent_until = -math.inf
        self._start_history()

    @property
    def _shortest_standstill_s(self) -> float:
        return _SHORTEST_STANDSTILL_S + (self._jitter_s if self._estimator is self._late else 0.0)

    def _start_history(self) -> None:
        self._log = CountLog()
        self._stamped = StampedCounts(self._log, steady_mm=self._settings.tolerance_mm / 4 + self._count_mm)
        self._late = LateCounts(self._log, self._jitter_s)
        self._estimator: StampedCounts | LateCounts = self._late
        self._trend: Motion | None = None  # at the last report; None until there are two
        self._count = 0  # of the last report, unwrapped
        self._farthest = -math.inf

        # The last report that showed the belt to have moved, and the first to do so after its last standstill.
        self._moved_time = 0.0
        self._moved_count = 0
        self._started_time = -math.inf

    def report(self, reading: Reading) -> Jump | None:
        time = reading.time - self._latency_s
        is_outdated = len(self._log) > 0 and time <= self._log.times[-1]
        if reading.count is None or is_outdated:
            return None
        jump = self._jump_to(time, reading.count, reading.stamped)
        if jump is not None:
            self._start_history()
        self._record(time, reading.count, reading.stamped)
        return jump

    def motion(self, now: float) -> Motion | None:
        trend = self._trend
        if trend is None:
            return None
        elapsed = now - self._log.times[-1]
        is_stale = elapsed > FRESH_S + self._latency_s
        # After a gap in the reports it takes a few more to tell a belt that stands from one that runs.
        has_just_resumed = self._log.times[-1] <= self.silent_until + self._shortest_standstill_s
        if is_stale or has_just_resumed:
            return None
        return Motion(trend.position + trend.speed * elapsed, trend.speed, trend.steadiness, trend.still_s)

    def settled_until(self, now: float) -> float:
        return -math.inf if self._trend is None else self._estimator.settled_until()

    def locate(self, time: float) -> Fix | None:
        return None if self._trend is None else self._estimator.locate(time)

    def rough_position(self, time: float) -> float | None:
        return None if self._log.has_gap_at(time) else self._log.interpolate(time)

    def passing_time(self, position: float) -> float | None:
        log = self._log
        time = log.passing_time(position)
        if time is None or self.cruise_speed == 0:
            return time
        fix = self.locate(time)
        if fix is not None:
            # The reports on either side were late, so the belt was there a little earlier than they say.
            earlier_s = (fix.position - position) / self.cruise_speed
            return time - min(max(earlier_s, 0.0), self._jitter_s)
        if log.has_gap_at(time):
            # The belt may have stopped in the gap, but first it ran on.
            before = log.last_until(time)
            return min(time, log.times[before] + (position - log.positions[before]) / self.cruise_speed)
        return time

    def strays(self, course: Course) -> Strays | None:
        return None if self._trend is None else self._estimator.strays(course)

    def stopped_gently(self) -> bool:
        log = self._log
        # The last step of the count is left out, because even a count that freezes may end on part of a step.
        last = log.last_until(self._moved_time) - 1
        stopped_unreported = self._moved_time == self.silent_until  # as a PLC that has lost its link makes it
        if last < 1 or stopped_unreported:
            return True
        braking = log.last_until(log.times[last] - _BESIDE_STANDSTILL_S)
        running = log.last_until(log.times[braking] - _BEFORE_BRAKING_S)
        speed_before = log.speed(running, braking) if running < braking else self.cruise_speed
        return _is_gentle(log.speed(braking, last), speed_before)

    def started_gently(self) -> bool | None:
        log = self._log
        first = log.last_until(self._started_time)
        last = log.first_from(log.times[first] + _BESIDE_STANDSTILL_S)
        if last == len(log):
            return None
        return _is_gentle(log.speed(first, last), self.cruise_speed)

    def position_of(self, count: int) -> float | None:
        if len(self._log) == 0:
            return None
        return self._unwrapped(count) / self._settings.counts_per_mm

    def count_at(self, position: float) -> int:
        return round(position * self._settings.counts_per_mm) % COUNTER_RANGE

    def _unwrapped(self, count: int) -> int:
        """Of all the numbers that a wrapping counter shows as `count`, the one nearest to the last report's."""
        if len(self._log) == 0:
            return count
        return self._count + counts_between(self._count, count)

    def _jump_to(self, time: float, count: int, stamped: bool) -> Jump | None:
        """The jump that a new count makes, if it goes backwards or farther than the belt can have travelled."""
        position = self.position_of(count)
        if position is None:
            return None
        last_position = self._log.positions[-1]
        goes_back = position < self._farthest - _SPRING_MM
        goes_too_far = position - last_position > self._greatest_step(time, stamped)
        if goes_back or goes_too_far:
            # A count that stood still before its jump may have been frozen all that time.
            return Jump(since=self._moved_time, last_position=last_position)
        return None

    def _greatest_step(self, time: float, stamped: bool) -> float:
        """How far the belt can have travelled since the last count was read."""
        times = self._log.times
        if stamped:
            elapsed = time - times[-1]
        else:
            # The last count may have been held up for long, but it was read after the one before it had arrived.
            elapsed = time - times[max(len(times) - 2, 0)] + self._jitter_s
        if self._trend is None:
            return _SPRING_MM + _FASTEST_MM_S * elapsed

        # On a ramp the trend lags behind the speed, so the last step of the count is taken too.
        speed = max(self._trend.speed, self._log.speed(-2, -1)) if stamped else self._trend.speed
        mean_speed = min(speed + _HARDEST_RAMP_MM_S2 * elapsed / 2, _FASTEST_MM_S)
        if elapsed > FRESH_S and self.cruise_speed > 0:
            mean_speed = min(mean_speed, _SILENT_SPEED_UP * max(self.cruise_speed, self._trend.speed))
        return _SPRING_MM + mean_speed * elapsed

    def _record(self, time: float, count: int, stamped: bool) -> None:
        log = self._log
        is_first = len(log) == 0
        if not is_first and time > log.times[-1] + FRESH_S:
            self.silent_until = time
        self._count = self._unwrapped(count)
        position = self._count / self._settings.counts_per_mm
        self._farthest = max(self._farthest, position)
        if is_first:
            self._stretch_start = position
        log.append(time, position)

        if is_first or abs(self._count - self._moved_count) > _TREMBLE_COUNTS:
            if self._trend is not None and self._trend.still_s > 0:
                self._started_time = time
            self._moved_time = time
            self._moved_count = self._count
        self._estimator = self._stamped if stamped else self._late
        if not is_first:
            self._update_trend(time, position)

    def _update_trend(self, time: float, position: float) -> None:
        still_s = time - self._moved_time
        if still_s > self._shortest_standstill_s:
            self._trend = Motion(position, 0.0, Steadiness.FINE, still_s)
            return
        self._trend = self._estimator.trend()
        is_noisy = self._estimator is self._late and self._trend.steadiness == Steadiness.NONE
        self._note_speed(position, self._late.least_speed() if is_noisy else self._trend.speed)

    def _note_speed(self, position: float, speed: float) -> None:
        """Keep the top speed of this stretch of travel and of the last, so that no soft stop drags it down."""
        if position > self._stretch_start + _CRUISE_STRETCH_MM:
            self._stretch_start = position
            self.cruise_speed = self._top_speed
            self._top_speed = 0.0
        self._top_speed = max(self._top_speed, speed)
        self.cruise_speed = max(self.cruise_speed, speed)


def _is_gentle(speed_beside_standstill: float, full_speed: float) -> bool:
    return speed_beside_standstill < max(_GENTLE_SHARE * full_speed, _CREEP_MM_S)
