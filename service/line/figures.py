"""The line's rate, yield and latency, worked out from the jobs that have lately ended."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field

from service.replies.error_codes import meaning
from workers.jobs.job import State

_RATE_WINDOW_S = 60.0
_FEWEST_FOR_EARLY_RATE = 3
_SHORTEST_EARLY_WINDOW_S = 1


class Ending(NamedTuple):
    """How one job ended."""

    time: float  #: in seconds since 1970
    state: State
    error_code: str | None
    latency_s: float | None


class Reason(BaseModel):
    """One cause of parts not being marked, and how many parts it cost."""

    code: str
    title: str
    count: int


class Figures(BaseModel):
    """Over the last ten minutes, or the last 10,000 parts."""

    parts: int
    parts_a_minute: float
    yield_pct: float | None
    rejects: list[Reason]
    latency_ms: float | None = Field(description="Median, from the scan or the request to the vectors.")
    worst_latency_ms: float | None = Field(description="The 99th percentile.")
    allowed_ms: float | None = Field(description="What the belt allows at its present speed.")


def figures_for(endings: Sequence[Ending], now: float, allowed_ms: float | None) -> Figures:
    latencies_ms = sorted(1000 * ending.latency_s for ending in endings if ending.latency_s is not None)
    return Figures(
        parts=len(endings),
        parts_a_minute=_parts_a_minute(endings, now),
        yield_pct=_yield_pct(endings),
        rejects=reasons_for(Counter(ending.error_code for ending in endings if ending.error_code)),
        latency_ms=_percentile(latencies_ms, 50),
        worst_latency_ms=_percentile(latencies_ms, 99),
        allowed_ms=allowed_ms,
    )


def _parts_a_minute(endings: Sequence[Ending], now: float) -> float:
    """The rate over the last minute. While the first minute is incomplete, it comes from as much of it as there is."""
    recent_times = [ending.time for ending in endings if ending.time > now - _RATE_WINDOW_S]
    is_first_minute = len(recent_times) == len(endings)
    if is_first_minute and len(recent_times) >= _FEWEST_FOR_EARLY_RATE:
        window_s = max(now - min(recent_times), _SHORTEST_EARLY_WINDOW_S)
    else:
        window_s = _RATE_WINDOW_S
    return 60 * len(recent_times) / window_s


def _yield_pct(endings: Sequence[Ending]) -> float | None:
    if not endings:
        return None
    done = [ending for ending in endings if ending.state == State.DONE]
    return 100 * len(done) / len(endings)


def reasons_for(counts: Counter[str]) -> list[Reason]:
    """Why parts were not marked, from the count of each error code, with the commonest cause first."""
    return [Reason(code=code, title=meaning(code).title, count=count) for code, count in counts.most_common()]


def _percentile(ascending: Sequence[float], percent: int) -> float | None:
    if not ascending:
        return None
    return ascending[len(ascending) * percent // 100]
