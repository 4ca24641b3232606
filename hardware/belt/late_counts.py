"""The belt's motion from counts whose age is not known.

A count is late, never early. Plotted against their times of arrival, the reports of a steady belt lie on or below its
true line, and the freshest ones touch it. So the line is estimated as the lowest one that has no report above it, which
is an edge of the reports' upper convex hull. Moon, Skelly and Towsley find a clock's skew from network delays that way.

The reports are then cut into short slices of time. If the belt was steady, each slice has a report close to the line.
"""

from __future__ import annotations

from typing import NamedTuple

from hardware.belt.base import Course, Fix, Motion, Steadiness, Strays
from hardware.belt.count_log import CountLog

_SHORTEST_SLICE_S = 0.075
_REPORTS_PER_SLICE = 2.2  # at least, so that a slice has two even if they come unevenly

# How many slices are fitted. The longest window in which the belt was steady gives the best line.
_TREND_WINDOWS = (12, 8, 4)
_LOCATING_WINDOWS = (8, 4, 3)
_FEWEST_FINE_SLICES = 8
_SLICES_AFTER_A_MARK = 3  # are searched for a fresh report, before a mark is judged

# How far a slice's freshest report may lie below the line: a fixed part, and a share of the travel during the jitter.
_LAG_MM = 0.3
_WORST_LAG_SHARE = 0.6
_MEAN_LAG_SHARE = 0.25


class _Fit(NamedTuple):
    """A line along the top of the reports, and how far the freshest report of each slice lies below it, in mm."""

    line: Course
    lags: list[float]


class LateCounts:
    """For reports that were stamped on arrival, and whose age varies by up to `jitter_s`."""

    def __init__(self, log: CountLog, jitter_s: float) -> None:
        self._log = log
        self._jitter_s = jitter_s

    def trend(self) -> Motion:
        """The motion at the time of the last report."""
        log = self._log
        now = log.times[-1]
        fit = self._longest_steady_fit(now, _TREND_WINDOWS)
        if fit is None:
            first = log.last_until(now - 2 * self._slice_s())
            return Motion(log.positions[-1], log.speed(first, -1))

        mean_lag = sum(fit.lags) / len(fit.lags)
        is_close = mean_lag <= self._allowed_lag(fit.line.speed, _MEAN_LAG_SHARE)
        is_long = len(fit.lags) >= _FEWEST_FINE_SLICES
        steadiness = Steadiness.FINE if is_close and is_long else Steadiness.ROUGH
        return Motion(fit.line.position_at(now), fit.line.speed, steadiness)

    def least_speed(self) -> float:
        """A speed that the belt has lately reached, however the ages of its counts have varied."""
        log = self._log
        first = log.last_until(log.times[-1] - 2 * self._slice_s())
        longest_s = log.times[-1] - log.times[first] + self._jitter_s
        return (log.positions[-1] - log.positions[first]) / longest_s

    def settled_until(self) -> float:
        """A slice before the last report, because `locate` needs a slice of reports from after its time."""
        return self._log.times[-1] - self._slice_s()

    def locate(self, time: float) -> Fix | None:
        fit = self._longest_steady_fit(time + self._slice_s(), _LOCATING_WINDOWS)
        if fit is None:
            return None
        lag_before, lag_after = fit.lags[-2:]
        return Fix(fit.line.position_at(time), doubt_mm=(lag_before + lag_after) / 2)

    def strays(self, course: Course) -> Strays | None:
        """At first the bounds allow for each report's age. They narrow once fresh reports have come."""
        log = self._log
        raw = log.strays(course)
        if raw is None or course.speed == 0:
            return raw
        search_s = _SLICES_AFTER_A_MARK * self._slice_s()
        first_after = log.first_from(course.end)
        last = log.first_from(log.times[first_after] + search_s)
        if last == len(log):
            age_mm = course.speed * self._jitter_s
            return Strays(raw.least - age_mm, raw.greatest + age_mm, final=False)

        # A belt that fell behind under the mark stays behind, so that not even its freshest report is on the course.
        at_start = max(log.residuals(course, log.last_until(course.start - search_s), log.last_until(course.start)))
        at_end = max(log.residuals(course, first_after, last))
        return Strays(least=max(min(at_start, at_end), raw.least), greatest=max(at_start, at_end, raw.greatest))

    def _slice_s(self) -> float:
        return max(_SHORTEST_SLICE_S, _REPORTS_PER_SLICE * self._log.period())

    def _allowed_lag(self, speed: float, share: float) -> float:
        return _LAG_MM + share * self._jitter_s * abs(speed)

    def _longest_steady_fit(self, end: float, windows: tuple[int, ...]) -> _Fit | None:
        slice_s = self._slice_s()
        for slice_count in windows:
            fit = self._fit(end, slice_count, slice_s)
            if fit is not None and max(fit.lags) <= self._allowed_lag(fit.line.speed, _WORST_LAG_SHARE):
                return fit
        return None

    def _fit(self, end: float, slice_count: int, slice_s: float) -> _Fit | None:
        """Fit the reports of the slices that lead up to `end`. None if a slice has no report."""
        log = self._log
        boundaries = [end - slice_s * remaining for remaining in range(slice_count, 0, -1)]
        firsts = [log.first_from(boundary) for boundary in boundaries]
        stops = [*firsts[1:], log.last_until(end) + 1]
        if any(first >= stop for first, stop in zip(firsts, stops, strict=True)):
            return None

        line = _top_line(log, firsts[0], stops[-1])
        lags = [-max(log.residuals(line, first, stop - 1)) for first, stop in zip(firsts, stops, strict=True)]
        return _Fit(line, lags)


def _top_line(log: CountLog, first: int, stop: int) -> Course:
    """The edge of the reports' upper hull that spans the middle of their time. It is the lowest line above them all."""
    times = log.times
    hull = _upper_hull(log, first, stop)
    middle = (times[first] + times[stop - 1]) / 2
    right = next(place for place in range(1, len(hull)) if times[hull[place]] >= middle)
    start = hull[right - 1]
    end = hull[right]
    return Course(times[start], times[end], log.positions[start], log.speed(start, end))


def _upper_hull(log: CountLog, first: int, stop: int) -> list[int]:
    """The indices of the reports on the upper convex hull, by Andrew's monotone chain."""
    hull: list[int] = []
    for index in range(first, stop):
        while len(hull) >= 2 and log.speed(hull[-2], hull[-1]) <= log.speed(hull[-2], index):
            hull.pop()
        hull.append(index)
    return hull
