"""Where the belt is, from reports of its encoder or of its speed.

Positions are in mm of travel along +x, speeds in mm/s, and times in seconds since 1970.
"""

from __future__ import annotations

import bisect
import itertools
import math
from typing import NamedTuple, Protocol

from curvemark.config.conveyor import Conveyor

_MEMORY_S = 60.0  # positions are known at least this far back
_FRESH_S = 0.3  # an encoder that has been silent for longer says nothing about the present
_SPEED_WINDOW_S = 0.2  # the present speed is the mean over at least this time
_COUNTER_RANGE = 2**32  # the encoder's counter has 32 bits
_TREMBLE_COUNTS = 1  # the count of a belt at rest may tremble by this much
_FASTEST_MM_S = 5000.0  # a count that implies a higher speed shows that the counter has been reset
_TIME_SLACK_S = 0.01  # added to the time between two reports when judging that speed


class Belt(Protocol):
    """What the tracker asks about the belt, with or without an encoder."""

    epoch: int  #: rises whenever earlier positions lose their meaning

    def report(self, time: float, count: int | None, speed: float | None) -> None:
        """Take in a report from the PLC, which gives the encoder's count or the belt's speed."""

    def position(self, time: float, within: float = math.inf) -> float | None:
        """Where the belt was at `time`, or None if that is not known to `within` mm.

        The answer is final only for times up to `known_until`.
        """

    def known_until(self, now: float) -> float:
        """The time up to which later reports will not change what is known."""

    def motion(self, now: float) -> tuple[float, float] | None:
        """The present position and speed, or None if they are not known."""

    def still_for(self, now: float) -> float:
        """For how many seconds the belt has certainly not moved."""

    def is_steady(self, now: float, within: float) -> bool:
        """Whether the belt has lately kept one speed, straying from it by no more than `within` mm."""

    def from_count(self, count: int) -> float | None:
        """The position at which the encoder reads `count`, or None if there is no encoder or no report of it yet."""

    def to_count(self, position: float) -> int | None:
        """What the encoder reads at `position`, or None if there is no encoder."""


def belt_for(settings: Conveyor, now: float) -> Belt:
    """The belt that line.toml describes. A fixture counts as a belt that stands still."""
    if settings.mode == "none":
        return TimedBelt(now, 0.0)
    if settings.tracking == "encoder":
        return EncoderBelt(settings.counts_per_mm)
    return TimedBelt(now, settings.speed_mm_s)


class EncoderBelt:
    """A belt with an encoder, whose 32-bit counter may wrap. Between two reports its speed is taken as constant."""

    def __init__(self, counts_per_mm: float) -> None:
        self.epoch = 0
        self._counts_per_mm = counts_per_mm
        # The reports, oldest first. The counts are unwrapped, so they run on beyond 32 bits.
        self._times: list[float] = []
        self._counts: list[int] = []
        # The last report that showed the belt to have moved.
        self._moved_time = 0.0
        self._moved_count = 0

    def report(self, time: float, count: int | None, speed: float | None) -> None:
        if count is None:
            return
        if self._times and time <= self._times[-1]:
            return
        count = self._unwrapped(count)

        if self._counter_was_reset(time, count):
            self.epoch += 1
            self._times = []
            self._counts = []

        is_first = not self._counts
        has_moved = abs(count - self._moved_count) > _TREMBLE_COUNTS
        if is_first or has_moved:
            self._moved_time = time
            self._moved_count = count

        self._times.append(time)
        self._counts.append(count)
        self._forget_old_reports(time)

    def position(self, time: float, within: float = math.inf) -> float | None:
        times = self._times
        if len(times) < 2 or not times[0] <= time <= times[-1]:
            return None
        after = min(bisect.bisect(times, time), len(times) - 1)
        before = after - 1
        elapsed = time - times[before]

        # A change of speed somewhere between two reports puts the interpolated position out by at most this much.
        to_nearest_report = min(elapsed, times[after] - time)
        worst_error = self._speed_change_around(after) * to_nearest_report
        if worst_error > within:
            return None
        return self._position_of(before) + self._speed(before, after) * elapsed

    def known_until(self, now: float) -> float:
        """The time of the last report but one, because `position` also looks at the interval that follows."""
        if len(self._times) < 2:
            return -math.inf
        return self._times[-2]

    def motion(self, now: float) -> tuple[float, float] | None:
        if len(self._times) < 2 or now - self._times[-1] > _FRESH_S:
            return None
        first, last = self._speed_window()
        last_step = abs(self._counts[last] - self._counts[last - 1])
        is_at_rest = self.still_for(now) > 0 and last_step <= _TREMBLE_COUNTS
        speed = 0.0 if is_at_rest else self._speed(first, last)
        position = self._position_of(last) + speed * (now - self._times[last])
        return position, speed

    def still_for(self, now: float) -> float:
        if not self._times:
            return 0.0
        return self._times[-1] - self._moved_time

    def is_steady(self, now: float, within: float) -> bool:
        first, last = self._speed_window()
        speed = self._speed(first, last)
        if last - first < 2:  # two reports fit one speed, whatever the belt did
            return False
        worst_stray = max(self._stray(first, index, speed) for index in range(first, last))
        one_count_mm = 1 / abs(self._counts_per_mm)
        return worst_stray <= within + one_count_mm

    def from_count(self, count: int) -> float | None:
        if not self._counts:
            return None
        return self._unwrapped(count) / self._counts_per_mm

    def to_count(self, position: float) -> int | None:
        return round(position * self._counts_per_mm) % _COUNTER_RANGE

    def _unwrapped(self, count: int) -> int:
        """Of all the numbers that a wrapping counter shows as `count`, the one nearest to the last report's."""
        if not self._counts:
            return count
        last = self._counts[-1]
        half_range = _COUNTER_RANGE // 2
        step = (count - last + half_range) % _COUNTER_RANGE - half_range
        return last + step

    def _counter_was_reset(self, time: float, count: int) -> bool:
        """Whether an unwrapped count is farther from the last report's than any belt could have travelled."""
        if not self._times:
            return False
        travel = abs((count - self._counts[-1]) / self._counts_per_mm)
        elapsed = time - self._times[-1]
        return travel > _FASTEST_MM_S * (elapsed + _TIME_SLACK_S)

    def _forget_old_reports(self, now: float) -> None:
        """Cut the reports back to `_MEMORY_S`, but only once they span twice that, so that it is seldom done."""
        if self._times[0] < now - 2 * _MEMORY_S:
            oldest_needed = bisect.bisect(self._times, now - _MEMORY_S) - 1
            del self._times[:oldest_needed]
            del self._counts[:oldest_needed]

    def _speed_window(self) -> tuple[int, int]:
        """The indices of the first and last report that give the present speed: three or more, if there are three."""
        last = len(self._times) - 1
        window_start = self._times[last] - _SPEED_WINDOW_S
        first = bisect.bisect(self._times, window_start) - 1
        first = min(first, last - 2)
        return max(first, 0), last

    def _speed_change_around(self, index: int) -> float:
        """The most by which the speed differs among the interval that ends at a report and its two neighbours."""
        interval_ends = range(max(index - 1, 1), min(index + 2, len(self._times)))
        speeds = [self._speed(end - 1, end) for end in interval_ends]
        changes = (abs(one - other) for one, other in itertools.combinations(speeds, 2))
        return max(changes, default=0.0)

    def _stray(self, first: int, index: int, speed: float) -> float:
        """How far report `index` lies from where a constant speed since report `first` would have taken the belt."""
        elapsed = self._times[index] - self._times[first]
        return abs(self._travel(first, index) - speed * elapsed)

    def _position_of(self, index: int) -> float:
        """The belt's position at a report."""
        return self._counts[index] / self._counts_per_mm

    def _travel(self, first: int, last: int) -> float:
        """The belt's travel from one report to another."""
        return (self._counts[last] - self._counts[first]) / self._counts_per_mm

    def _speed(self, first: int, last: int) -> float:
        """The belt's mean speed from one report to another."""
        return self._travel(first, last) / (self._times[last] - self._times[first])


class _Leg(NamedTuple):
    """A stretch of the belt's travel at one speed. It lasts until the next leg starts."""

    start_time: float
    start_position: float
    speed: float

    def position(self, time: float) -> float:
        return self.start_position + self.speed * (time - self.start_time)


class TimedBelt:
    """A belt without an encoder. It is taken to run at the speed that was last reported."""

    epoch = 0

    def __init__(self, now: float, speed: float) -> None:
        self._legs = [_Leg(now, 0.0, speed)]

    def report(self, time: float, count: int | None, speed: float | None) -> None:
        current = self._legs[-1]
        if speed is None or speed == current.speed:
            return
        time = max(time, current.start_time)
        position = self.position(time) or 0.0
        self._legs.append(_Leg(time, position, speed))
        self._forget_old_legs(time)

    def position(self, time: float, within: float = math.inf) -> float | None:
        index = bisect.bisect(self._legs, time, key=lambda leg: leg.start_time) - 1
        if index < 0:
            return None
        return self._legs[index].position(time)

    def known_until(self, now: float) -> float:
        return now

    def motion(self, now: float) -> tuple[float, float] | None:
        current = self._legs[-1]
        position = self.position(max(now, current.start_time)) or 0.0
        return position, current.speed

    def still_for(self, now: float) -> float:
        current = self._legs[-1]
        if current.speed:
            return 0.0
        return now - current.start_time

    def is_steady(self, now: float, within: float) -> bool:
        return True

    def from_count(self, count: int) -> float | None:
        return None

    def to_count(self, position: float) -> int | None:
        return None

    def _forget_old_legs(self, now: float) -> None:
        """Drop the legs that ended more than `_MEMORY_S` ago."""
        oldest_needed = bisect.bisect_left(self._legs, now - _MEMORY_S, key=lambda leg: leg.start_time) - 1
        if oldest_needed > 0:
            del self._legs[:oldest_needed]
