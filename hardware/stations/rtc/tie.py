"""The tie between the PLC's count and the card's, which count the same encoder from different zeros.

Each report gives an *offset*: the PLC's position, less the card's at the report's time. A count is late, never early,
so no report's offset is above the true one, and the freshest touch it. The tie is the greatest of them.

Its error is how late even that report was. The next freshest show this: if eight reports lie within some distance of
each other, it is unlikely that none came within that distance above them. For ages that are spread evenly, the chance
is 1 in 128.
"""

from __future__ import annotations

import heapq
import math
from collections import deque
from typing import NamedTuple

from curvemark.config.conveyor import Conveyor
from hardware.stations.base import NotSent
from hardware.stations.rtc.counter import Counter, signed

_FRESHEST_REPORTS = 8
_WINDOW_S = 20.0  # a report counts for this long
_RECENT_SHARE = 4  # the newest one in so many reports must bear the tie out, or the two counts are drifting apart

# Signs that the PLC has restarted, and may have a new zero.
_SILENCE_S = 1.0
_SPRING_MM = 2.0  # a belt that stops may spring back by this much, and a count that goes back farther was reset

_SCALE_SLACK = 0.02  # if the two travels differ by more than this share, the refusal says so


class Report(NamedTuple):
    plc_count: int
    instant: float


class Place(NamedTuple):
    """Where the belt is, as the card counts it, when the PLC has some count."""

    position: float
    error_mm: float


class _Comparison(NamedTuple):
    """One report against the card's counter."""

    instant: float
    plc_mm: float
    offset: float  #: if the report was as fresh as can be
    late_offset: float  #: if it was as late as `conveyor.jitter_ms` allows
    unseen_mm: float  #: the counter's, at that time


class Tie:
    def __init__(self, conveyor: Conveyor, counter: Counter) -> None:
        self._conveyor = conveyor
        self._counter = counter
        self._count_mm = 1 / min(abs(conveyor.counts_per_mm), abs(counter.counts_per_mm))
        self._allowed_mm = conveyor.tolerance_mm / 2
        self._comparisons: deque[_Comparison] = deque()
        self._reported = -math.inf  # the instant of the last report
        self._plc_total = 0  # its count, unwrapped
        self._farthest = -math.inf

    def take(self, reports: deque[Report]) -> None:
        """Take from the queue those reports that the counter's readings have caught up with."""
        latency_s = self._conveyor.latency_ms / 1000
        while reports and reports[0].instant - latency_s <= self._counter.last.instant:
            count, instant = reports.popleft()
            if instant > self._reported:
                plc_mm = self._follow_plc(count, instant)
                self._compare(plc_mm, instant - latency_s)

    def place_of(self, plc_count: int) -> Place:
        """Raises `NotSent` unless the error is within half of `conveyor.tolerance_mm`, and one count."""
        offset, error_mm = self._offset()
        total = self._plc_total + signed(plc_count - self._plc_total)
        return Place(total / self._conveyor.counts_per_mm - offset, error_mm + self._count_mm)

    def _follow_plc(self, count: int, instant: float) -> float:
        """The PLC's position. If it may have restarted, the earlier reports are forgotten."""
        self._plc_total += signed(count - self._plc_total)
        plc_mm = self._plc_total / self._conveyor.counts_per_mm
        if instant > self._reported + _SILENCE_S or plc_mm < self._farthest - _SPRING_MM:
            self._comparisons.clear()
            self._farthest = plc_mm
        self._farthest = max(self._farthest, plc_mm)
        self._reported = instant
        return plc_mm

    def _compare(self, plc_mm: float, instant: float) -> None:
        if_fresh = self._counter.bounds_at(instant)
        if_late = self._counter.bounds_at(instant - self._conveyor.jitter_ms / 1000)
        if if_fresh is None or if_late is None:
            return
        _, greatest = if_fresh
        least, _ = if_late
        unseen_mm = self._counter.unseen_mm
        comparisons = self._comparisons
        comparisons.append(_Comparison(instant, plc_mm, plc_mm - greatest, plc_mm - least, unseen_mm))
        # A report also ages by the travel that the zeroings since may have missed.
        oldest_unseen_mm = unseen_mm - self._allowed_mm / 2
        while comparisons[0].instant < instant - _WINDOW_S or comparisons[0].unseen_mm < oldest_unseen_mm:
            comparisons.popleft()

    def _offset(self) -> tuple[float, float]:
        """The tie and its error, in mm."""
        comparisons = list(self._comparisons)
        is_silent = self._counter.last.instant > self._reported + _SILENCE_S
        if is_silent or len(comparisons) < _FRESHEST_REPORTS:
            raise NotSent("the card's count is not tied to the PLC's yet, because too few reports have come")

        freshest = heapq.nlargest(_FRESHEST_REPORTS, (comparison.offset for comparison in comparisons))
        offset = freshest[0]
        recent = comparisons[-max(len(comparisons) // _RECENT_SHARE, _FRESHEST_REPORTS) :]
        recent_offset = max(comparison.offset for comparison in recent)
        # The last reports cannot all be later than the jitter. If they seem so, one of the counts has slipped.
        last_offset = max(comparison.late_offset for comparison in comparisons[-_FRESHEST_REPORTS:])
        spread_mm = offset - min(freshest[-1], recent_offset, last_offset)
        error_mm = spread_mm + self._counter.unseen_mm - comparisons[0].unseen_mm
        if error_mm > self._allowed_mm:
            raise NotSent(self._explain(error_mm, comparisons[0], comparisons[-1]))
        return offset, error_mm

    def _explain(self, error_mm: float, first: _Comparison, last: _Comparison) -> str:
        plc_mm = last.plc_mm - first.plc_mm
        difference_mm = last.offset - first.offset
        jitter_mm = max(first.late_offset - first.offset, last.late_offset - last.offset)
        if abs(difference_mm) > _SCALE_SLACK * abs(plc_mm) + jitter_mm + _SPRING_MM:
            return (
                f"the card counted {plc_mm - difference_mm:.0f} mm of belt while the PLC counted {plc_mm:.0f} mm; "
                "check the card's encoder input and station.rtc.encoder_ratio"
            )
        return (
            f"the card's count is tied to the PLC's only within {error_mm:.2f} mm, and {self._allowed_mm:g} mm is "
            "allowed; if that lasts, have the PLC report more often or send its time"
        )
