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
from service.jobs.callbacks import Courier
from service.jobs.events import Feed
from service.jobs.job_service import Desk
from service.line.alarms import Alarms
from service.line.controller_link import Wire
from service.line.line_monitor import WINDOW_S, Floor
from service.previews.process import Studio
from service.runtime.metrics import Metrics
from service.storage.archive import DAY_S, Archive, Search
from service.storage.audit import Audit
from service.storage.catalog import Catalog
from service.storage.database import FILE_NAME, Database
from service.storage.keys import Keys
from service.storage.serials import Serials
from workers.jobs.connection import connect
from workers.jobs.presence import BEAT_S, Roll
from workers.jobs.queue import JobQueue
from workers.jobs.reconcile import reconcile
from workers.jobs.store import JobStore

_EXPIRY_S = 600.0

log = logging.getLogger("curvemark.api")


class Plant:
    def __init__(
        self, redis_url: str, data_dir: Path, line: Line, exposed: bool = False, studio: type[Studio] = Studio
    ) -> None:
        """`exposed` if the API listens beyond loopback."""
        self.line, self.exposed, self.redis = line, exposed, connect(redis_url)
        self.database, self.keys = Database(data_dir / FILE_NAME), Keys(data_dir)
        self.store, self.queue, self.workers = JobStore(self.redis), JobQueue(self.redis), Roll(self.redis, "worker")
        self.catalog, self.studio = Catalog(self.database, data_dir / "files"), studio(data_dir / "files")
        self.archive = Archive(self.database, [callback.url for callback in line.callbacks])
        self.serials, self.audit = Serials(self.database), Audit(self.database)
        self.desk = Desk(self.store, self.queue, self.catalog, self.archive, self.serials, self.audit, line)
        self.feed, self.wire, self.alarms = Feed(self.store), Wire(self.redis, line), Alarms(self.audit)
        self.floor = Floor(line, data_dir, self.store, self.wire, self.alarms, self.audit)
        self.metrics = Metrics(self.store, self.workers, self.floor, self.alarms)
        self.couriers = [Courier(self.database, callback, self.floor.troubles) for callback in line.callbacks]
        self.watchers: list[Callable[[], object]] = [self.floor.watch]
        self.archive.listeners += [self.floor.count, self.metrics.count]
        for job in reversed(self.archive.find(Search(since=time.time() - WINDOW_S), 1000, None)):
            self.floor.count(job)

    def expire(self, now: float) -> None:
        self.archive.expire(self.line.retention, now)
        self.catalog.expire(now - DAY_S * self.line.retention.inputs_days)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep house in the background. Each chore has a thread, so a full disk cannot stall recovery."""
        stop = threading.Event()
        chores: list[tuple[Callable[[], object], float]] = [
            (self.feed.poll, 0.0),
            (self.wire.poll, 0.0),
            (lambda: reconcile(self.store, self.queue, self.workers), BEAT_S),
            (lambda: self.archive.take_from(self.store), BEAT_S / 2),
            (lambda: [watch() for watch in self.watchers], BEAT_S),
            (lambda: self.expire(time.time()), _EXPIRY_S),
            *((courier.deliver, BEAT_S / 2) for courier in self.couriers),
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
            self.studio.close()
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
