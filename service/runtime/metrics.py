"""The Prometheus metrics that `/metrics` serves."""

from __future__ import annotations

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from redis import RedisError

from service.line.alarms import Alarms
from service.line.line_monitor import LineMonitor
from service.upkeep.disk import Disk
from workers.jobs.job import Job, State
from workers.jobs.presence import ProcessRegistry
from workers.jobs.store import JobStore

_LATENCY_BUCKETS_S = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)


class Metrics:
    """Counters that rise as jobs end, and gauges that are read afresh for each scrape."""

    def __init__(
        self, store: JobStore, workers: ProcessRegistry, line_monitor: LineMonitor, alarms: Alarms, disk: Disk
    ) -> None:
        self._store = store
        self._workers = workers
        self._line_monitor = line_monitor
        self._alarms = alarms

        registry = CollectorRegistry()
        self._registry = registry
        self._ended = Counter("curvemark_jobs_ended", "Jobs by the state they ended in", ["state"], registry=registry)
        self._rejects = Counter("curvemark_rejects", "Jobs without a mark, by reason", ["code"], registry=registry)
        self._latency = Histogram(
            "curvemark_latency_seconds",
            "From scan or request to vectors",
            buckets=_LATENCY_BUCKETS_S,
            registry=registry,
        )
        self._open_jobs = Gauge("curvemark_jobs", "Jobs now in each state", ["state"], registry=registry)
        self._warm_workers = Gauge("curvemark_workers", "Warm workers", registry=registry)
        self._redis_up = Gauge("curvemark_redis_up", "Whether Redis answers", registry=registry)
        self._healthy = Gauge("curvemark_healthy", "Whether each part of the line works", ["part"], registry=registry)
        self._line_state = Gauge("curvemark_line_state", "The PackML state's number", registry=registry)
        self._allowed_s = Gauge("curvemark_allowed_seconds", "The latency that the belt allows", registry=registry)
        self._active_alarms = Gauge("curvemark_alarms", "Active alarms", registry=registry)

        disk_gauges = (
            ("curvemark_data_bytes", "The database and the uploaded files", lambda: disk.usage.data),
            ("curvemark_data_cap_bytes", "retention.max_gb", lambda: disk.usage.cap),
            ("curvemark_disk_free_bytes", "Room on the data disk", disk.free_bytes),
            ("curvemark_disk_days_left", "Until the data disk is full, at the last day's growth", disk.days_left),
        )
        for name, meaning, read in disk_gauges:
            Gauge(name, meaning, registry=registry).set_function(read)

        # Naming a label creates its series, so each is exported as 0 before the first job ends.
        for state in State:
            if state.ended:
                self._ended.labels(state)

    def count_ending(self, job: Job) -> None:
        """Count a job that has ended. Its latency is left out if a person decided its end."""
        self._ended.labels(job.state).inc()
        if job.error is not None:
            self._rejects.labels(job.error.code).inc()
        if job.latency_s is not None and job.decision is None:
            self._latency.observe(job.latency_s)

    def render(self) -> bytes:
        """All metrics in Prometheus's text format. While Redis is down, the gauges that need it keep their values."""
        active_alarms = [alarm for alarm in self._alarms.shown() if alarm.active]
        self._active_alarms.set(len(active_alarms))
        try:
            self._update_job_gauges()
            self._update_line_gauges()
            self._warm_workers.set(self._workers.ready_count())
            self._redis_up.set(1)
        except RedisError:
            self._redis_up.set(0)
        return generate_latest(self._registry)

    def _update_job_gauges(self) -> None:
        for state, count in self._store.counts().items():
            # An uncertain job has ended, but it stays open until a person resolves it.
            is_open = not state.ended or state == State.UNCERTAIN
            if is_open:
                self._open_jobs.labels(state).set(count)

    def _update_line_gauges(self) -> None:
        view = self._line_monitor.view()
        for name, health in view.health.items():
            self._healthy.labels(name).set(health.ok)
        self._line_state.set(view.state_number)
        allowed_ms = view.figures.allowed_ms or math.nan
        self._allowed_s.set(allowed_ms / 1000)
