"""The controller's process: its lease, its threads, and its link to the API."""

from __future__ import annotations

import contextlib
import gc
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
from redis import RedisError

from curvemark import Line
from hardware.cameras import open_camera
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
from workers.jobs.presence import BEAT_S, Lease, ProcessRegistry, beating, process_name
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore
from workers.warmup import warm_up_line

_TICK_S = 0.02
_PUBLISH_S = 0.1
_RETRY_S = 0.2

log = logging.getLogger("curvemark.controller")


class ControllerProcess:
    def __init__(self, line: Line, redis_url: str, api_url: str, data_dir: Path) -> None:
        self._line, self._redis, self._api = line, connect(redis_url), api_client(api_url, timeout=2)
        self._store, self._controls = JobStore(self._redis), LineControls(self._redis)
        self._data_dir = data_dir
        self._open_devices()  # wrong settings are refused now, not when the lease comes
        self._lease, self._requests = Lease(self._redis, process_name()), ThreadPoolExecutor(1)
        self.stop = threading.Event()

    def run(self) -> None:
        """Control the line until `stop` is set. Without the lease, stand by for it and touch no device."""
        warm_up_line(self._line)
        gc.freeze()
        registry, name = ProcessRegistry(self._redis, "controller"), self._lease.holder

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
                    self._control()
                    self._open_devices()
                self.stop.wait(0.05)

    def _open_devices(self) -> None:
        """Each term ends by closing them, so that another controller can have them. They connect on first use."""
        self._station = open_station(self._line, self._data_dir)
        self._camera = None if self._line.camera.kind == "none" else open_camera(self._line.camera)

    def _control(self) -> None:
        """One term of the lease. Nothing that is known about the parts outlives it."""
        term, context = (
            self._lease.term,
            HandlerContext(self._line, self._store, JobQueue(self._redis), FrameGrabber(self._line), WALL),
        )
        tracked = self._line.conveyor.mode != "none"
        handler = (
            Tracker(context, lambda *part: self._requests.submit(self._request, *part)) if tracked else Fixture(context)
        )
        controller, over = Controller(handler, self._station, self._lease), threading.Event()

        def pause(seen: str) -> object:
            """On a belt the time for a mark comes by itself. Otherwise only a change to a job can bring it."""
            return over.wait(_TICK_S / 2) if tracked else self._store.events(seen, _PUBLISH_S)

        def fire() -> None:
            seen = "" if tracked else self._store.last_event()
            if not controller.step():
                pause(seen)

        def look() -> None:
            if self._camera is not None and not context.grabber.look(self._camera):
                over.wait(_RETRY_S)

        chores = [fire, look] if self._camera else [fire]
        threads = [threading.Thread(target=_repeat, args=(chore, over), daemon=True) for chore in chores]
        for thread in threads:
            thread.start()
        try:
            while not self.stop.is_set() and self._lease.term == term:
                with contextlib.suppress(RedisError):
                    self._watch(controller, handler, term, tracked or self._camera is not None)
                self.stop.wait(_RETRY_S)
        finally:
            over.set()
            for thread in threads:
                thread.join()
            self._station.close()
            if self._camera is not None:
                self._camera.close()

    def _watch(self, controller: Controller, handler: PartHandler, term: int, quick: bool) -> None:
        """Take the belt's reports, tick, and publish the status: at once if a signal changes."""
        published, signals = 0.0, Signals()
        with self._redis.pubsub(ignore_subscribe_messages=True) as belt:
            belt.subscribe(BELT_CHANNEL)
            if (speed := self._controls.get("speed")) is not None:
                handler.report(BeltReport(speed_mm_s=float(speed)))
            while not self.stop.is_set() and self._lease.term == term:
                message = belt.get_message(timeout=_TICK_S if quick else _PUBLISH_S)
                while message:
                    handler.report(BeltReport.model_validate_json(message["data"]))
                    message = belt.get_message()
                status = controller.tick()
                now = status.signals.model_copy(update={"stop_in_mm": None})
                if now != signals or status.time >= published + _PUBLISH_S:
                    self._redis.publish(STATUS_CHANNEL, status.model_dump_json())
                    published, signals = status.time, now

    def _request(self, part_id: str) -> None:
        """Post a job for a part that the camera found, as a PLC would. Without one the part is rejected."""
        try:
            recipe = self._controls.get("recipe") or self._line.conveyor.recipe
            response = self._api.post("/v1/jobs", json={"part_id": part_id, "recipe": recipe})
            if response.is_error:
                log.warning("a part got no job: %s", response.text)
        except (httpx.HTTPError, RedisError) as error:
            log.warning("a part got no job: %s", error)


def _repeat(chore: Callable[[], None], over: threading.Event) -> None:
    while not over.is_set():
        try:
            chore()
        except Exception as error:
            log.warning("%s", error, exc_info=not isinstance(error, RedisError))
            over.wait(BEAT_S)
