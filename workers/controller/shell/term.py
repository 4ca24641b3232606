"""One term of control: the state machine on the main thread, among threads that feed it and do its bidding.

The main thread waits for nothing but its events and the publishing of its status. So a slow disk, station or camera
holds up no signal.
"""

from __future__ import annotations

import contextlib
import logging
import queue
import secrets
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import httpx
from redis import RedisError

from curvemark import Line
from hardware.cameras.base import Camera
from hardware.clock import SYSTEM, wall_offset
from hardware.readers.base import CodeReader
from hardware.stations.base import CountsTheBelt, Station
from workers.controller.channels import STATUS_CHANNEL
from workers.controller.packml import LineState
from workers.controller.shell import read_back
from workers.controller.shell.frame_grabber import FrameGrabber
from workers.controller.shell.job_feed import JobFeed
from workers.controller.shell.line_feed import LineFeed
from workers.controller.shell.marker import Marker
from workers.controller.shell.recorder import Recorder
from workers.controller.signals import Outlook
from workers.controller.status import Health
from workers.controller.tracking.decisions import Decision, Fire, JobDecision, RequestJob, TriggerReader
from workers.controller.tracking.events import (
    BeltReported,
    CameraFailed,
    Event,
    LineChanged,
    Outcome,
    StationAnswered,
    Tick,
    ViewTaken,
)
from workers.controller.tracking.fixture import Fixture
from workers.controller.tracking.tracker import Tracker
from workers.jobs.job import Problem, settings_hash
from workers.jobs.line_settings import stated_settings
from workers.jobs.presence import Lease
from workers.jobs.store import JobStore

_BELT_TICK_S = 0.015  # the longest wait between two ticks on a belt
_BELT_PUBLISH_S = 0.04  # the status is published this often, even if no signal changes
_FIXTURE_TICK_S = 0.1
_POLL_S = 0.2  # a feed looks this often whether the term is over
_RETRY_S = 0.2  # the pause after Redis or the camera has failed
_PROBE_S = 0.5  # between two questions whether the reader is there
_WITHHELD_PAUSE_S = 0.02  # so that an order that cannot be sent is not given again and again without a break
_LAST_MARK_S = 5.0  # at the end of a term, the longest wait for a mark that is under way
_LAST_RECORD_TRIES = 10  # and how often each decision that is left is tried

log = logging.getLogger("curvemark.controller")


@dataclass(frozen=True, eq=False)
class Devices:
    station: Station
    camera: Camera | None
    reader: CodeReader | None = None


class Term:
    """Nothing that is known about the parts outlives a term."""

    def __init__(self, line: Line, store: JobStore, lease: Lease, devices: Devices, api: httpx.Client) -> None:
        self._line = line
        self._line_settings = settings_hash(stated_settings(line))
        self._store = store
        self._api = api
        self._devices = devices
        self._counting_station = devices.station if isinstance(devices.station, CountsTheBelt) else None
        self._has_belt = line.conveyor.mode != "none"
        self._machine = Tracker(line, SYSTEM.monotonic(), secrets.token_hex(5)) if self._has_belt else Fixture(line)
        self._marker = Marker(line, store, devices.station, lease, SYSTEM)
        self._recorder = Recorder(store, lease)

        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._is_over = threading.Event()
        # Each has one thread, so that what it is given is done in order.
        self._station_thread = ThreadPoolExecutor(1, "station")
        self._recorder_thread = ThreadPoolExecutor(1, "recorder")
        self._request_thread = ThreadPoolExecutor(1, "requests")
        self._reader_thread = ThreadPoolExecutor(1, "reader")

        self._camera_health = None if devices.camera is None else Health(ok=False, message="no frame yet")
        self._station_health = Health()
        self._published = Outlook()
        self._published_at = 0.0

    def run(self, goes_on: Callable[[], bool]) -> None:
        """Control the line for as long as `goes_on` says, and then see the last mark through."""
        line_feed = LineFeed(self._store.redis, SYSTEM)
        feeds = self._start_feeds(line_feed)
        try:
            while goes_on():
                self._cycle()
            deadline = SYSTEM.monotonic() + _LAST_MARK_S
            while self._machine.is_marking and SYSTEM.monotonic() < deadline:
                self._cycle(LineChanged(LineState.HELD))
        finally:
            self._is_over.set()
            self._request_thread.shutdown(cancel_futures=True)
            self._station_thread.shutdown()
            self._recorder_thread.shutdown()
            for feed in feeds:
                feed.join()
            self._reader_thread.shutdown()
            line_feed.close()

    # The main thread

    def _cycle(self, *last_events: Event) -> None:
        """Wait briefly for events, give them to the state machine with a tick, and see to its decisions."""
        decisions: list[Decision] = []
        for event in [*self._next_events(), *last_events, Tick()]:
            self._note_health(event)
            now = SYSTEM.monotonic()
            decisions += self._machine.step(now, event)

        # The signals go first, so that a mark never starts under a signal that it has changed.
        self._publish(now)
        for decision in decisions:
            if isinstance(decision, Fire):
                self._station_thread.submit(self._fire, decision)
            elif isinstance(decision, TriggerReader):
                self._reader_thread.submit(self._read, decision)
            elif isinstance(decision, RequestJob):
                self._request_thread.submit(self._request_job, decision.part_id)
            else:
                self._recorder_thread.submit(self._record, decision)

    def _next_events(self) -> list[Event]:
        events = []
        with contextlib.suppress(queue.Empty):
            events.append(self._events.get(timeout=_BELT_TICK_S if self._has_belt else _FIXTURE_TICK_S))
            while True:
                events.append(self._events.get_nowait())
        return events

    def _note_health(self, event: Event) -> None:
        match event:
            case ViewTaken():
                self._camera_health = Health()
            case CameraFailed(message):
                self._camera_health = Health(ok=False, message=message)
            case StationAnswered(Outcome.ACCEPTED):
                self._station_health = Health()
            case StationAnswered(Outcome.REFUSED | Outcome.UNKNOWN, Problem(message=message)):
                self._station_health = Health(ok=False, message=message)

    def _publish(self, now: float) -> None:
        outlook = self._machine.outlook
        is_due = now >= self._published_at + (_BELT_PUBLISH_S if self._has_belt else _FIXTURE_TICK_S)
        if not is_due and not outlook.is_news_after(self._published):
            return
        status = self._machine.status(now)
        status.time = now + wall_offset(SYSTEM)
        status.line_settings = self._line_settings
        status.camera = self._camera_health
        status.station = self._station_health
        if self._counting_station and (fault := self._counting_station.fault):
            status.station = Health(ok=False, message=fault)
        with contextlib.suppress(RedisError):
            self._store.redis.publish(STATUS_CHANNEL, status.model_dump_json())
        self._published = outlook
        self._published_at = now

    # The threads that bring events

    def _start_feeds(self, line_feed: LineFeed) -> list[threading.Thread]:
        job_feed = JobFeed(self._line, self._store, SYSTEM)
        sources: list[Callable[[], Iterable[Event]]] = [lambda: self._poll(line_feed), lambda: job_feed.poll(_POLL_S)]
        if self._devices.camera is not None:
            grabber = FrameGrabber(self._line, self._devices.camera, SYSTEM)
            sources.append(lambda: [grabber.grab()])
        if self._devices.reader is not None:
            sources.append(self._probe_reader)
        threads = [threading.Thread(target=self._feed, args=(source,), daemon=True) for source in sources]
        for thread in threads:
            thread.start()
        return threads

    def _poll(self, line_feed: LineFeed) -> list[Event]:
        """The line's news. A station that counts the belt itself hears the PLC's counts too."""
        events = line_feed.poll(_POLL_S)
        for event in events:
            if self._counting_station and isinstance(event, BeltReported) and event.reading.count is not None:
                self._counting_station.note_count(event.reading.count, event.reading.time, event.reading.stamped)
        return events

    def _probe_reader(self) -> list[Event]:
        """The reader's own thread asks and tells, so that the tracker hears of probes and reads in their order."""
        reader = self._devices.reader
        assert reader is not None
        self._reader_thread.submit(lambda: self._events.put(read_back.probe(reader))).result()
        self._is_over.wait(_PROBE_S)
        return []

    def _feed(self, source: Callable[[], Iterable[Event]]) -> None:
        """Pass on a source's events until the term is over. A failure is followed by a pause."""
        while not self._is_over.is_set():
            try:
                for event in source():
                    self._events.put(event)
                    if isinstance(event, CameraFailed):
                        self._is_over.wait(_RETRY_S)
            except Exception as error:
                log.warning("%s", error, exc_info=not isinstance(error, RedisError))
                self._is_over.wait(_RETRY_S)

    # The threads that carry out decisions

    def _fire(self, order: Fire) -> None:
        try:
            answer = self._marker.carry_out(order)
        except Exception as error:  # The marker catches all that the station raises, so nothing has been sent.
            log.exception("the mark could not be aimed", extra={"job": order.job_id})
            answer = StationAnswered(Outcome.UNREACHABLE, Problem(code="internal_error", message=repr(error)))
        if answer.outcome == Outcome.WITHHELD:
            self._is_over.wait(_WITHHELD_PAUSE_S)
        self._events.put(answer)

    def _read(self, trigger: TriggerReader) -> None:
        assert self._devices.reader is not None
        self._events.put(read_back.read(self._devices.reader, trigger))

    def _record(self, decision: JobDecision) -> None:
        """Only this process knows a decision, so it keeps trying while Redis does not answer."""
        last_tries = _LAST_RECORD_TRIES
        while True:
            try:
                self._recorder.record(decision)
                return
            except Exception as error:
                if self._is_over.is_set():
                    last_tries -= 1
                if not isinstance(error, RedisError) or last_tries == 0:
                    log.exception("a decision could not be recorded: %s", type(decision).__name__)
                    return
            SYSTEM.sleep(_RETRY_S)

    def _request_job(self, part_id: str) -> None:
        """Ask for the line's product on a part that the camera found. Without a job the part is rejected."""
        try:
            response = self._api.post("/v1/jobs", json={"part_id": part_id})
            if response.is_error:
                log.warning("a part got no job: %s", response.text)
        except httpx.HTTPError as error:
            log.warning("a part got no job: %s", error)
