"""The wiring of the API process, in one place."""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from redis import RedisError

from curvemark import Line
from service.archive import Archive
from service.catalog import Catalog
from service.database import Database
from service.desk import Desk
from service.feed import Feed
from service.metrics import Metrics
from service.serials import Serials
from service.wire import Wire
from workers.connection import connect
from workers.correction import Corrector
from workers.presence import BEAT_S, Roll
from workers.queue import JobQueue
from workers.reconcile import reconcile
from workers.store import JobStore

log = logging.getLogger("curvemark.api")


class Plant:
    def __init__(self, redis_url: str, data_dir: Path, line: Line) -> None:
        self.line, self.redis = line, connect(redis_url)
        self.database = Database(data_dir / "curvemark.sqlite")
        self.store, self.queue, self.workers = JobStore(self.redis), JobQueue(self.redis), Roll(self.redis, "worker")
        self.catalog, self.archive = Catalog(self.database, data_dir / "files"), Archive(self.database)
        self.corrector = Corrector(self.catalog.blob)
        self.serials = Serials(self.database)
        self.desk = Desk(self.store, self.queue, self.catalog, self.archive, self.serials, line)
        self.feed, self.wire = Feed(self.store), Wire(self.redis, line)
        self.metrics = Metrics(self.store, self.workers)
        self.feed.listeners.append(self.metrics.observe)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep house in the background. Each chore has a thread, so a full disk cannot stall recovery."""
        stop = threading.Event()
        chores: list[tuple[Callable[[], object], float]] = [
            (self.feed.poll, 0.0),
            (self.wire.poll, 0.0),
            (lambda: reconcile(self.store, self.queue, self.workers), BEAT_S),
            (lambda: self.archive.take_from(self.store), BEAT_S),
        ]
        threads = [threading.Thread(target=_repeat, args=(*chore, stop), daemon=True) for chore in chores]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stop.set()
            for thread in threads:
                thread.join()
            self.database.close()
            self.redis.close()


def _repeat(chore: Callable[[], object], pause: float, stop: threading.Event) -> None:
    failing = False
    while not stop.wait(BEAT_S if failing else pause):
        try:
            chore()
            failing = False
        except Exception as error:
            if not failing:
                expected = isinstance(error, RedisError | sqlite3.OperationalError | OSError)
                log.warning("housekeeping will keep trying after: %s", error, exc_info=not expected)
            failing = True
