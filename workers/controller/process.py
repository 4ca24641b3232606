"""The controller's process: its lease, its threads, and its link to the API."""

from __future__ import annotations

import contextlib
import gc
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import httpx
from redis import RedisError

from curvemark import Line
from hardware.cameras import open_camera
from hardware.cameras.base import Camera
from hardware.clock import WALL
from hardware.stations import open_station
from workers.controller.firing import Controller
from workers.controller.fixture import Fixture
from workers.controller.frame_grabber import FrameGrabber
from workers.controller.line_controls import LineControls
from workers.controller.part_handler import HandlerContext, PartHandler
from workers.controller.status import BELT_CHANNEL, STATUS_CHANNEL, BeltReport, Signals
from workers.controller.tracker import Tracker
from workers.jobs.connection import api_client, connect
from workers.jobs.presence import HEARTBEAT_S, Lease, ProcessRegistry, beating, process_name
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore
from workers.warmup import warm_up_line

_TICK_S = 0.02  # the longest wait between two ticks, on a line with a belt or a camera
_PUBLISH_S = 0.1  # the status is published this often, even if no signal changes
_RETRY_S = 0.2  # the pause after Redis or the camera has failed
_STANDBY_S = 0.05  # a controller without the lease checks this often whether it has got it
_API_TIMEOUT_S = 2

log = logging.getLogger("curvemark.controller")


class ControllerProcess:
    """Runs a `Controller` for as long as this process has the lease.

    The main thread takes the belt's reports, ticks and publishes the status. Further threads fire the marks, grab the
    frames, renew the lease, and request jobs for the parts that the camera finds.
    """

    def __init__(self, line: Line, redis_url: str, api_url: str, data_dir: Path) -> None:
        self._line = line
        self._has_belt = line.conveyor.mode != "none"
        self._redis = connect(redis_url)
        self._api = api_client(api_url, timeout=_API_TIMEOUT_S)
        self._store = JobStore(self._redis)
        self._controls = LineControls(self._redis)
        self._data_dir = data_dir
        self._open_devices()  # wrong settings are refused now, not when the lease comes
        self._lease = Lease(self._redis, process_name())
        self._job_requests = ThreadPoolExecutor(max_workers=1)
        self.stop = threading.Event()

    def run(self) -> None:
        """Control the line until `stop` is set. Without the lease, stand by for it and touch no device."""
        warm_up_line(self._line)
        gc.freeze()  # the collector need not walk the compiler's objects between parts
        registry = ProcessRegistry(self._redis, "controller")
        name = self._lease.holder

        def beat() -> None:
            self._lease.hold()
            registry.heartbeat(name)

        def leave() -> None:
            self._lease.release()
            registry.unregister(name)

        with beating(beat, leave):
            while not self.stop.is_set():
                if self._lease.held:
                    log.info("this controller has the line")
                    self._control_for_one_term()
                    self._open_devices()
                self.stop.wait(_STANDBY_S)

    def _open_devices(self) -> None:
        """Make the station and the camera for the next term. They connect only when they are first used."""
        self._station = open_station(self._line, self._data_dir)
        self._camera = None if self._line.camera.kind == "none" else open_camera(self._line.camera)

    def _close_devices(self) -> None:
        """Each term ends with this, so that another controller can have the devices."""
        self._station.close()
        if self._camera is not None:
            self._camera.close()

    def _control_for_one_term(self) -> None:
        """Control the line until the lease is interrupted. Nothing that is known about the parts outlives that."""
        term = self._lease.term
        handler = self._new_part_handler()
        controller = Controller(handler, self._station, self._lease)
        term_over = threading.Event()

        threads = self._start_device_threads(controller, handler.grabber, term_over)
        try:
            while self._is_in_term(term):
                with contextlib.suppress(RedisError):
                    self._tick_and_publish(controller, handler, term)
                self.stop.wait(_RETRY_S)
        finally:
            term_over.set()
            for thread in threads:
                thread.join()
            self._close_devices()

    def _is_in_term(self, term: int) -> bool:
        return not self.stop.is_set() and self._lease.term == term

    def _new_part_handler(self) -> PartHandler:
        context = HandlerContext(self._line, self._store, JobQueue(self._redis), FrameGrabber(self._line), WALL)
        if self._has_belt:
            return Tracker(context, self._request_job_in_background)
        return Fixture(context)

    def _start_device_threads(
        self, controller: Controller, grabber: FrameGrabber, term_over: threading.Event
    ) -> list[threading.Thread]:
        """Start one thread for the station, and one for the camera if there is one."""
        chores: list[Callable[[], None]] = []
        if self._has_belt:
            chores.append(partial(_fire_on_belt, controller, term_over))
        else:
            chores.append(partial(_fire_in_fixture, controller, self._store))
        if self._camera is not None:
            chores.append(partial(_grab_frame, grabber, self._camera, term_over))

        threads = [threading.Thread(target=_repeat, args=(chore, term_over), daemon=True) for chore in chores]
        for thread in threads:
            thread.start()
        return threads

    def _tick_and_publish(self, controller: Controller, handler: PartHandler, term: int) -> None:
        """Until the term ends, take the belt's reports, tick, and publish the status: at once if a signal changes."""
        needs_quick_ticks = self._has_belt or self._camera is not None
        longest_wait = _TICK_S if needs_quick_ticks else _PUBLISH_S
        published_at = 0.0
        published_signals = Signals()
        with self._redis.pubsub(ignore_subscribe_messages=True) as belt_reports:
            belt_reports.subscribe(BELT_CHANNEL)
            last_speed = self._controls.speed()
            if last_speed is not None:
                handler.report(BeltReport(speed_mm_s=last_speed))

            while self._is_in_term(term):
                message = belt_reports.get_message(timeout=longest_wait)
                while message:
                    handler.report(BeltReport.model_validate_json(message["data"]))
                    message = belt_reports.get_message()

                status = controller.tick()
                # The distance to a stop shrinks at every tick, so it does not count as a change.
                signals = status.signals.model_copy(update={"stop_in_mm": None})
                if signals != published_signals or status.time >= published_at + _PUBLISH_S:
                    self._redis.publish(STATUS_CHANNEL, status.model_dump_json())
                    published_at = status.time
                    published_signals = signals

    def _request_job_in_background(self, part_id: str) -> None:
        """The tracker calls this in the middle of a tick, which must not wait for the API."""
        self._job_requests.submit(self._request_job, part_id)

    def _request_job(self, part_id: str) -> None:
        """Post a job for a part that the camera found, as a PLC would. Without one the part is rejected."""
        try:
            recipe = self._controls.recipe() or self._line.conveyor.recipe
            response = self._api.post("/v1/jobs", json={"part_id": part_id, "recipe": recipe})
            if response.is_error:
                log.warning("a part got no job: %s", response.text)
        except (httpx.HTTPError, RedisError) as error:
            log.warning("a part got no job: %s", error)


def _fire_on_belt(controller: Controller, term_over: threading.Event) -> None:
    """Make the mark that is due. If none is, pause briefly: on a belt, a mark falls due just by time passing."""
    if not controller.step():
        term_over.wait(_TICK_S / 2)


def _fire_in_fixture(controller: Controller, store: JobStore) -> None:
    """Make the mark that is due. If none is, wait for a change to a job, which is what brings a mark in a fixture."""
    last_event = store.last_event()  # read before the step, so that a change during it is not missed
    if not controller.step():
        store.events(last_event, wait=_PUBLISH_S)


def _grab_frame(grabber: FrameGrabber, camera: Camera, term_over: threading.Event) -> None:
    if not grabber.grab_view(camera):
        term_over.wait(_RETRY_S)


def _repeat(chore: Callable[[], None], term_over: threading.Event) -> None:
    """Do a chore again and again until the term is over. An error is logged, and followed by a pause."""
    while not term_over.is_set():
        try:
            chore()
        except Exception as error:
            is_unexpected = not isinstance(error, RedisError)
            log.warning("%s", error, exc_info=is_unexpected)
            term_over.wait(HEARTBEAT_S)
