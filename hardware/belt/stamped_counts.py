"""The belt's motion from counts that carry the time at which they were read."""

from __future__ import annotations

from hardware.belt.base import Course, Fix, Motion, Steadiness, Strays
from hardware.belt.count_log import CountLog

_SPEED_WINDOW_S = 0.15  # the present speed is the mean over at least this time
_GREATEST_DOUBT_MM = 0.3  # of a position that places a frame
_ROUGH_OVER_FINE = 4  # a roughly steady belt may stray this many times as far as a finely steady one


class StampedCounts:
    """Between two reports the speed is taken as constant."""

    def __init__(self, log: CountLog, steady_mm: float) -> None:
        """A steady belt's reports lie within `steady_mm` of one speed."""
        self._log = log
        self._steady_mm = steady_mm

    def trend(self) -> Motion:
        """The motion at the time of the last report."""
        log = self._log
        last = len(log) - 1
        # Any two reports fit one speed, so it takes three to show that the belt is steady.
        first = min(log.last_until(log.times[last] - _SPEED_WINDOW_S), last - 2)
        if first < 0 or log.has_gap_at(log.times[first]):
            return Motion(log.positions[last], log.speed(last - 1, last))

        speed = log.speed(first, last)
        chord = Course(log.times[first], log.times[last], log.positions[first], speed)
        worst_stray = max(abs(residual) for residual in log.residuals(chord, first, last))
        return Motion(log.positions[last], speed, self._steadiness(worst_stray))

    def settled_until(self) -> float:
        """The time of the last report but one, because `locate` also looks at the interval that follows."""
        return self._log.times[-2]

    def locate(self, time: float) -> Fix | None:
        log = self._log
        position = log.interpolate(time)
        if position is None:
            return None
        before = min(log.last_until(time), len(log) - 2)
        interval_starts = range(max(before - 1, 0), min(before + 2, len(log) - 1))
        speeds = [log.speed(start, start + 1) for start in interval_starts]

        # A change of speed somewhere between two reports puts the interpolated position out by at most this much.
        to_nearest_report = min(time - log.times[before], log.times[before + 1] - time)
        doubt_mm = (max(speeds) - min(speeds)) * to_nearest_report
        return Fix(position, doubt_mm) if doubt_mm <= _GREATEST_DOUBT_MM + self._steady_mm else None

    def strays(self, course: Course) -> Strays | None:
        return self._log.strays(course)

    def _steadiness(self, worst_stray: float) -> Steadiness:
        if worst_stray <= self._steady_mm:
            return Steadiness.FINE
        if worst_stray <= _ROUGH_OVER_FINE * self._steady_mm:
            return Steadiness.ROUGH
        return Steadiness.NONE
