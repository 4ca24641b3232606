"""The simulated station's process: the belt, the PLC that talks to the service, the laser and the inspector."""

from __future__ import annotations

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
from hardware.clock import WALL, sleep_until
from hardware.simulator.demo import RECIPE_NAME, install_recipe
from hardware.simulator.http_server import Reply, serve
from hardware.simulator.inspector import Inspector
from hardware.simulator.laser import Burn, Galvo, Laser
from hardware.simulator.plc import Plc, Signals
from hardware.simulator.world import Infeed, Motion

_PLC_CYCLE_S = 0.04
_SIGNALS_TIMEOUT_S = 0.5  # a later answer counts as lost signals

# A request to the service that fails is tried again after a pause, for a time that depends on its purpose.
_RETRY_PAUSE_S = 0.2
_JOB_PATIENCE_S = 5
_INSPECTION_PATIENCE_S = 120.0

# The belt runs at its full speed for one stretch, and slower for the next.
_STRETCH_MM = 900.0
_SLOWDOWN = 1 / 6

log = logging.getLogger("curvemark.sim")


class SimulatedStation:
    """All of the simulated line but its camera, in real time.

    To the service it is both the PLC, which calls the API, and an HTTP station, which takes orders.
    """

    def __init__(self, line: Line, infeed: Infeed, speed: float, api: httpx.Client) -> None:
        """`speed` is the belt's full speed, in mm/s."""
        self._api = api
        self._motion = Motion(time.time())
        galvo = Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm))
        self._inspector = Inspector(galvo, infeed)
        self._laser = Laser(line.pen, self._motion, WALL)
        self._plc = Plc(line, infeed, self._motion, self._inspector, partial(_belt_speed, speed))
        self._plc_requests_jobs = line.conveyor.trigger == "request"

        self._firing = threading.Lock()
        self._job_requests = ThreadPoolExecutor(1)
        self._inspections = ThreadPoolExecutor(1)
        # Part ids start with this, because each may be used only once and the service may have seen an earlier run.
        self._run_id = secrets.token_hex(2)
        self._finished = False

    def serve(self, host: str, port: int) -> None:
        """Start the PLC, and answer requests until the process is ended."""
        threading.Thread(target=self._run_plc, daemon=True).start()
        routes = {"POST /mark": self._post_mark, "GET /belt": self._get_belt, "GET /report": self._get_report}
        serve(host, port, routes)

    def _run_plc(self) -> None:
        """The PLC's program: wait for the service, then run the belt until the last part has passed the gate."""
        _retry(lambda: install_recipe(self._api), math.inf)
        _retry(lambda: self._api.get("/readyz").raise_for_status(), math.inf)
        while not self._plc.finished:
            cycle_start = time.time()
            signals = self._report_belt(cycle_start)
            self._plc.obey(time.time(), signals)
            self._request_jobs()
            sleep_until(WALL, cycle_start + _PLC_CYCLE_S)
        self._motion.drive(time.time(), 0.0)
        self._inspections.shutdown()  # this waits for the last inspection, so that the report is whole
        self._finished = True

    def _report_belt(self, now: float) -> Signals | None:
        """Report the encoder's count. The answer is the signals, or None if the request fails."""
        count = self._plc.encoder(self._motion.position(now))
        try:
            response = self._api.post("/v1/line/belt", json={"encoder": count, "time": now}, timeout=_SIGNALS_TIMEOUT_S)
            response.raise_for_status()
        except httpx.HTTPError:
            return None
        signals: Signals = response.json()
        return signals

    def _request_jobs(self) -> None:
        """Ask, in the background, for a job for each part that has passed the trigger, unless the camera triggers."""
        triggers = self._plc.triggers(time.time())
        if not self._plc_requests_jobs:
            return
        for number, count in triggers:
            job = {
                "part_id": f"{self._run_id}-{number}",
                "recipe": RECIPE_NAME,
                "encoder": count,
                "fields": {"lot": self._run_id.upper()},
            }
            self._job_requests.submit(_retry, partial(self._request_job, job), _JOB_PATIENCE_S)

    def _request_job(self, job: object) -> None:
        self._api.post("/v1/jobs", json=job).raise_for_status()

    def _post_mark(self, headers: Message, body: bytes) -> Reply:
        """Take an order, as docs/stations.md describes it, and answer once it is marked."""
        job_id = headers["X-Job-Id"]
        part_id = unquote(headers["X-Part-Id"] or "")
        start_at = float(headers["X-Start-At"]) if "X-Start-At" in headers else None
        with self._firing:
            try:
                expires = float(headers.get("X-Expires", "inf"))
                burn = self._laser.mark(job_id, part_id, body, start_at, expires)
            except ValueError as error:
                return Reply(422, str(error).encode())
        if burn is None:
            return Reply(410, b"the order came too late")
        self._inspections.submit(_retry, partial(self._inspect, burn), _INSPECTION_PATIENCE_S)
        return Reply(200, b"marked")

    def _inspect(self, burn: Burn) -> None:
        """Ask the service what the job was meant to mark, and have the inspector compare the burn with that."""
        job_url = f"/v1/jobs/{burn.job_id}"
        job = self._api.get(job_url).raise_for_status().json()
        flat_dxf = self._api.get(f"{job_url}/flat.dxf", timeout=_INSPECTION_PATIENCE_S).raise_for_status().content
        run_id, _, number = burn.part_id.partition("-")
        meant_for = int(number) if run_id == self._run_id else None
        self._inspector.inspect(burn, meant_for, flat_dxf, meant_at=job["report"]["at_mm"], belt_mm=job["belt_mm"])

    def _get_belt(self, headers: Message, body: bytes) -> Reply:
        """The belt's true position, for the simulated camera."""
        now = time.time()
        return _json_reply({"time": now, "position": self._motion.position(now)})

    def _get_report(self, headers: Message, body: bytes) -> Reply:
        """The inspector's totals, and whether the run is over."""
        return _json_reply({**self._inspector.report(), "finished": self._finished})


def _belt_speed(full_speed: float, position: float) -> float:
    """The speed that the belt is to run at when it is at `position`."""
    stretch = position // _STRETCH_MM
    if stretch % 2 == 0:
        return full_speed
    return full_speed * (1 - _SLOWDOWN)


def _json_reply(content: object) -> Reply:
    return Reply(200, json.dumps(content).encode())


def _retry(action: Callable[[], object], seconds: float) -> None:
    """Repeat an action for up to `seconds` while it fails with an HTTP error. A final failure is logged, not raised."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            action()
            return
        except Exception as error:
            may_retry = isinstance(error, httpx.HTTPError) and time.monotonic() <= deadline
            if not may_retry:
                log.exception("the simulated station gave up")
                return
        time.sleep(_RETRY_PAUSE_S)
