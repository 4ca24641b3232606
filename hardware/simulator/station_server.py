"""The simulated station's process: the belt, the PLC that talks to the service, the laser and the inspector."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from email.message import Message
from functools import partial
from urllib.parse import unquote

import httpx

from curvemark import Line
from hardware.clock import WALL
from hardware.simulator.demo import RECIPE_NAME, install_recipe
from hardware.simulator.http_server import Reply, serve
from hardware.simulator.inspector import Inspector
from hardware.simulator.laser import Burn, Galvo, Laser
from hardware.simulator.plc import Plc, Signals
from hardware.simulator.world import Infeed, Motion

_SCAN_S = 0.04  # the PLC's cycle
_RETRY_S = 0.2
_PATIENCE_S = 120.0
_WAVE_MM = 900.0  # the belt's speed steps up and down by a sixth over this much travel

log = logging.getLogger("curvemark.sim")


class SimulatedStation:
    def __init__(self, line: Line, infeed: Infeed, speed: float, api: httpx.Client) -> None:
        self._api, self._motion = api, Motion(time.time())
        self._inspector = Inspector(Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm)), infeed)
        self._laser, self._firing = Laser(line.pen, self._motion, WALL), threading.Lock()
        self._plc = Plc(line, infeed, self._motion, self._inspector, lambda at: speed * (1 - (at // _WAVE_MM % 2) / 6))
        self._by_request = line.conveyor.trigger == "request"
        self._posting, self._inspecting = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._run = secrets.token_hex(2)  # a part id is used once, and the service may have seen a run before
        self._finished = False

    def serve(self, host: str, port: int) -> None:
        threading.Thread(target=self._control, daemon=True).start()
        routes = {"POST /mark": self._mark, "GET /belt": self._belt, "GET /report": self._report}
        serve(host, port, routes)

    def _control(self) -> None:
        """The PLC's program. It reports the encoder and reads the signals in one request."""
        self._patiently(lambda: install_recipe(self._api), math.inf)
        self._patiently(lambda: self._api.get("/readyz").raise_for_status(), math.inf)
        while not self._plc.finished:
            now, signals = time.time(), None
            with contextlib.suppress(httpx.HTTPError):
                report = {"encoder": self._plc.encoder(self._motion.position(now)), "time": now}
                signals = self._api.post("/v1/line/belt", json=report, timeout=0.5).raise_for_status().json()
            self._obey(signals)
            time.sleep(max(now + _SCAN_S - time.time(), 0))
        self._motion.drive(time.time(), 0.0)
        self._inspecting.shutdown()
        self._finished = True

    def _obey(self, signals: Signals | None) -> None:
        self._plc.obey(time.time(), signals)
        for number, count in self._plc.triggers(time.time()):
            if self._by_request:
                job = {
                    "part_id": f"{self._run}-{number}",
                    "recipe": RECIPE_NAME,
                    "encoder": count,
                    "fields": {"lot": self._run.upper()},
                }
                self._posting.submit(self._patiently, partial(self._post, job), 5)

    def _post(self, job: object) -> None:
        self._api.post("/v1/jobs", json=job).raise_for_status()

    def _mark(self, headers: Message, body: bytes) -> Reply:
        start_at = float(headers["X-Start-At"]) if "X-Start-At" in headers else None
        with self._firing:
            try:
                order = headers["X-Job-Id"], unquote(headers["X-Part-Id"] or ""), body
                burn = self._laser.mark(*order, start_at, float(headers.get("X-Expires", "inf")))
            except ValueError as error:
                return 422, str(error).encode(), {}
        if burn is None:
            return 410, b"the order came too late", {}
        self._inspecting.submit(self._patiently, lambda: self._inspect(burn), _PATIENCE_S)
        return 200, b"marked", {}

    def _inspect(self, burn: Burn) -> None:
        job = self._api.get(f"/v1/jobs/{burn.job_id}").raise_for_status().json()
        flat = self._api.get(f"/v1/jobs/{burn.job_id}/flat.dxf", timeout=_PATIENCE_S).raise_for_status().content
        run, _, number = burn.part_id.partition("-")
        self._inspector.inspect(
            burn, int(number) if run == self._run else None, flat, job["report"]["at_mm"], job["belt_mm"]
        )

    def _belt(self, headers: Message, body: bytes) -> Reply:
        now = time.time()
        return 200, json.dumps({"time": now, "position": self._motion.position(now)}).encode(), {}

    def _report(self, headers: Message, body: bytes) -> Reply:
        return 200, json.dumps({**self._inspector.report(), "finished": self._finished}).encode(), {}

    @staticmethod
    def _patiently(action: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while True:
            try:
                action()
                return
            except Exception as error:
                if not isinstance(error, httpx.HTTPError) or time.monotonic() > deadline:
                    log.exception("the simulated station gave up")
                    return
            time.sleep(_RETRY_S)
