"""A new flexx2 frame and a logo filled at 0.1 mm through the whole service, beside empty RQ jobs on the same Redis."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

import curvemark
from benchmarks.support.service import Usage, logo_service, run_logo_job, usage_by_process
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import Action, calls_per_second, elapsed_ms
from service.runtime import embedded_redis
from tests.support import bench
from tests.support.service import RunningService

WARM_UP_JOBS = 20
LATENCY_ROUNDS = 200
THROUGHPUT_JOBS = 400


def run() -> None:
    throughput_rows = []
    for workers in (1, 2):
        with logo_service(workers) as service, empty_job_workers(service, workers) as run_empty_job:
            calls_per_second(partial(run_logo_job, service), WARM_UP_JOBS)
            calls_per_second(run_empty_job, WARM_UP_JOBS)
            if workers == 1:
                print_table(measure_latency(service, run_empty_job))
            throughput_rows.append(measure_throughput(service, run_empty_job, workers))
    print_table(throughput_rows)


@contextlib.contextmanager
def empty_job_workers(service: RunningService, workers: int) -> Iterator[Action]:
    """Start plain RQ workers on the service's Redis. Yields a function that runs one job, which does no work."""
    url = embedded_redis.url(service.data_dir)
    queue = Queue("empty", connection=Redis.from_url(url), serializer=JSONSerializer)
    rq_program = Path(sys.executable).with_name("rq")
    command = [rq_program, "worker", "empty", "--quiet", "--url", url]
    # Like the product's workers, these do not fork, and they use JSON.
    command += ["--worker-class", "rq.worker.SimpleWorker"]
    command += ["--serializer", "rq.serializers.JSONSerializer"]

    def run_empty_job() -> object:
        job = queue.enqueue("os.getpid", result_ttl=5)
        return job.latest_result(timeout=30)

    with contextlib.ExitStack() as cleanup:
        for _ in range(workers):
            process = cleanup.enter_context(subprocess.Popen(command))
            cleanup.callback(process.kill)
        yield run_empty_job


def download_logo_dxf(service: RunningService) -> bytes:
    """Run a job, and fetch its vectors in a second request."""
    job_id = run_logo_job(service)
    answer = service.client.get(f"/v1/jobs/{job_id}/vectors.dxf")
    answer.raise_for_status()
    return answer.content


def measure_latency(service: RunningService, run_empty_job: Action) -> list[Row]:
    """The time from a job's POST to each of three ends, with one request under way at a time."""
    dxf = download_logo_dxf(service)
    paths = curvemark.Paths.of(bench.polylines(dxf))
    curvemark.to_dxf(paths)  # loads the writer's kernel before it is timed

    empty_ms = np.empty(LATENCY_ROUNDS)
    job_ms = np.empty(LATENCY_ROUNDS)
    writing_ms = np.empty(LATENCY_ROUNDS)
    job_and_download_ms = np.empty(LATENCY_ROUNDS)
    for i in range(LATENCY_ROUNDS):
        empty_ms[i] = elapsed_ms(run_empty_job)
        job_ms[i] = elapsed_ms(partial(run_logo_job, service))
        writing_ms[i] = elapsed_ms(partial(curvemark.to_dxf, paths))
        job_and_download_ms[i] = elapsed_ms(partial(download_logo_dxf, service))
    return [
        latency_row("the vectors exist", job_ms, empty_ms),
        latency_row("the DXF is written", job_ms + writing_ms, empty_ms),
        latency_row("it is downloaded", job_and_download_ms, empty_ms),
    ]


def latency_row(until: str, times_ms: np.ndarray, empty_ms: np.ndarray) -> Row:
    median_ms = np.median(times_ms)
    empty_median_ms = np.median(empty_ms)
    return {
        "Until": until,
        "median ms": median_ms,
        "empty round trip ms": empty_median_ms,
        "ratio": median_ms / empty_median_ms,
        "p99 over median": np.percentile(times_ms, 99) / median_ms,
    }


def measure_throughput(service: RunningService, run_empty_job: Action, workers: int) -> Row:
    """The rate with several requests under way, and the processor time that a job costs each kind of process."""
    before = usage_by_process(service)
    parts_per_second = calls_per_second(partial(run_logo_job, service), THROUGHPUT_JOBS)
    after = usage_by_process(service)
    empty_jobs_per_second = calls_per_second(run_empty_job, THROUGHPUT_JOBS)
    return {
        "Workers": workers,
        "parts a second": parts_per_second,
        "empty jobs a second": empty_jobs_per_second,
        "worker ms a job": processor_ms_per_job("worker", before, after),
        "API ms": processor_ms_per_job("api", before, after),
        "Redis ms": processor_ms_per_job("redis", before, after),
    }


def processor_ms_per_job(name_prefix: str, before: dict[str, Usage], after: dict[str, Usage]) -> float:
    """The processor time of one job, summed over the processes whose names start with the prefix."""
    names = [name for name in after if name.startswith(name_prefix)]
    seconds = sum(after[name].processor_s - before[name].processor_s for name in names)
    return seconds * 1000 / THROUGHPUT_JOBS
