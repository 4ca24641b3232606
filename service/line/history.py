"""Yield, rate, reject causes and expected error over a shift, for the Line page's charts."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

from pydantic import BaseModel, Field

from service.line.figures import Reason, reasons_for
from service.storage.database import Database
from service.storage.endings import Group, groups_between

_MOST_INTERVALS = 100
_INTERVALS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


class Interval(BaseModel):
    """The parts that ended in one stretch of time. Each part of a tray counts."""

    start: float = Field(description="In seconds since 1970.")
    parts: int
    marked: int
    yield_pct: float | None
    parts_a_minute: float
    expected_error_pct: float | None = Field(description="The mean over the marked parts.")
    worst_expected_error_pct: float | None
    rejects: dict[str, int] = Field(description="The number of parts that each error code cost.")


class History(BaseModel):
    interval_s: float
    intervals: list[Interval] = Field(description="Oldest first, without gaps. The last is still under way.")
    total: Interval
    rejects: list[Reason] = Field(description="Over the whole time, with the commonest cause first.")


def history_until(database: Database, now: float, span_s: float) -> History:
    """The history of at least the last `span_s`. Intervals begin at round times, so that they stay as they are."""
    interval_s = next(length for length in _INTERVALS_S if span_s / length <= _MOST_INTERVALS)
    since = interval_s * math.floor((now - span_s) / interval_s)
    count = math.floor((now - since) / interval_s) + 1
    groups = groups_between(database, since, since + count * interval_s, interval_s)
    by_interval: defaultdict[int, list[Group]] = defaultdict(list)
    for group in groups:
        by_interval[group.interval].append(group)

    intervals = []
    for number in range(count):
        start = since + number * interval_s
        intervals.append(_summed(by_interval[number], start, min(interval_s, now - start)))
    total = _summed(groups, since, now - since)
    return History(interval_s=interval_s, intervals=intervals, total=total, rejects=reasons_for(Counter(total.rejects)))


def _summed(groups: list[Group], start: float, length_s: float) -> Interval:
    rejects: Counter[str] = Counter()
    for group in groups:
        if group.code is not None:
            rejects[group.code] += group.parts
    parts = sum(group.parts for group in groups)
    marked = parts - rejects.total()
    estimates = sum(group.estimates for group in groups)
    worst_errors = [group.worst_error_pct for group in groups if group.worst_error_pct is not None]
    return Interval(
        start=start,
        parts=parts,
        marked=marked,
        yield_pct=100 * marked / parts if parts else None,
        parts_a_minute=60 * parts / max(length_s, _INTERVALS_S[0]),  # an interval's first part makes no spike
        expected_error_pct=sum(group.error_sum_pct for group in groups) / estimates if estimates else None,
        worst_expected_error_pct=max(worst_errors, default=None),
        rejects=rejects,
    )
