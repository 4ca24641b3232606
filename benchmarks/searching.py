"""Triggers and belt reports while four clients search and export 100,000 records, beside the same with none."""

import contextlib
import itertools
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.support import records
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import Action, elapsed_ms
from tests.support.service import RunningService

RECORDS = 100_000
ROUNDS = 5  # each has one idle turn and one with searches
TURN_S = 3.0
REPORT_PAUSE_S = 1 / 60
REPORTS_PER_TRIGGER = 6

SEARCHES = (
    "/v1/jobs?fields.lot=L*",  # sorts every job's id
    "/v1/jobs?part_id=old*",
    "/v1/jobs?limit=500",
    "/v1/jobs.csv?part_id=old-99*",  # 1,111 rows
)

_part_numbers = itertools.count()


def run() -> None:
    idle_ms = defaultdict(list)
    searching_ms = defaultdict(list)
    with service_with_records() as service:
        client = service.client
        take_turn(client, defaultdict(list))  # warms the service up
        for _ in range(ROUNDS):
            take_turn(client, idle_ms)
            with searching(client.base_url):
                take_turn(client, searching_ms)
    print_table(latency_row(name, idle_ms[name], searching_ms[name]) for name in idle_ms)


@contextlib.contextmanager
def service_with_records() -> Iterator[RunningService]:
    """A service with a belt, whose archive is full of copies of one real job."""
    with tempfile.TemporaryDirectory() as folder:
        line_file = Path(folder) / "line.toml"
        line_file.write_text('[conveyor]\nmode = "indexed"\n')
        records.fill(Path(folder), RECORDS)
        with RunningService(folder, "--workers", 1, "--line", line_file) as service:
            records.stock(service)
            service.client.get("/v1/jobs").raise_for_status()
            yield service


def new_request() -> dict[str, object]:
    return records.request_for(f"new-{next(_part_numbers)}")


def take_turn(client: httpx.Client, times_ms: dict[str, list[float]]) -> None:
    """Report the belt and trigger parts as a PLC does, and add the time of each request to its list."""

    def post(url: str, body: dict[str, object]) -> Action:
        return lambda: client.post(url, json=body).raise_for_status()

    deadline = time.monotonic() + TURN_S
    while time.monotonic() < deadline:
        for _ in range(REPORTS_PER_TRIGGER):
            times_ms["belt report"].append(elapsed_ms(post("/v1/line/belt", {"encoder": 0})))
            time.sleep(REPORT_PAUSE_S)
        times_ms["trigger"].append(elapsed_ms(post("/v1/jobs", new_request())))
        time.sleep(REPORT_PAUSE_S)


@contextlib.contextmanager
def searching(url: httpx.URL) -> Iterator[None]:
    """While the block runs, each search is made again as soon as it is answered."""
    stop = threading.Event()

    def repeat(search: str) -> None:
        while not stop.is_set():
            client.get(search).raise_for_status()

    with httpx.Client(base_url=url, timeout=120, trust_env=False) as client, ThreadPoolExecutor(len(SEARCHES)) as pool:
        searchers = [pool.submit(repeat, search) for search in SEARCHES]
        try:
            yield
        finally:
            stop.set()
        for searcher in searchers:
            searcher.result()


def latency_row(request: str, idle_ms: list[float], searching_ms: list[float]) -> Row:
    return {
        "Request": request,
        "idle median ms": np.median(idle_ms),
        "searching median ms": np.median(searching_ms),
        "ratio": np.median(searching_ms) / np.median(idle_ms),
        "idle p99 ms": np.percentile(idle_ms, 99),
        "searching p99 ms": np.percentile(searching_ms, 99),
        "p99 ratio": np.percentile(searching_ms, 99) / np.percentile(idle_ms, 99),
    }
