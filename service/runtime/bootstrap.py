"""The wiring of the API process, in one place."""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from redis import RedisError

from curvemark import Line
from service.jobs.callbacks import CallbackSender
from service.jobs.events import JobEvents
from service.jobs.job_service import JobService
from service.line.alarms import Alarms
from service.line.controller_link import ControllerLink
from service.line.line_monitor import WINDOW_S, LineMonitor
from service.previews.process import Previewer
from service.runtime.metrics import Metrics
from service.storage.archive import DAY_S, Archive, Search
from service.storage.audit import Audit
from service.storage.catalog import Catalog
from service.storage.database import FILE_NAME, Database
from service.storage.keys import Keys
from service.storage.serials import Serials
from workers.jobs.connection import connect
from workers.jobs.presence import BEAT_S, ProcessRegistry
from workers.jobs.queue import JobQueue
from workers.jobs.reconcile import reconcile
from workers.jobs.store import JobStore

_EXPIRY_S = 600.0

log = logging.getLogger("curvemark.api")


class Services:
    def __init__(
        self, redis_url: str, data_dir: Path, line: Line, exposed: bool = False, previewer: type[Previewer] = Previewer
    ) -> None:
        """`exposed` if the API listens beyond loopback."""
        self.line, self.exposed, self.redis = line, exposed, connect(redis_url)
        self.database, self.keys = Database(data_dir / FILE_NAME), Keys(data_dir)
        self.store, self.queue, self.workers = (
            JobStore(self.redis),
            JobQueue(self.redis),
            ProcessRegistry(self.redis, "worker"),
        )
        self.catalog, self.previewer = Catalog(self.database, data_dir / "files"), previewer(data_dir / "files")
        self.archive = Archive(self.database, [callback.url for callback in line.callbacks])
        self.serials, self.audit = Serials(self.database), Audit(self.database)
        self.job_service = JobService(
            self.store, self.queue, self.catalog, self.archive, self.serials, self.audit, line
        )
        self.job_events, self.controller_link, self.alarms = (
            JobEvents(self.store),
            ControllerLink(self.redis, line),
            Alarms(self.audit),
        )
        self.line_monitor = LineMonitor(line, data_dir, self.store, self.controller_link, self.alarms, self.audit)
        self.metrics = Metrics(self.store, self.workers, self.line_monitor, self.alarms)
        self.callback_senders = [
            CallbackSender(self.database, callback, self.line_monitor.troubles) for callback in line.callbacks
        ]
        self.watchers: list[Callable[[], object]] = [self.line_monitor.watch]
        self.archive.listeners += [self.line_monitor.count, self.metrics.count]
        for job in reversed(self.archive.find(Search(since=time.time() - WINDOW_S), 1000, None)):
            self.line_monitor.count(job)

    def expire(self, now: float) -> None:
        self.archive.expire(self.line.retention, now)
        self.catalog.expire(now - DAY_S * self.line.retention.inputs_days)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep house in the background. Each chore has a thread, so a full disk cannot stall recovery."""
        stop = threading.Event()
        chores: list[tuple[Callable[[], object], float]] = [
            (self.job_events.poll, 0.0),
            (self.controller_link.poll, 0.0),
            (lambda: reconcile(self.store, self.queue, self.workers), BEAT_S),
            (lambda: self.archive.take_from(self.store), BEAT_S / 2),
            (lambda: [watch() for watch in self.watchers], BEAT_S),
            (lambda: self.expire(time.time()), _EXPIRY_S),
            *((sender.deliver, BEAT_S / 2) for sender in self.callback_senders),
        ]
        threads = [threading.Thread(target=_repeat, args=(*chore, stop), daemon=True) for chore in chores]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join(2 * BEAT_S)
            with contextlib.suppress(RedisError, sqlite3.OperationalError):
                self.archive.take_from(self.store)
            self.previewer.close()
            self.database.close()
            self.redis.close()


def _repeat(chore: Callable[[], object], pause: float, stop: threading.Event) -> None:
    failing = False
    while not stop.is_set():
        try:
            chore()
            failing = False
        except Exception as error:
            if not failing and not stop.is_set():
                expected = isinstance(error, RedisError | sqlite3.OperationalError | OSError)
                log.warning("housekeeping will keep trying after: %s", error, exc_info=not expected)
            failing = True
        stop.wait(BEAT_S if failing else pause)
