"""The encoder's recent reports, as they came."""

from __future__ import annotations

import bisect
import itertools

from hardware.belt.base import FRESH_S, MEMORY_S, Course, Strays

_REPORTS_FOR_PERIOD = 9

# Two reports have a gap between them if they are farther apart than both of these, or than `FRESH_S`.
_GAP_S = 0.1
_GAP_PERIODS = 2.5


class CountLog:
    """Times and positions, oldest first. The times rise strictly."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.positions: list[float] = []

    def __len__(self) -> int:
        return len(self.times)

    def append(self, time: float, position: float) -> None:
        self.times.append(time)
        self.positions.append(position)
        # The log is cut only once it spans twice the time that it must, so that this is seldom done.
        if self.times[0] < time - 2 * MEMORY_S:
            oldest_needed = self.last_until(time - MEMORY_S)
            del self.times[:oldest_needed]
            del self.positions[:oldest_needed]

    def last_until(self, time: float) -> int:
        """The index of the last report at or before a time, or of the first report if all are later."""
        return max(bisect.bisect_right(self.times, time) - 1, 0)

    def first_from(self, time: float) -> int:
        """The index of the first report at or after a time. It is the log's length if there is none."""
        return bisect.bisect_left(self.times, time)

    def period(self) -> float:
        """The usual time between two reports, lately. The log must hold at least two."""
        recent = self.times[-_REPORTS_FOR_PERIOD - 1 :]
        intervals = sorted(later - earlier for earlier, later in itertools.pairwise(recent))
        return intervals[(len(intervals) - 1) // 2]

    def has_gap_at(self, time: float) -> bool:
        before = self.last_until(time)
        if before + 1 >= len(self):
            return False
        interval = self.times[before + 1] - self.times[before]
        return interval > min(max(_GAP_S, _GAP_PERIODS * self.period()), FRESH_S)

    def speed(self, first: int, last: int) -> float:
        """The mean speed from one report to a later one."""
        travel = self.positions[last] - self.positions[first]
        return travel / (self.times[last] - self.times[first])

    def interpolate(self, time: float) -> float | None:
        """The position at a time, if the speed was constant between the reports on either side of it."""
        if len(self) < 2 or not self.times[0] <= time <= self.times[-1]:
            return None
        before = min(self.last_until(time), len(self) - 2)
        return self.positions[before] + self.speed(before, before + 1) * (time - self.times[before])

    def passing_time(self, position: float) -> float | None:
        """When the reports passed a position, by interpolation."""
        after = bisect.bisect_left(self.positions, position)
        if not 0 < after < len(self):
            return None
        before = after - 1
        return self.times[before] + (position - self.positions[before]) / self.speed(before, after)

    def residuals(self, course: Course, first: int, last: int) -> list[float]:
        """How far each report from `first` to `last` lies ahead of a course."""
        return [self.positions[index] - course.position_at(self.times[index]) for index in range(first, last + 1)]

    def strays(self, course: Course) -> Strays | None:
        """How far the reports from just before a course to just after it lie from it.

        A belt does not slow down and then race to make up for it. So between two reports, its stray lies between
        theirs. Nor does it run backwards, which bounds the stray if a report lies far outside the course's time.
        """
        first = self.last_until(course.start)
        last = self.first_from(course.end)
        if last == len(self):
            return None
        residuals = self.residuals(course, first, last)
        if first < last:
            if_it_had_arrived = self.positions[first + 1] - course.position
            if_it_had_stood = self.positions[last - 1] - course.position_at(course.end)
            residuals[0] = min(residuals[0], if_it_had_arrived)
            residuals[-1] = max(residuals[-1], if_it_had_stood)
        return Strays(min(residuals), max(residuals))
