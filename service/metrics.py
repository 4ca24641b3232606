"""Prometheus metrics."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest
from redis import RedisError

from workers.job import State
from workers.presence import Roll
from workers.store import Event, JobStore


class Metrics:
    def __init__(self, store: JobStore, workers: Roll) -> None:
        self._store, self._workers = store, workers
        self._registry = registry = CollectorRegistry()
        self._ended = Counter("curvemark_jobs_ended", "Jobs by the state they ended in", ["state"], registry=registry)
        self._live = Gauge("curvemark_jobs", "Jobs now in each state", ["state"], registry=registry)
        self._warm = Gauge("curvemark_workers", "Warm workers", registry=registry)
        self._redis = Gauge("curvemark_redis_up", "Whether Redis answers", registry=registry)
        for state in State:
            if state.ended:
                self._ended.labels(state)

    def observe(self, event: Event) -> None:
        if event.state.ended:
            self._ended.labels(event.state).inc()

    def render(self) -> bytes:
        try:
            for state, count in self._store.counts().items():
                if not state.ended or state == State.UNCERTAIN:
                    self._live.labels(state).set(count)
            self._warm.set(len(self._workers.alive()))
            self._redis.set(1)
        except RedisError:
            self._redis.set(0)
        return generate_latest(self._registry)
