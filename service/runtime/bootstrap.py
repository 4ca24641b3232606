"""The wiring of the API process, in one place."""

from __future__ import annotations

import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from redis import RedisError

from curvemark import Line
from hardware.clock import SYSTEM, Clock
from service.jobs.arrivals import Arrivals
from service.jobs.callbacks import CallbackSender
from service.jobs.events import JobEvents
from service.jobs.job_lists import JobLists, Lister
from service.jobs.job_service import JobService
from service.jobs.specs import SpecMaker, draw_sample
from service.jobs.trials import Trials
from service.line.alarms import Alarms
from service.line.controller_link import ControllerLink
from service.line.line_monitor import FIGURES_WINDOW_S, LineMonitor
from service.line.products import Products
from service.line.refusals import RefusedParts
from service.offload.threads import Pools
from service.previews.process import Previewer
from service.runtime.chores import Chore, doing
from service.runtime.metrics import Metrics
from service.storage.archive import Archive
from service.storage.audit import Audit
from service.storage.catalog import Catalog
from service.storage.database import FILE_NAME, Database
from service.storage.keys import Keys
from service.storage.recipes import Recipes
from service.storage.search import Search
from service.storage.serials import Serials
from service.upkeep.clock_watch import SAVE_INTERVAL_S, ClockWatch
from service.upkeep.disk import Disk
from service.upkeep.restore import stop_restored_line
from service.upkeep.retention import Expiry
from service.upkeep.settings_history import SettingsHistory
from workers.controller.line_controls import LineControls
from workers.jobs.connection import connect
from workers.jobs.presence import HEARTBEAT_S, ProcessRegistry
from workers.jobs.queue import JobQueue
from workers.jobs.reconcile import reconcile
from workers.jobs.store import JobStore

_EXPIRY_INTERVAL_S = 60.0
_MOST_RECOUNTED_JOBS = 1000

log = logging.getLogger("curvemark.api")


class Services:
    """The long-lived objects of the API process, which its routes and its fieldbus servers share."""

    def __init__(
        self,
        redis_url: str,
        data_dir: Path,
        line: Line,
        exposed: bool = False,
        previewer: type[Previewer] = Previewer,
        clock: Clock = SYSTEM,
    ) -> None:
        """`exposed` is true if the API listens beyond loopback."""
        self.line = line
        self.data_dir = data_dir
        self.exposed = exposed
        self.pools = Pools()

        self.redis = connect(redis_url)
        self.database = Database(data_dir / FILE_NAME)
        self.keys = Keys(data_dir)

        self.store = JobStore(self.redis)
        self.queue = JobQueue(self.redis)
        self.workers = ProcessRegistry(self.redis, "worker")

        files_dir = data_dir / "files"
        callback_urls = [callback.url for callback in line.callbacks]
        self.catalog = Catalog(self.database, files_dir)
        self.recipes = Recipes(self.database)
        self.previewer = previewer(files_dir)
        self.archive = Archive(self.database, callback_urls)
        self.serials = Serials(self.database)
        self.audit = Audit(self.database)

        self.clock_watch = ClockWatch(self.database, self.audit, clock)
        self.settings_history = SettingsHistory(self.database, self.audit, line)
        self.disk = Disk(data_dir, self.database, line.retention, clock)
        self.expiry = Expiry(line.retention, self.database, self.catalog, self.clock_watch, self.disk)

        line_settings = self.settings_history.running.hash
        self.specs = SpecMaker(self.catalog, self.recipes, self.serials, self.clock_watch, line, line_settings)
        self.products = Products(self.database, line, self.audit)
        self.trials = Trials(self.specs, self.audit)
        refused_parts = RefusedParts(has_conveyor=line.conveyor.mode != "none")
        self.job_service = JobService(
            self.store, self.queue, self.archive, self.audit, self.specs, self.products, self.trials, refused_parts
        )
        self.lister = Lister(JobLists(self.store, self.archive), redis_url, data_dir / FILE_NAME)
        self.arrivals = Arrivals()
        self.job_events = JobEvents(self.store)

        self.controller_link = ControllerLink(self.redis, line)
        self.alarms = Alarms(self.audit)
        self.line_monitor = LineMonitor(line, self.store, self.controller_link, self.products, self.alarms, self.audit)
        self.line_monitor.alarm_sources += [
            source.conditions for source in (self.clock_watch, self.serials, self.disk, self.products, refused_parts)
        ]
        self.metrics = Metrics(self.store, self.workers, self.line_monitor, self.alarms, self.disk)
        self.callback_senders = [
            CallbackSender(self.database, callback, number, self.line_monitor.alarm_conditions, self.audit)
            for number, callback in enumerate(line.callbacks, start=1)
        ]

        #: Each is called once a heartbeat while the service runs. A fieldbus server adds its own.
        self.watchers: list[Callable[[], object]] = [self.line_monitor.watch]
        self.archive.listeners += [self.line_monitor.count_ending, self.metrics.count_ending]
        self._recount_recent_jobs()

    def change_product(self, recipe: str, surface: str | None, fields: dict[str, str], actor: str) -> None:
        """Check a product, and change the line over to it."""
        stored = self.specs.released(recipe)
        surface = surface or stored.intended_surface()
        sample = self.specs.check_product(stored, surface, fields)
        if sample is not None:
            self.previewer.run(draw_sample, sample)
        self.products.change(stored.name, surface, fields, actor)

    def take_over(self) -> None:
        """Bring Redis and the records into line with this start, before any request is answered."""
        stop_restored_line(self.database, self.redis)
        self.archive.return_open_jobs(self.store)
        self.store.unpad_part_ids()
        self.products.inherit(LineControls(self.redis).recipe_of_format_1())
        try:
            self.clock_watch.save()
            self.settings_history.record_start()
        except sqlite3.OperationalError as error:  # with a full disk, the API must still start and raise its alarm
            log.error("cannot record this start: %s", error)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Do the housekeeping in the background, and close everything at the end."""
        self.take_over()
        try:
            with doing(self._chores()), self.pools.serving(), self.lister.in_child_process():
                yield
        finally:
            with contextlib.suppress(RedisError, sqlite3.OperationalError):
                self._archive_finished_jobs()
                self.clock_watch.save()
            self.previewer.close()
            self.database.close()
            self.redis.close()

    def _recount_recent_jobs(self) -> None:
        """Show the line monitor the latest archived jobs, oldest first, so that its figures survive a restart."""
        recent = Search(since=time.time() - FIGURES_WINDOW_S)
        newest_first = self.archive.find(recent, _MOST_RECOUNTED_JOBS, None)
        for job in reversed(newest_first):
            self.line_monitor.count_ending(job)

    def _chores(self) -> list[Chore]:
        chores = [
            Chore(self.job_events.poll, pause_s=0.0),
            Chore(self.controller_link.poll, pause_s=0.0),
            Chore(self._reconcile_jobs, pause_s=HEARTBEAT_S),
            Chore(self._archive_finished_jobs, pause_s=HEARTBEAT_S / 2),
            Chore(self._call_watchers, pause_s=HEARTBEAT_S),
            Chore(self.expiry.run, pause_s=_EXPIRY_INTERVAL_S, is_heavy=True),
            Chore(self.clock_watch.save, pause_s=SAVE_INTERVAL_S),
        ]
        deliveries = [Chore(sender.deliver, pause_s=HEARTBEAT_S / 2) for sender in self.callback_senders]
        return chores + deliveries

    def _reconcile_jobs(self) -> None:
        reconcile(self.store, self.queue, self.workers)

    def _archive_finished_jobs(self) -> None:
        self.archive.archive_ended_jobs(self.store)

    def _call_watchers(self) -> None:
        for watch in self.watchers:
            watch()
