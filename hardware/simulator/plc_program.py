"""Runs the simulated PLC in real time, against the service's API."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx

from hardware.simulator.demo import RECIPE_NAME, TRAY_RECIPE_NAME, install_recipe
from hardware.simulator.plc import Plc

_CYCLE_S = 0.005
_REPORT_INTERVAL_S = 0.02
_REPORT_TIMEOUT_S = 0.5  # then the report is given up, and a fresh one is sent
_RETRY_PAUSE_S = 0.2

log = logging.getLogger("curvemark.sim")


class PlcProgram:
    """The PLC's cycle, its reports and its job requests. Each has a thread, so that no request holds up another."""

    def __init__(self, plc: Plc, api: httpx.Client, requests_jobs: bool, recipe: str = RECIPE_NAME) -> None:
        """`requests_jobs` is False on a line whose camera is the trigger. `recipe` names one of the demo's."""
        self._recipe = recipe
        self._plc = plc
        self._api = api
        self._requests_jobs = requests_jobs
        self._lock = threading.Lock()  # held while the PLC's logic runs, and never during a request
        self._stopped = threading.Event()
        self._job_requests = ThreadPoolExecutor(1)
        # Part ids start with this, because each may be used only once and the service may have seen an earlier run.
        self._run_id = secrets.token_hex(2)

    def start(self) -> None:
        """Wait for the service and then run the line, all in the background."""
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        self._job_requests.shutdown(wait=False, cancel_futures=True)

    def run_out(self) -> None:
        """Trigger no more parts."""
        with self._lock:
            self._plc.run_out()

    def part_id(self, number: int) -> str:
        return f"{self._run_id}-{number}"

    def part_number(self, part_id: str) -> int | None:
        """The number of the part that this run gave that id, or None if the id is not one of its own."""
        run_id, _, number = part_id.partition("-")
        return int(number) if run_id == self._run_id and number.isdecimal() else None

    def _run(self) -> None:
        self._wait_for_service()
        threading.Thread(target=self._repeat, args=(self._report_belt, _REPORT_INTERVAL_S), daemon=True).start()
        self._repeat(self._cycle, _CYCLE_S)

    def _wait_for_service(self) -> None:
        """Return once the service has the recipe and is ready."""
        while not self._stopped.is_set():
            try:
                install_recipe(self._api, self._recipe)
                self._choose_product()
                self._api.get("/readyz").raise_for_status()
                return
            except httpx.HTTPError:
                self._stopped.wait(_RETRY_PAUSE_S)

    def _choose_product(self) -> None:
        """Change over to the demo's recipe and a lot, unless an operator has chosen a product for this kind of line."""
        product = self._api.get("/v1/line").raise_for_status().json()["product"]
        is_for_other_line = product["recipe"] in {RECIPE_NAME, TRAY_RECIPE_NAME} - {self._recipe}
        if product["chosen_by"] is None or is_for_other_line:
            choice = {"recipe": self._recipe, "fields": {"lot": self._run_id.upper()}}
            self._api.put("/v1/line/recipe", json=choice).raise_for_status()

    def _repeat(self, step: Callable[[], None], interval_s: float) -> None:
        while not self._stopped.is_set():
            next_due = time.monotonic() + interval_s
            step()
            self._stopped.wait(max(next_due - time.monotonic(), 0.0))

    def _cycle(self) -> None:
        with self._lock:
            now = time.time()
            self._plc.cycle(now)
            triggers = self._plc.triggers(now)
        if self._requests_jobs and not self._stopped.is_set():
            for number, count in triggers:
                self._job_requests.submit(self._request_job, number, count)

    def _report_belt(self) -> None:
        """Report the count, and pass on the signals in the answer. A failure is left to the PLC's watchdog."""
        with self._lock:
            report = self._plc.belt_report(time.time())
        try:
            answer = self._api.post("/v1/line/belt", json=report, timeout=_REPORT_TIMEOUT_S).raise_for_status()
        except httpx.HTTPError:
            return
        with self._lock:
            self._plc.hear(time.time(), answer.json())

    def _request_job(self, number: int, latched_count: int) -> None:
        """Ask for a part's job until it is accepted or refused, or the part has reached the gate."""
        job = {"part_id": self.part_id(number), "encoder": latched_count}  # it gets the line's product
        post = partial(self._api.post, "/v1/jobs", json=job)
        retry(post, lambda: self._stopped.is_set() or self._plc.has_reached_gate(number))


def retry(request: Callable[[], httpx.Response], is_too_late: Callable[[], bool]) -> httpx.Response | None:
    """Repeat a request until it succeeds. If the service refuses it for good, or it is too late, return None."""
    while True:
        try:
            return request().raise_for_status()
        except httpx.HTTPError as error:
            if _is_refusal(error) or is_too_late():
                log.warning("the simulated station gave up a request: %s", error)
                return None
        time.sleep(_RETRY_PAUSE_S)


def _is_refusal(error: httpx.HTTPError) -> bool:
    """Whether the service would answer the same request in the same way again."""
    if not isinstance(error, httpx.HTTPStatusError):
        return False
    return error.response.is_client_error and error.response.status_code != httpx.codes.TOO_MANY_REQUESTS
