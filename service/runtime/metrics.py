"""Prometheus metrics."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from redis import RedisError

from service.line.alarms import Alarms
from service.line.line_monitor import LineMonitor
from workers.jobs.job import Job, State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.store import JobStore

_SECONDS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)


class Metrics:
    def __init__(self, store: JobStore, workers: ProcessRegistry, line_monitor: LineMonitor, alarms: Alarms) -> None:
        self._store, self._workers, self._line_monitor, self._alarms = store, workers, line_monitor, alarms
        self._registry = registry = CollectorRegistry()
        self._ended = Counter("curvemark_jobs_ended", "Jobs by the state they ended in", ["state"], registry=registry)
        self._reasons = Counter("curvemark_rejects", "Jobs without a mark, by reason", ["code"], registry=registry)
        self._latency = Histogram(
            "curvemark_latency_seconds", "From scan or request to vectors", buckets=_SECONDS, registry=registry
        )
        self._live = Gauge("curvemark_jobs", "Jobs now in each state", ["state"], registry=registry)
        self._warm = Gauge("curvemark_workers", "Warm workers", registry=registry)
        self._redis = Gauge("curvemark_redis_up", "Whether Redis answers", registry=registry)
        self._healthy = Gauge("curvemark_healthy", "Whether each part of the line works", ["part"], registry=registry)
        self._state = Gauge("curvemark_line_state", "The PackML state's number", registry=registry)
        self._allowed = Gauge("curvemark_allowed_seconds", "The latency that the belt allows", registry=registry)
        self._alarming = Gauge("curvemark_alarms", "Active alarms", registry=registry)
        for state in State:
            if state.ended:
                self._ended.labels(state)

    def count(self, job: Job) -> None:
        self._ended.labels(job.state).inc()
        if job.error is not None:
            self._reasons.labels(job.error.code).inc()
        if job.latency_s is not None and job.decision is None:
            self._latency.observe(job.latency_s)

    def render(self) -> bytes:
        self._alarming.set(sum(alarm.active for alarm in self._alarms.shown()))
        try:
            for state, count in self._store.counts().items():
                if not state.ended or state == State.UNCERTAIN:
                    self._live.labels(state).set(count)
            view = self._line_monitor.view()
            for name, health in view.health.items():
                self._healthy.labels(name).set(health.ok)
            self._state.set(view.state_number)
            self._allowed.set((view.figures.allowed_ms or float("nan")) / 1000)
            self._warm.set(self._workers.ready())
            self._redis.set(1)
        except RedisError:
            self._redis.set(0)
        return generate_latest(self._registry)
