"""A new flexx2 frame and a logo filled at 0.1 mm through the whole service, beside empty RQ jobs on the same Redis."""

import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

import curvemark
from benchmarks.tools import table
from hardware.simulator.demo import logo
from service.runtime import embedded_redis
from tests.support import bench
from tests.support.service import RunningService, eventually

_FRAMES = 6  # more than a worker keeps, so that each is fetched and segmented anew
_numbers = itertools.count()


@contextlib.contextmanager
def stocked(workers: int):
    """A service with the recipe and the frames. Yields it and a function that runs one job."""
    frame = bench.photograph(bench.ball(35)).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", workers) as service:
        client = service.client
        client.put("/v1/files/logo.png", content=logo())
        client.put("/v1/recipes/logo", json={"pattern": "logo.png", "size": 36, "spacing": 0.1}).raise_for_status()
        for k in range(_FRAMES):
            np.save(file := io.BytesIO(), frame * np.float32(1 + k * 1e-6))
            client.put(f"/v1/files/{k}.npy", content=file.getvalue())
        eventually(lambda: client.get("/readyz").json()["workers"] == workers + 1)

        def job(dxf: bool = False) -> bytes:
            number = next(_numbers)
            request = {"part_id": str(number), "recipe": "logo", "surface": f"{number % _FRAMES}.npy", "mark": False}
            answer = client.post("/v1/jobs?wait=30", json=request).json()
            assert answer.get("state") == "done", answer
            return client.get(f"/v1/jobs/{answer['id']}/vectors.dxf").raise_for_status().content if dxf else b""

        yield service, job


@contextlib.contextmanager
def empty_jobs(service: RunningService, workers: int):
    url = embedded_redis.url(service.data_dir)
    queue = Queue("empty", connection=Redis.from_url(url), serializer=JSONSerializer)
    command = [Path(sys.executable).with_name("rq"), "worker", "empty", "-q", "-u", url]
    command += ["-w", "rq.worker.SimpleWorker", "-S", "rq.serializers.JSONSerializer"]
    with contextlib.ExitStack() as stack:
        for _ in range(workers):
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield lambda: queue.enqueue("os.getpid", result_ttl=5).latest_result(timeout=30)


def processes(service: RunningService) -> dict[str, tuple[float, float]]:
    """Each one's processor seconds and resident megabytes."""
    found = {}
    for name, pid in service.pids().items():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
        ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
        found[name] = ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return found


def rate(action, count: int) -> float:
    """A second, with four under way at a time."""
    started = time.perf_counter()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: action(), range(count)))
    return count / (time.perf_counter() - started)


def _milliseconds(action) -> float:
    started = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - started)


def run() -> None:
    rows = []
    for workers in (1, 2):
        with stocked(workers) as (service, job), empty_jobs(service, workers) as empty:
            rate(job, 20), rate(empty, 20)
            if workers == 1:
                paths = curvemark.Paths.of(bench.polylines(job(dxf=True)))
                curvemark.to_dxf(paths)  # loads its kernel
                actions = (empty, job, partial(curvemark.to_dxf, paths), partial(job, dxf=True))
                trip, ready, writing, fetched = np.transpose([[_milliseconds(a) for a in actions] for _ in range(200)])
                ends = {"the vectors exist": ready, "the DXF is written": ready + writing, "it is downloaded": fetched}
                table(
                    ["Until", "median ms", "empty round trip ms", "ratio", "p99 over median"],
                    [
                        [
                            name,
                            (ms := np.median(own)),
                            np.median(trip),
                            ms / np.median(trip),
                            np.percentile(own, 99) / ms,
                        ]
                        for name, own in ends.items()
                    ],
                )
            before, parts, after = processes(service), rate(job, 400), processes(service)
            cost = [
                sum(after[name][0] - before[name][0] for name in after if name.startswith(kind)) * 1000 / 400
                for kind in ("worker", "api", "redis")
            ]
            rows.append([workers, parts, rate(empty, 400), *cost])
    table(["Workers", "parts a second", "empty jobs a second", "worker ms a job", "API ms", "Redis ms"], rows)
