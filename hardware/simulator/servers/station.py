"""The simulated station's process: the belt, its PLC, the laser, the code reader and the inspector."""

from __future__ import annotations

import contextlib
import json
import logging
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from email.message import Message
from functools import partial
from urllib.parse import unquote

import httpx
import numpy as np

from curvemark import Line
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.demo import LEAST_MARKED, RECIPE_NAME, TRAY_RECIPE_NAME, StationKind
from hardware.simulator.inspector import Inspector
from hardware.simulator.laser import Burn, Laser, Start
from hardware.simulator.plc import Plc
from hardware.simulator.plc_program import PlcProgram, retry
from hardware.simulator.reader import ReaderCamera
from hardware.simulator.rig import Rig
from hardware.simulator.servers.http import Reply, Route, serve
from hardware.simulator.servers.reader import serving_reader
from hardware.simulator.world import Infeed

_ARTWORK_PATIENCE_S = 120.0  # an inspection asks the service for the flat artwork for this long

# The belt runs at its full speed for one stretch, and slower for the next.
_STRETCH_MM = 900.0
_SLOWDOWN = 1 / 6

log = logging.getLogger("curvemark.sim")


class SimulatedStation:
    """All of the simulated line but its camera, in real time.

    To the service it is both the PLC, which calls the API, and an HTTP station, which takes orders.
    """

    def __init__(
        self, line: Line, infeed: Infeed, speed: float, api: httpx.Client, kind: StationKind, rig: Rig | None = None
    ) -> None:
        """`speed` is the belt's full speed, in mm/s. Without a `rig` the station is just as the line says."""
        rig = rig or Rig.as_drawn(line)
        self._line = line
        self._api = api
        self._motion = Motion(time.time())
        encoder = Encoder(line.conveyor.counts_per_mm)
        galvo = rig.galvo
        self._has_trays = line.conveyor.tray_gap_mm is not None
        self._inspector = Inspector(galvo, infeed, least_marks=LEAST_MARKED if self._has_trays else 1)

        follows_belt = kind == "encoder"
        self._laser = Laser(line.pen, self._motion, time, encoder if follows_belt else None)
        speed_at = partial(_belt_speed, speed)
        self._plc = Plc(
            line,
            infeed,
            self._motion,
            encoder,
            self._inspector,
            speed_at,
            late_counts=follows_belt,
            latency_s=rig.latency_ms / 1000,
        )
        recipe = TRAY_RECIPE_NAME if self._has_trays else RECIPE_NAME
        self._plc_program = PlcProgram(self._plc, api, line.conveyor.trigger == "request", recipe)

        self._firing = threading.Lock()
        self._inspections = ThreadPoolExecutor(1)
        self._tracings = ThreadPoolExecutor(1)  # apart from those, so that the reader never waits for the service
        self._stopped = False

        # One beam is thrown away, so that compiling the ray caster cannot hold up the PLC later.
        galvo.fire(infeed.body(0), np.zeros((1, 2)), 0.0)

    @property
    def routes(self) -> dict[str, Route]:
        return {
            "POST /mark": self._post_mark,
            "POST /run-out": self._post_run_out,
            "GET /belt": self._get_belt,
            "GET /report": self._get_report,
            "GET /parts": self._get_parts,
        }

    def serve(self, host: str, port: int) -> None:
        """Start the PLC, and answer requests until the process is ended."""
        self.start()
        try:
            with self._serving_reader(host):
                serve(host, port, self.routes)
        finally:
            self.stop()

    def _serving_reader(self, host: str) -> contextlib.AbstractContextManager[object]:
        """If the line has a reader, be that one too, on its port."""
        reader = self._line.reader
        if reader.x_mm is None:
            return contextlib.nullcontext()
        camera = ReaderCamera(self._inspector.ink, reader.x_mm, reader.view_mm, self._line.head.spot_mm)
        _, port = reader.address
        return serving_reader(reader, lambda: camera.read(self._motion.position(time.time())), host, port)

    def start(self) -> None:
        self._plc_program.start()

    def stop(self) -> None:
        """End the PLC's program and the inspections, whose retries would keep the process alive."""
        self._stopped = True
        self._plc_program.stop()
        self._inspections.shutdown(wait=False, cancel_futures=True)
        self._tracings.shutdown(wait=False, cancel_futures=True)

    def _post_mark(self, headers: Message, body: bytes) -> Reply:
        """Take an order, as docs/stations.md describes it, and answer once it is marked."""
        job_id = headers["X-Job-Id"]
        part_id = unquote(headers["X-Part-Id"] or "")
        with self._firing:
            try:
                burn = self._laser.mark(job_id, part_id, body, Start.from_headers(headers.get))
            except ValueError as error:
                return Reply(422, str(error).encode())
            if burn is None:
                return Reply(410, b"the order came too late")
            self._inspector.expect(burn)
        self._tracings.submit(self._inspector.ink.landings, burn)
        self._inspections.submit(self._inspect, burn).add_done_callback(_log_failure)
        return Reply(200, b"marked", {"X-Started-At": f"{burn.started_at:.6f}"})

    def _inspect(self, burn: Burn) -> None:
        """Ask the service for the job's flat artwork, and have the inspector compare the burn with that."""
        self._inspector.inspect(burn, self._plc_program.part_number(burn.part_id), self._flat_artworks(burn.job_id))

    def _flat_artworks(self, job_id: str) -> list[bytes]:
        """The job's one flat artwork, or that of each mark on its tray. It is empty if the service does not tell."""
        deadline = time.monotonic() + _ARTWORK_PATIENCE_S

        def get(path: str) -> httpx.Response | None:
            request = partial(self._api.get, f"/v1/jobs/{job_id}{path}", timeout=_ARTWORK_PATIENCE_S)
            return retry(request, lambda: self._stopped or time.monotonic() > deadline)

        paths = ["/flat.dxf"]
        if self._has_trays:
            job = get("")
            entries = [] if job is None else job.json()["parts"]
            paths = [f"/flat.dxf?part={entry['number']}" for entry in entries if entry["paths"]]
        return [answer.content for answer in map(get, paths) if answer is not None]

    def _post_run_out(self, headers: Message, body: bytes) -> Reply:
        """End the run with the parts that have passed the trigger."""
        self._plc_program.run_out()
        return Reply(200)

    def _get_belt(self, headers: Message, body: bytes) -> Reply:
        """The belt's true position, for the simulated camera."""
        now = time.time()
        return _json_reply({"time": now, "position": self._motion.position(now)})

    def _get_report(self, headers: Message, body: bytes) -> Reply:
        """The inspector's totals, and whether they are final."""
        # This is read before the totals, because a burn is announced to the inspector before the laser is released.
        line_is_idle = self._plc.finished and not self._firing.locked()
        report = self._inspector.report()
        return _json_reply({**report, "finished": line_is_idle and not report["pending"]})

    def _get_parts(self, headers: Message, body: bytes) -> Reply:
        """The verdict on each part that has any ink or has reached the gate, by the id that the PLC gives it."""
        verdicts = {}
        for number, part in self._inspector.findings().items():
            verdict = {"fate": part.fate, "good_mark": part.has_good_mark, "foreign_ink": part.foreign_burns > 0}
            verdicts[self._plc_program.part_id(number)] = verdict
        return _json_reply(verdicts)


def _belt_speed(full_speed: float, position: float) -> float:
    """The speed that the belt is to run at when it is at `position`."""
    stretch = position // _STRETCH_MM
    if stretch % 2 == 0:
        return full_speed
    return full_speed * (1 - _SLOWDOWN)


def _json_reply(content: object) -> Reply:
    return Reply(200, json.dumps(content).encode())


def _log_failure(inspection: Future[None]) -> None:
    """An executor keeps an exception to itself."""
    if not inspection.cancelled() and inspection.exception() is not None:
        log.error("an inspection failed", exc_info=inspection.exception())
